"""`query`, `count` and `clusters`, and the command's `--stream` as Node.js uses it."""

import datetime
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import permidx

HOSTILE = '=1+1\t"x",\r\n\x1b[0m\x00\x85\u2028\u2029</script>é😀'
SEEN = datetime.datetime(2024, 1, 2, 3, 4, 5, 6, tzinfo=datetime.timezone.utc)


@pytest.fixture
def index(folder):
    attributes = {
        "rank": [2**60 + 1, None, 3],
        "body": [HOSTILE, "", None],
        "seen": [SEEN, None, SEEN],
        "tags": [["a"], None, []],
    }
    schema = {"body": "document"}
    return permidx.build(folder, [[0], [1], [5]], space="l2", attributes=attributes, schema=schema)


def test_every_form_of_the_table_has_the_same_rows(index):
    hits = index.query([[0], [5]], k=9, radius=1, show="*")
    first = {"query": 0, "rank": 1, "id": 0, "distance": 0}
    first |= {"body": HOSTILE, "rank_": 2**60 + 1, "seen": SEEN, "tags": ["a"]}
    assert (hits["query"], hits["id"], len(hits)) == ([0, 0, 1], [0, 1, 2], 3)
    assert hits.to_dicts()[0] == first
    assert hits.to_arrow().to_pylist() == list(hits)
    frame = hits.to_pandas()
    assert frame.iloc[0].to_dict() == first
    assert frame["rank_"].isna().tolist() == [False, True, False]
    assert json.loads(hits.to_json())[0] == first | {"seen": "2024-01-02T03:04:05.000006Z"}


@pytest.mark.parametrize("queries", [np.empty((0, 1)), [9]])
def test_no_hits_still_have_typed_columns(index, queries):
    hits = index.query(queries, radius=1, show=["rank", "seen"])
    assert list(hits.to_pandas()) == ["query", "rank", "id", "distance", "rank_", "seen"]
    assert hits.to_arrow().schema.field("rank_").type == pa.int64()
    assert (len(hits), hits.to_json()) == (0, "[]")


def test_nanoseconds_and_large_ids_are_kept(folder):
    time = np.datetime64("2024-01-02T00:00:00.000000001")
    attributes = {"at": [time, SEEN]}
    index = permidx.build(folder, [[0], [1]], space="l2", ids=[2**64 - 1, 0], attributes=attributes)
    hits = index.query([0], show="at")
    for frame in (hits.to_pandas(), hits.to_arrow().to_pandas()):
        assert frame["id"].tolist() == [2**64 - 1, 0]
        assert frame["at"].tolist() == [pd.Timestamp(time, tz="UTC"), SEEN]


def test_the_queries_own_columns_follow_them_across_batches(index):
    parts = iter([np.array([[5.0]]), np.array([[9.0], [0.0]])])
    asked = pd.DataFrame({"who": ["a", "b", "c"]}, index=[7, 8, 9])
    hits = index.query(parts, k=1, radius=1, query_ids=["x", "y", "z"], show_query=asked)
    assert (hits["query"], hits["query_who"], hits["id"]) == (["x", "z"], ["a", "c"], [2, 0])
    with pytest.raises(ValueError, match="2 query_ids, but 1 queries"):
        index.query([0], query_ids=[1, 2])


def test_pages_groups_and_same(index):
    assert index.query([0], k=1, offset=1, group_by="seen")["id"] == [1]
    assert index.query([0], group_by="seen")["id"] == [0, 1]
    assert index.query([0], same={"seen": [SEEN]}, offset=1)["rank"] == [2]
    for wrong in ({"offset": -1}, {"per_group": 2}, {"group_by": "tags"}, {"show": "nope"}):
        with pytest.raises(ValueError, match=r"offset|tags|nope"):
            index.query([0], **wrong)


def test_count_and_clusters(index):
    assert (index.count(), index.count("rank > ?", [3]), index.count(where="id > 7")) == (3, 1, 0)
    ids, clusters = index.clusters(radius=1)
    assert (ids, clusters.tolist()) == ([0, 1, 2], [0, 0, 1])


def test_an_answer_is_of_one_commit_beside_a_busy_writer(folder, rows):
    def versions(version):
        return {"version": version, "body": f"text {version}"}

    schema = {"body": "document"}
    index = permidx.build(folder, rows, space="l2", attributes=versions(0), schema=schema)

    def write():
        with index.writer(maintenance="background") as writer:
            for version in range(1, 40):
                writer.add(rows[:50], ids=range(50), attributes=versions(version), replace=True)
                writer.update(where="1 = 1", values=versions(version))
                writer.commit()

    writing, reader = threading.Thread(target=write), permidx.open(folder, refresh=0)
    writing.start()
    while writing.is_alive():
        hits = reader.query(rows[:3], show="*")
        assert hits["body"] == [f"text {hits['version'][0]}"] * 30
        assert len(set(hits["version"])) == 1
    assert reader.query(rows[0], k=1, show="version")["version"] == [39]


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_node_drives_the_stream(index):
    client = Path(__file__).parents[2] / "examples" / "stream.mjs"
    requests = [
        {"query": [0], "k": 1, "show": ["body"]},
        {"query": [0], "where": "no = 1"},
        {"id": 2, "k": 1},
    ]
    command = ["node", client, index.path, *map(json.dumps, requests)]
    names = {**os.environ, "PERMIDX": str(Path(sys.executable).with_name("permidx"))}
    first, refused, last = json.loads(subprocess.check_output(command, env=names, timeout=60))
    assert first == [{"rank": 1, "id": 0, "distance": 0, "body": HOSTILE}]
    assert (refused["kind"], last[0]["id"]) == ("condition", 1)
