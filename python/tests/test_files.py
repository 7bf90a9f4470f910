"""Files written by other libraries give the expected rows, or an error that names the cause."""

import csv
import decimal
import json
import lzma
import uuid

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse as sp
from pyarrow import feather

import permidx
from permidx import _native

ROWS = np.random.default_rng(0).integers(-99, 99, (300, 5)).astype(np.float32) / 8
IDS = [7 * row + 100 for row in range(len(ROWS))]
NAMES = list("abcde")
WIDE = pd.DataFrame(ROWS, columns=NAMES).assign(doc_id=IDS)[["doc_id", *NAMES]]
LISTED = pd.DataFrame({"doc_id": IDS, "title": "a, b", "embedding": list(ROWS)})


def read(path, space="l2", **options):
    batches = list(permidx.read(path, space=space, **options))
    objects = [np.asarray(one).tolist() for batch in batches for one in batch.data]
    return objects, [one for batch in batches for one in batch.ids or []]


def write_stream(table, path):
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, max_chunksize=64)


def to_polars(frame):
    return pl.from_arrow(pa.table(frame))


def as_lists(frame):
    return frame.map(lambda cell: cell.tolist() if isinstance(cell, np.ndarray) else cell)


WRITERS = {
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "index.parquet": lambda frame, path: frame.set_index("doc_id").to_parquet(path),
    "unnamed.parquet": lambda f, path: f.set_index("doc_id").rename_axis(None).to_parquet(path),
    "labels.parquet": lambda frame, path: frame.set_axis(np.arange(300) ** 2).to_parquet(path),
    "floats.parquet": lambda frame, path: frame.astype({"doc_id": float}).to_parquet(path),
    "groups.parquet": lambda f, p: f.to_parquet(p, row_group_size=7, data_page_version="2.0"),
    **{
        f"{codec}.parquet": lambda frame, path, codec=codec: frame.to_parquet(
            path, compression=codec
        )
        for codec in [None, "gzip", "zstd", "lz4", "brotli"]
    },
    "polars.parquet": lambda frame, path: to_polars(frame).write_parquet(path),
    "a.feather": lambda frame, path: frame.to_feather(path),
    "zstd.feather": lambda f, p: feather.write_feather(f, p, compression="zstd", chunksize=50),
    "polars.arrow": lambda frame, path: to_polars(frame).write_ipc(path),
    "stream.arrow": lambda frame, path: write_stream(pa.table(frame), path),
    "stream": lambda frame, path: write_stream(pa.table(frame), path),
    "a.csv": lambda frame, path: frame.to_csv(path),
    "bare.csv": lambda frame, path: frame.to_csv(path, index=False),
    "lists.csv": lambda frame, path: as_lists(frame).to_csv(path, index=False),
    "quoted.csv": lambda frame, path: frame.to_csv(path, quoting=csv.QUOTE_ALL),
    "wide.tsv": lambda f, p: f.to_csv(p, sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "comma.csv": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "reset.csv": lambda frame, path: frame.reset_index().to_csv(path),
    "a.csv.xz": lambda frame, path: frame.to_csv(path),
    "a.csv.bz2": lambda frame, path: frame.to_csv(path, sep="|"),
    "a.json": lambda frame, path: frame.to_json(path, orient="records"),
    "indented.json": lambda frame, path: frame.to_json(path, orient="records", indent=2),
    "a.jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "polars.json": lambda frame, path: to_polars(frame).write_json(path),
}


@pytest.mark.parametrize("frame", [WIDE, LISTED], ids=["wide", "listed"])
@pytest.mark.parametrize("name", WRITERS)
def test_frames_of_vectors(tmp_path, frame, name):
    WRITERS[name](frame, tmp_path / name)
    assert read(tmp_path / name) == (ROWS.tolist(), IDS)


@pytest.mark.parametrize("name", WRITERS)
def test_frames_of_strings_and_sets(tmp_path, name):
    texts = [f'"{row}", é;\t|' for row in range(300)]
    WRITERS[name](pd.DataFrame({"doc_id": IDS, "n": 3, "text": texts}), tmp_path / name)
    assert read(tmp_path / name, "leven") == (texts, IDS)
    sets = [list(range(row, row + row % 4)) for row in range(300)]
    WRITERS[name](pd.DataFrame({"doc_id": IDS, "n": 3, "basket": sets}), tmp_path / name)
    assert read(tmp_path / name, "jaccard") == (sets, IDS)
    words = [[f"it's {member}" for member in members] for members in sets]
    WRITERS[name](pd.DataFrame({"doc_id": IDS, "n": 3, "tags": words}), tmp_path / name)
    assert read(tmp_path / name, "jaccard") == ([_native.members(one) for one in words], IDS)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_json_of_a_whole_frame_names_the_cause(tmp_path, orient):
    WIDE.to_json(tmp_path / "a.json", orient=orient)
    with pytest.raises(ValueError, match='orient="records"'):
        read(tmp_path / "a.json")


@pytest.mark.parametrize("write", [pq.write_table, feather.write_feather])
def test_the_types_of_arrow(tmp_path, write):
    def holding(space="l2", options=None, **columns):
        write(pa.table(columns), tmp_path / "a")
        return read(tmp_path / "a", space, **options or {})

    for kind in [pa.list_(pa.float16(), 2), pa.large_list(pa.float64()), pa.list_(pa.int8())]:
        assert holding(v=pa.array([[1, 2], [3, 4]]).cast(kind)) == ([[1, 2], [3, 4]], [])
    assert holding(x=[decimal.Decimal("1.25")], y=[True]) == ([[1.25, 1]], [])
    assert holding(id=pa.array(["b", "a"]).dictionary_encode(), x=[1, 2])[1] == ["b", "a"]
    name = uuid.UUID(int=5)
    assert holding(id=pa.array([name.bytes], pa.binary(16)), x=[1])[1] == [str(name)]
    assert holding(text=["tea", "fig"], v=["[1, 2]", "[3, 4]"]) == ([[1, 2], [3, 4]], [])
    spark = [
        {"type": 0, "size": 3, "indices": [2], "values": [0.5]},
        {"type": 1, "size": None, "indices": None, "values": [1.0, 0.0, 2.0]},
    ]
    assert holding(features=spark)[0] == [[0, 0, 0.5], [1, 0, 2]]
    assert holding("jaccard", v=pa.array([[(3, 1.0)]], pa.map_(pa.int32(), pa.float32())))[0] == [
        [3]
    ]
    assert holding("jaccard", indices=[[3, 5]], values=[[1.0, 0.0]])[0] == [[3]]
    assert holding("jaccard", fp=[b"\x80\x01"])[0] == [[0, 15]]
    for columns, cause in [
        ({"v": [[1.0], None]}, "row 1: the dense vector is missing"),
        ({"v": [[1.0, 2.0], [3.0, None]]}, r"row 1: value 1 \(from 0\)"),
        ({"x": [1.0, 2.0], "y": [3.0, None]}, r'row 1: column 2 \("y"\) has no value'),
        ({"id": [1, None], "x": [1, 2]}, "row 1: the id is missing"),
        ({"x": [1.0], "kind": ["a"]}, "--ignore-column 2"),
        ({"a": [[1.0]], "b": [[2.0]]}, "--column"),
    ]:
        with pytest.raises(ValueError, match=cause):
            holding(**columns)


def test_an_index_that_only_counts(tmp_path):
    frame = pd.DataFrame(ROWS)
    frame.to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet") == (ROWS.tolist(), [])
    frame[10:20:3].to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet")[1] == [10, 13, 16, 19]


def test_a_partitioned_table(tmp_path):
    WIDE.assign(part=np.arange(300) // 25).to_parquet(tmp_path / "t", partition_cols=["part"])
    (tmp_path / "t" / "_SUCCESS").touch()
    assert read(tmp_path / "t") == (ROWS.tolist(), IDS)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dtype": ">f8"},
        {"dtype": "f2", "chunks": (3, 2)},
        {"compression": "gzip", "shuffle": True, "fletcher32": True},
        {"compression": "lzf", "maxshape": (None, 5)},
    ],
)
def test_hdf5(tmp_path, options, libver):
    path = tmp_path / "a.hdf5"
    with h5py.File(path, "w", libver=libver) as file:
        file.create_dataset("train", data=ROWS, **options)
        file.create_dataset("test", data=ROWS[:3], **options)
        file["neighbors"] = np.zeros((3, 2), int)
        file["more/rows"] = ROWS[:2]
        file["more/names"] = ["é", "b"]
        file["more/codes"] = np.array([b"xyz", b"w"])
        file["more/loop"] = file["more"]
    assert read(path) == (ROWS.tolist(), [])
    assert read(path, queries=True)[0] == ROWS[:3].tolist()
    assert read(path, column="/more/rows", id_column="more/names") == (
        ROWS[:2].tolist(),
        ["é", "b"],
    )
    assert read(path, "leven", column="more/codes")[0] == ["xyz", "w"]


