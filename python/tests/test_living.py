"""Updates, merges, backups and readers that refresh themselves."""

import pickle
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import permidx


@pytest.fixture
def index(folder, rows):
    attributes = {"year": [2000, 2001, 2002], "lang": ["en", "de", "de"]}
    return permidx.build(folder, rows[:3], space="l2", attributes=attributes)


def values(index):
    return index.attributes([0, 1, 2])


def test_update_by_id(index):
    assert index.update([2, 0], {"year": np.array([7, 8]), "new": True}) == 2
    assert index.update(1, {"lang": None, "tags": ["a", "b"]}) == 1
    assert values(index) == {
        "year": [8, 2001, 7],
        "lang": ["en", None, "de"],
        "new": [True, None, True],
        "tags": [None, ["a", "b"], None],
    }
    assert index.search(np.zeros(12), k=1, where="year < 9 AND lang = 'de'").ids.tolist() == [2]


def test_update_by_condition(index):
    assert index.update(where="lang = ?", params=["de"], values={"year": 0, "tags": ["x"]}) == 2
    assert values(index)["year"] == [2000, 0, 0]
    assert values(index)["tags"] == [None, ["x"], ["x"]]


def test_update_from_a_table(index):
    frame = pd.DataFrame({"id": [9, 1], "year": [5, 6]})
    assert index.update(values=frame, ignore_missing=True) == 1
    assert index.update(values=[{"id": 0, "year": 1}, {"id": 2, "lang": "fr"}]) == 2
    assert values(index) == {"year": [1, 6, 2002], "lang": ["en", "de", "fr"]}


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"ids": [0, 1], "values": {"year": [1, "soon"]}}, ValueError, 'row 1.*"year"'),
        ({"ids": [0, 9], "values": {"year": 1}}, KeyError, "9"),
        ({"ids": [0, 1], "values": {"year": [1]}}, ValueError, "1 values, but 2 objects"),
        ({"ids": [0], "values": {}}, ValueError, "no attribute"),
        ({"ids": [0]}, TypeError, "needs the new values"),
        ({"values": {"year": 1}}, ValueError, "give ids, where"),
        ({"where": "year > 0", "values": {"year": [1, 2, 3]}}, ValueError, "one value for each"),
        ({"ids": 0, "where": "year > 0", "values": {"year": 1}}, ValueError, "not both"),
    ],
)
def test_a_bad_update_changes_nothing(index, arguments, error, message):
    before = values(index)
    with index.writer() as writer, pytest.raises(error, match=message):
        writer.update(**arguments)
    index.refresh()
    assert values(index) == before


def test_an_empty_index_accepts_conditions_on_its_schema(folder, rows):
    index = permidx.build(folder, [], space="l2", schema={"year": "integer", "price": "float"})
    assert index.search(rows[0], k=1, where="year > 1").ids.tolist() == [-1]
    index.add(rows[:1], attributes={"price": 3})
    assert index.schema == {"year": "integer", "price": "float"}


def segments(index):
    index.refresh()
    return len(index.info()["segments"])


def test_manual_merges(index, rows):
    index.add(rows, maintenance="manual")
    assert segments(index) == 2
    assert (index.maintain(), index.maintain(), segments(index)) == (1, 0, 1)
    with pytest.raises(ValueError, match="stays open"):
        index.add(rows, maintenance="background")
    with pytest.raises(ValueError, match="did you mean"):
        index.writer(maintenance="manuel")


def test_the_end_of_a_block_waits_for_background_merges(index, rows):
    with index.writer(maintenance="background") as writer:
        for part in np.split(rows, 6):
            writer.add(part)
            writer.commit()
    assert (index.maintain(), len(index)) == (0, 603)


BACKGROUND_MERGE_AT_EXIT = """
import sys, threading, time
import numpy as np, permidx

is_merging = threading.Event()

def gap(a, b):
    if len(index) > 300:
        is_merging.set()
    return abs(a - b).sum(axis=1)

rows, index = np.random.default_rng(0).random((900, 4)), ()
index = permidx.build(sys.argv[1], rows[:300], space=permidx.Space("gap", gap), method="vptree")
writer = index.writer(maintenance="background")
writer.add(rows[300:])
index = writer.commit()
assert is_merging.wait(30)
"""


def test_the_interpreter_can_exit_during_a_merge_that_calls_python(folder):
    command = [sys.executable, "-c", BACKGROUND_MERGE_AT_EXIT, folder]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (result.returncode, result.stderr) == (0, "")
    assert not (folder / "merging.pidx").exists()


def test_backup(index, tmp_path):
    first = index.backup(tmp_path / "copy")
    index.update(0, {"year": 1})
    assert index.backup(tmp_path / "copy")["kept_bytes"] == first["copied_bytes"] > 0
    assert values(permidx.open(tmp_path / "copy")) == values(index)
    with pytest.raises(FileExistsError, match="other files"):
        index.backup(tmp_path)


def test_a_reader_refreshes_itself(index, rows):
    at_once, soon, never = (permidx.open(index.path, refresh=s) for s in (0, 0.05, float("inf")))
    unpickled, view = pickle.loads(pickle.dumps(at_once)), at_once.select_segments([0])
    index.add(rows[3:4])
    assert at_once.search(rows[3], k=1).ids.tolist() == [3]
    time.sleep(0.05)
    assert [len(one) for one in (soon, unpickled, never, view)] == [4, 4, 3, 3]
    for wrong in (-1, True, float("nan")):
        with pytest.raises(ValueError, match="0 or more seconds"):
            permidx.open(index.path, refresh=wrong)


def test_one_call_searches_one_commit(index, rows):
    def queries():
        yield rows[3:4]
        index.add(rows[3:4])
        yield rows[3:4]

    found = permidx.open(index.path, refresh=0).search(queries(), k=1).ids
    assert found[0, 0] == found[1, 0] != 3
