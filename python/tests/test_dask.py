import os
import signal
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import permidx
import permidx.dask


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def check(index, rows, nearest, client=None):
    index.verify()
    assert len(index) == len(rows)
    assert os.listdir(index.path.parent) == [index.path.name]
    ids, distances = nearest(rows, rows[:20] + 0.05, 7)
    found = permidx.dask.search(index, rows[:20] + 0.05, 7, exact=True, client=client)
    np.testing.assert_array_equal(found.ids, ids)
    np.testing.assert_allclose(found.distances, distances, 1e-5)


def test_with_no_cluster(folder, rows, nearest):
    index = permidx.dask.build(folder, da.from_array(rows, ((300, 0, 200, 100), 5)), space="l2")
    assert (len(index.info()["segments"]), index.info()["generation"]) == (3, 1)
    check(index, rows, nearest)
    for queries in (rows[0], rows[:5], rows[:0]):
        for options in ({"radius": 0.8}, {"k": 5, "filter": permidx.Filter.allow([1, 599])}):
            spread = permidx.dask.search(folder, queries, shares=3, **options)
            np.testing.assert_equal(spread, index.search(queries, **options))


def test_on_a_cluster(client, folder, rows, nearest):
    index = permidx.dask.build(folder, da.from_array(rows, (150, 12)), space="l2", client=client)
    check(index, rows, nearest, client)


@pytest.mark.parametrize("options", [{"memory": "1M"}, {"method": "ivf"}])
def test_partitions_share_their_pivots(client, tmp_path, folder, nearest, options):
    rows = np.random.default_rng(0).random((4000, 24), np.float32)
    parts = da.from_array(rows, ((1500, 0, 2000, 500), 24))
    index = permidx.dask.build(folder, parts, space="l2", client=client, **options)
    check(index, rows, nearest, client)
    (spread,) = index.info()["segments"]
    (whole,) = permidx.build(tmp_path / "whole", rows, space="l2", **options).info()["segments"]
    assert spread["method"] == "ivf"
    assert Path(spread["path"]).read_bytes() == Path(whole["path"]).read_bytes()


def test_text_ids_of_shared_pivots(folder, rows):
    frame = pd.DataFrame(rows).rename(columns=str).assign(name=[f"row {at}" for at in range(600)])
    parts = dd.from_pandas(frame, npartitions=3)
    options = {"space": "l2", "method": "ivf", "id_column": "name", "force": True}
    index = permidx.dask.build(folder, parts, **options)
    assert index.search(rows[555], 1).ids.tolist() == ["row 555"]
    with pytest.raises(ValueError, match="twice"):
        permidx.dask.build(folder, dd.concat([parts, parts]), **options)
    assert os.listdir(folder.parent) == [folder.name]


def test_parquet(client, tmp_path, rows):
    names = [f"row {at}" for at in range(600)]
    for part in range(3):
        frame = pd.DataFrame({"name": names, "vector": list(rows)})[200 * part :][:200]
        frame.to_parquet(tmp_path / f"{part}.parquet")
    frame = dd.read_parquet(tmp_path / "*.parquet")
    options = {"id_column": "name", "client": client}
    index = permidx.dask.build(tmp_path / "idx", frame, space="l2", column="vector", **options)
    assert permidx.dask.search(index, rows[[5, 555]], 1, client=client).ids.tolist() == [
        ["row 5"],
        ["row 555"],
    ]
    words = permidx.dask.build(tmp_path / "words", frame[["name"]], space="leven", client=client)
    assert words.search("row 321", 1).ids.tolist() == [321]
    with pytest.raises(ValueError, match="twice"):
        permidx.dask.build(tmp_path / "twice", dd.concat([frame, frame]), space="l2", **options)
    assert not list(tmp_path.glob("*twice*"))


def test_a_worker_is_killed_while_it_builds(client, tmp_path_factory, folder, rows, nearest):
    mark, driver = tmp_path_factory.mktemp("marks") / "killed", os.getpid()

    def distances(stored, query):
        # Wait for two finished parts, so that Dask must rebuild the parts that this worker holds.
        if os.getpid() != driver and len(list(folder.parent.glob(".*/*/manifest.pidx"))) >= 2:
            try:
                mark.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return np.linalg.norm(stored - query, axis=1)

    many = np.vstack([rows, rows + 1, rows + 2])
    space = permidx.Space("euclid", distances)
    options = {"method": "binperm", "settings": {"pivots": 8}, "client": client}
    index = permidx.dask.build(folder, da.from_array(many, (300, 12)), space=space, **options)
    assert mark.exists()
    check(index, many, nearest, client)


@pytest.mark.parametrize(("space", "column"), [("l2", "list"), ("jaccard", "list"), ("l2", "id")])
@pytest.mark.parametrize("id_column", [None, "name"])
def test_empty_partitions_add_nothing(space, column, id_column, tmp_path):
    for at in range(3):
        ids = [2 * at, 2 * at + 1]
        part = {"id": ids, "name": map(str, ids), "list": [[id, 9] for id in ids]}
        pd.DataFrame(part).to_parquet(tmp_path / f"{at}.parquet")
    frame = dd.read_parquet(tmp_path / "*.parquet")
    kept = frame[frame.id // 2 != 1]
    index = permidx.dask.build(
        tmp_path / "idx", kept, space=space, column=column, id_column=id_column
    )
    ((objects, ids),) = index.objects()
    assert [one[0] for one in objects] == [0, 1, 4, 5]
    assert ids == (["0", "1", "4", "5"] if id_column else [0, 1, 2, 3])


def test_an_allow_list_warns_only_if_it_matches_no_segment(folder, rows, recwarn):
    index = permidx.dask.build(folder, da.from_array(rows, (300, 12)), space="l2")
    for id in (0, 600):
        permidx.dask.search(index, rows[0], shares=2, filter=permidx.Filter.allow([id]))
    assert ["such as 600" in str(one.message) for one in recwarn] == [True]


@pytest.mark.skipif(os.name != "posix", reason="folders have no modes")
@pytest.mark.parametrize(
    ("above", "own", "hidden"),
    [(0o775, 0o755, 0o775), (0o777, 0o700, 0o700), (0o1777, 0o755, 0o755)],
)
def test_workers_may_write_where_the_folders_let_them(above, own, hidden, folder, rows):
    folder.mkdir()
    folder.chmod(own)
    folder.parent.chmod(above)
    modes = set()

    def distances(stored, query):
        for part in folder.parent.glob(".*.parts-*/*"):
            modes.update(path.stat().st_mode & 0o777 for path in (part, part.parent))
        return np.linalg.norm(stored - query, axis=1)

    options = {"method": "binperm", "settings": {"pivots": 8}}
    space = permidx.Space("euclid", distances)
    permidx.dask.build(folder, da.from_array(rows[:300]), space=space, **options)
    assert modes == {hidden}