def test_hdf5_of_sets_and_bits(tmp_path):
    path = tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["train"], file["size_train"] = [4, 9, 2], [2, 0, 1]
        ragged = file.create_dataset("ragged", (3,), dtype=h5py.vlen_dtype(np.int32))
        ragged[0], ragged[2] = [4, 9], [2]
        file["bits"] = np.eye(2, dtype=bool)
        file.create_dataset("unwritten", (10**12, 4), "f4", chunks=(8, 4))
    assert (
        read(path, "jaccard")[0] == read(path, "jaccard", column="ragged")[0] == [[4, 9], [], [2]]
    )
    assert read(path, "hamming", column="bits")[0] == [[True, False], [False, True]]
    with pytest.raises(ValueError, match="never written"):
        read(path, column="unwritten")


def test_numpy_and_scipy(tmp_path):
    np.savez(tmp_path / "a.npz", embeddings=ROWS, ids=IDS)
    np.savetxt(tmp_path / "a.txt", np.column_stack([IDS, ROWS]), header="id a b c d e")
    assert read(tmp_path / "a.npz") == read(tmp_path / "a.txt") == (ROWS.tolist(), IDS)
    square = ROWS[:5] + ROWS[:5].T
    for matrix in [ROWS, sp.csc_array(ROWS), square, sp.coo_array(square)]:
        scipy.io.mmwrite(tmp_path / "a.mtx", matrix)
        assert read(tmp_path / "a.mtx")[0] == sp.coo_array(matrix).toarray().tolist()


