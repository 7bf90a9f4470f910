"""The reader that was written from the specification alone recovers every golden object."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
GOLDEN = ROOT / "format-spec" / "golden" / "v1"
IDS = {
    "range": lambda line: line,
    "numbers": lambda line: 2**64 - 1 - 3 * line,
    "texts": lambda line: f"é{line}",
}


def json_lines(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def run(*args):
    command = [sys.executable, ROOT / "tools" / "read_index.py", *args]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def output(*args):
    result = run(*args)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.splitlines()


def objects(index):
    return [json.loads(line) for line in output(index, "--objects")]


def offset_of(index, file, section):
    listing = [line.split() for line in output(index)]
    (offset,) = [int(fields[3]) for fields in listing if fields[:2] == [file, section]]
    return offset


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def assert_refused(index, message):
    for options in ([], ["--objects"]):
        result = run(index, *options)
        assert (result.returncode, result.stdout) == (1, "")
        assert message in result.stderr


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(GOLDEN / "l2-graph", tmp_path / "index")


@pytest.mark.parametrize(
    ("release", "case"),
    [
        pytest.param(release, case, id=f"{release.name}/{case['index']}")
        for release in sorted(GOLDEN.parent.iterdir())
        for case in json_lines(release / "indexes.jsonl")
    ],
)
def test_golden_objects(release, case):
    given = json_lines(GOLDEN / "objects" / f"{case['objects']}.jsonl")
    found = objects(release / case["index"])
    assert [{"id": line["id"], "object": line["object"]} for line in found] == [
        {"id": IDS[case["ids"]](line), "object": value}
        for line, value in enumerate(given)
        if line not in case["deleted"]
    ]


def test_attributes():
    release = GOLDEN.parent / "v1-with-attributes"
    given, found = json_lines(release / "attributes.jsonl"), objects(release / "l2-graph")
    assert [line["attributes"] for line in found] == given[:1] + given[2:17] + given[18:]


@pytest.mark.parametrize("name", ["v1-updated", "v1-documents"])
def test_updated_attributes_and_documents(name):
    release = GOLDEN.parent / name
    found = [{"id": line["id"], **line["attributes"]} for line in objects(release / "l2-scan")]
    assert found == json_lines(release / "attributes.jsonl")


def test_own_space():
    found = [line["object"] for line in objects(GOLDEN / "own-space")]
    assert found == [value.hex() for value in (b"", b"a", b"four", b"\xff\x00abc")]


def test_tuning_queries_are_listed():
    last = output(GOLDEN.parent / "v1-tuned" / "kl-vptree")[-1]
    assert last.split()[:2] == ["00000002.pidx", "objects.vectors"]


def test_folded_strings_keep_their_spelling():
    assert objects(GOLDEN.parent / "v1-named" / "leven-scan")[1]["object"] == "STRASSE"
    assert len(objects(GOLDEN.parent / "v1-named" / "l2-scan")[0]["object"]) == 3


def test_listing():
    last = output(GOLDEN / "l2-graph")[-1]
    assert last.split() == ["00000002.pidx", "deleted", "offset", "4096", "length", "40"]


@pytest.mark.parametrize(
    ("file", "section"), [("00000001.pidx", "objects.vectors"), ("00000002.pidx", "deleted")]
)
def test_flipped_payload_byte(copy, file, section):
    flip(copy / file, offset_of(copy, file, section))
    assert_refused(copy, f"{file}: section {section}: wrong checksum")


@pytest.mark.parametrize("file", ["manifest.pidx", "00000001.pidx"])
def test_flipped_header_byte(copy, file):
    flip(copy / file, 16)
    assert_refused(copy, f"{file}: header: wrong checksum")


def test_cut_file(copy):
    path = copy / "00000001.pidx"
    path.write_bytes(path.read_bytes()[: offset_of(copy, path.name, "objects.vectors") + 1])
    assert_refused(copy, "00000001.pidx: section objects.vectors: the file is cut short")
