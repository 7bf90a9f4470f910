import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import permidx


def test_search_is_brute_force(folder, rows, nearest):
    permidx.build(folder, rows, space="l2", method="graph")
    index = permidx.open(folder, preload=True)
    ids, distances = nearest(rows, rows[:9] + 0.1, 10)
    found = index.search(rows[:9] + 0.1, exact=True)
    assert (found.ids.dtype, found.distances.dtype) == (np.int64, np.float32)
    np.testing.assert_array_equal(found.ids, ids)
    np.testing.assert_allclose(found.distances, distances, 1e-5)
    np.testing.assert_array_equal(index.search(rows[3] + 0.1, settings={"effort": 600}).ids, ids[3])
    np.testing.assert_array_equal(
        index.search_id(4, 3, exact=True).ids, nearest(rows, rows[4:5], 4)[0][0, 1:]
    )
    assert (index.info()["method"], index.kind, index.path) == ("graph", "dense", folder)


def test_padding(folder):
    index = permidx.build(folder, [[0.0], [1.0], [5.0]], space="l2")
    assert index.search([0.0], 4).ids.tolist() == [0, 1, 2, -1]
    ids, distances = index.search(iter([np.array([[5.0]]), np.array([[0.0]])]), radius=1)
    assert (ids.tolist(), distances.tolist()) == ([[2, -1], [0, 1]], [[0, np.inf], [0, 1]])
    assert index.search(np.empty((0, 1)), 2).ids.shape == index.search([], 2).ids.shape == (0, 2)
    index.add([[9.0]], [2**64 - 1])
    assert index.search([9.0], 5).ids.tolist() == [2**64 - 1, 2, 1, 0, None]
    with pytest.raises(MemoryError):
        index.search([0.0], 2**62)


def test_changes(folder, tmp_path):
    index = permidx.build(folder, ["one", "two"], space="leven")
    old = permidx.open(folder)
    assert index.add(["three", "four"]).tolist() == [2, 3]
    index.add("uno", 0, replace=True)
    assert index.delete([1, 99]) == 1
    index.merge(permidx.build(tmp_path / "other", ["five"], ids=["v"], space="leven"))
    index.tune([f"six {number}" for number in range(50)])
    index.compact()
    index.verify()
    assert list(index.objects()) == [(["three", "four", "uno", "five"], ["2", "3", "0", "v"])]
    assert (1 in index, "v" in index, index.info()["deleted"]) == (False, True, 0)
    assert (len(old), old.refresh(), len(old), old.refresh()) == (2, True, 4, False)
    with pytest.raises(KeyError, match="no object with id"):
        index.get(1)


def test_a_block_is_one_commit(folder):
    index = permidx.build(folder, ["a"], space="leven")
    with pytest.raises(ValueError, match="twice"):
        index.add(["b", "c"], [5, 0])
    for ids in ([5], [5, 6, 7], [5, -1], [5, 6.5]):
        with pytest.raises(ValueError, match="id"):
            index.add(["b", "c"], ids)
    with index.writer() as writer:
        writer.delete(0)
        writer.add(iter([permidx.Batch(["b"], [7])]))
        assert not index.refresh()
        with pytest.raises(BlockingIOError, match="another writer"):
            index.delete(0)
    assert index.refresh()
    assert list(index.objects()) == [(["b"], [7])]
    with pytest.raises(ValueError, match="closed"):
        writer.delete(7)


def test_filters(folder, rows):
    index = permidx.build(folder, rows, space="l2")
    odd = permidx.Filter.predicate(lambda id: id % 2)
    assert (index.search(rows[:4], filter=odd).ids % 2 == 1).all()
    assert sorted(index.search(rows[0], 2, filter=permidx.Filter.allow(np.array([8, 9]))).ids) == [
        8,
        9,
    ]
    assert (
        0
        not in index.search(
            rows[0], filter=pickle.loads(pickle.dumps(permidx.Filter.deny([0])))
        ).ids
    )
    known = {}
    flaky = permidx.Filter.predicate(lambda id: known["answer"])
    with pytest.raises(KeyError, match="answer"):
        index.search(rows[0], filter=flaky)
    known["answer"] = True
    assert index.search(rows[0], filter=flaky).ids[0] == 0


def test_errors(folder, rows):
    with pytest.raises(FileNotFoundError, match="no such index"):
        permidx.open(folder)
    index = permidx.build(folder, rows, space="l2")
    with pytest.raises(FileExistsError, match="already"):
        permidx.build(folder, rows, space="l2")
    with pytest.raises(ValueError, match=r"3 dimensions.*12 dimensions"):
        index.search([1, 2, 3])
    queries = np.ones((3000, 12))
    queries[2999, 0] = np.nan
    with pytest.raises(ValueError, match="query 3599"):
        index.search(iter([rows, queries]))
    for wrong in ({"k": 0}, {"recall": 2}, {"threads": 0}, {"settings": {"ef": 1}}):
        with pytest.raises(ValueError, match=next(iter(wrong)).rstrip("s")):
            index.search(rows, **wrong)
    path = index.info()["segments"][0]["path"]
    del index
    Path(path).write_bytes(Path(path).read_bytes()[:-1] + b"\x01")
    with pytest.raises(permidx.DamagedError, match="section"):
        permidx.open(folder).verify()


def test_it_pickles_as_its_path(folder, rows):
    index = permidx.build(folder, rows, space="l2")
    whole, view = pickle.dumps(index), pickle.dumps(index.select_segments([]))
    assert len(whole) < 500
    assert (len(pickle.loads(whole)), len(pickle.loads(view))) == (600, 0)
    index.delete(0)
    assert len(pickle.loads(whole)) == 599
    with pytest.raises(RuntimeError, match="commit"):
        pickle.loads(view)


def test_the_wheel_has_the_command(tmp_path, rows):
    np.save(tmp_path / "data.npy", rows)

    def run(line):
        command = [Path(sys.executable).with_name("permidx"), *line.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run("build --space js data.npy").returncode == 0
    assert run("search idx data.npy -k 1").stdout.splitlines()[2] == "1\t1\t1\t0"
    assert run("search").returncode == 2


def test_catalog():
    assert {"name": "leven", "kind": "text"}.items() <= permidx.spaces()[14].items()
    assert next(one for one in permidx.methods() if one["name"] == "inverted")["spaces"] == [
        "sparse-cosine",
        "jaccard",
        "sparse-dot",
        "trigram",
        "sparse-angular",
    ]