def write_hdf5(frame, path):
    with h5py.File(path, "w") as file:
        file.create_dataset("train", data=ROWS[: len(frame)], compression="lzf", chunks=(4, 5))


@pytest.mark.parametrize("name", ["a.parquet", "a.feather", "stream.arrow", "a.h5", "a.csv.xz"])
def test_damage_gives_rows_or_an_error_that_names_the_file(tmp_path, name, capfd):
    path = tmp_path / name
    WRITERS.get(name, write_hdf5)(LISTED[:8], path)
    whole = path.read_bytes()
    for length in range(8, len(whole), 13):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=name):
            read(path)
    for at in range(0, len(whole), 5):
        path.write_bytes(
            whole[:at] + bytes([whole[at] ^ (0x7F, 0xFF, 1)[at % 3]]) + whole[at + 1 :]
        )
        try:
            list(permidx.read(path, space="l2"))
        except ValueError as error:
            assert name in str(error)
    assert not capfd.readouterr().err


def test_a_batch_is_held_against_the_size_of_its_arrow_file(tmp_path):
    path = tmp_path / "a.feather"
    LISTED[:8].to_feather(path)
    whole = path.read_bytes()
    schema = pa.ipc.read_message(whole[8:])
    body = pa.ipc.read_message(whole[8 + schema.serialize().size :]).body.size
    at = whole.rindex(body.to_bytes(8, "little"), -int.from_bytes(whole[-10:-6], "little") - 10)
    path.write_bytes(whole[:at] + (2 << 30).to_bytes(8, "little") + whole[at + 8 :])
    with pytest.raises(ValueError, match="a batch claims more bytes than the file has"):
        read(path)


def test_names_pass_from_the_file_to_the_index(tmp_path, folder):
    WIDE.to_parquet(tmp_path / "a.parquet")
    batches = permidx.read(tmp_path / "a.parquet", space="l2")
    index = permidx.build(folder, batches, space="l2")
    assert index.feature_names == NAMES
    assert batches.summary.endswith('300 rows; ids from "doc_id"; 5 features, "a" to "e"')
    WIDE[NAMES[::-1]][:4].to_csv(tmp_path / "q.csv", index=False)
    found = index.search(permidx.read(tmp_path / "q.csv", space="l2"), 1)
    assert found.ids.ravel().tolist() == IDS[:4]
    (tmp_path / "none.json.xz").write_bytes(lzma.compress(json.dumps([]).encode()))
    with pytest.warns(UserWarning, match="no rows"):
        index.add(permidx.read([tmp_path / "none.json.xz"], space="l2"))


def test_results_as_parquet(tmp_path, folder):
    index = permidx.build(folder, ROWS, ids=IDS, space="l2")
    out = tmp_path / "a.parquet"
    assert _native.command(["permidx", "join", str(folder), "-k", "2", "-o", str(out)]) == 0
    table, joined = pq.read_table(out), index.join(2)
    assert table.column_names == ["query", "rank", "id", "distance"]
    assert table["query"].to_pylist() == np.repeat(IDS, 2).tolist()
    assert table["id"].to_pylist() == joined.ids.ravel().tolist()
    assert _native.command(["permidx", "export", str(folder), "-o", str(out)]) == 0
    assert pl.read_parquet(out).to_dict(as_series=False) == {"id": IDS, "vector": ROWS.tolist()}


def test_sets_of_words_are_those_of_files(tmp_path, folder):
    (tmp_path / "a.jsonl").write_text(f'["fig", "tea"]\n[{2**63}, 5]\n')
    index = permidx.build(
        folder, permidx.read(tmp_path / "a.jsonl", space="jaccard"), space="jaccard"
    )
    for query, row in [({"tea", "fig"}, 0), (["fig", "tea"], 0), (np.array([-(2**63), 5]), 1)]:
        ids, distances = index.search(query, 1)
        assert (ids[0], distances[0]) == (row, 0)
    for queries in (
        [{str(2**63), 5}],
        [{str(-(2**63)), "5"}],
        [set(np.array([2**63, 5], np.uint64))],
        pa.array([[2**63, 5]], pa.list_(pa.uint64())),
        pl.Series([[-(2**63), 5]]),
    ):
        ids, distances = index.search(queries, 1)
        assert (ids.tolist(), distances.tolist()) == ([[1]], [[0]])
