"""Ambiguous forms of data are either read correctly or rejected."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import permidx
from permidx import PackedBits

pytestmark = pytest.mark.filterwarnings("error")

DOCS = [[(7, 1.0), (900, 2.0)], [], [(3, 5.0)], [(1, 2.0), (2, 3.0), (40, 1.0)]]
MAP = pa.map_(pa.int32(), pa.float32())
BITS = np.random.default_rng(0).random((30, 70)) < 0.2
VECTORS = [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]


def whole(docs):
    return [[(index, int(value)) for index, value in doc] for doc in docs]


def named(docs):
    return [{"indices": list(dict(doc)), "values": list(dict(doc).values())} for doc in docs]


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        iter,
        whole,
        named,
        pd.Series,
        lambda docs: [[list(pair) for pair in doc] for doc in whole(docs)],
        lambda docs: [tuple(doc) for doc in whole(docs)],
        lambda docs: [dict(doc).items() for doc in docs],
        lambda docs: pd.Series(map(dict, docs)),
        lambda docs: pa.array(docs, MAP),
        lambda docs: pa.array(docs, MAP).to_pandas(),
        lambda docs: pa.array(named(docs)),
        lambda docs: pl.Series(named(docs)),
    ],
)
def test_pairs(form, folder):
    index = permidx.build(folder, form(DOCS), space="sparse-cosine")
    assert [list(zip(*one, strict=True)) for one in index.get(range(len(index)))] == DOCS
    nested = (tuple(DOCS[0]), list(map(list, DOCS[0])), tuple(zip(*DOCS[0], strict=True)))
    for query in (DOCS[0], whole(DOCS)[0], pa.array(DOCS, MAP)[0], *nested):
        assert index.search(query, 1).ids.tolist() == [0]
    sets = permidx.build(folder, [DOCS[0]], space="jaccard", force=True)
    assert sets.get(0).tolist() == [7, 900]


def test_an_empty_list_in_a_stream_is_what_its_neighbours_are(folder):
    index = permidx.build(folder, iter([[], [1, 2], [], [3]]), space="jaccard")
    assert [one.tolist() for one in index.get(range(4))] == [[], [1, 2], [], [3]]
    assert index.add(iter([[], [{4}], [], [{5}], []])).tolist() == [4, 5]


@pytest.mark.parametrize("space", ["l2", "hamming", "jaccard", "sparse-cosine", "leven", "sqfd"])
def test_an_empty_batch_adds_nothing(space, folder):
    index = permidx.build(folder, [], space=space)
    for empty in (
        np.array([], object),
        np.empty((0, 3, 3) if space == "sqfd" else (0, 3)),
        pd.Series([], dtype=object),
        pd.Series([], dtype=float),
        pd.DataFrame({"vector": []}),
        pl.Series([], dtype=pl.List(pl.Int64)),
        pa.array([], pa.list_(pa.int32())),
        iter([[]]),
    ):
        assert index.add(empty, []).size == len(index) == 0
        assert index.search(empty, 2).ids.shape == (0, 2)


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"v": VECTORS}),
        pd.Series(VECTORS, dtype=pd.ArrowDtype(pa.list_(pa.float32()))),
        pd.DataFrame({"v": pd.Series(VECTORS, dtype=pd.ArrowDtype(pa.list_(pa.float32(), 2)))}),
        pd.DataFrame(VECTORS).astype("Float64"),
        pd.DataFrame(VECTORS).astype("float32[pyarrow]"),
        pl.Series(VECTORS),
        pl.Series(VECTORS, dtype=pl.Array(pl.Float32, 2)),
        pl.DataFrame({"v": VECTORS}),
        pl.DataFrame(VECTORS, orient="row"),
        pa.table({"v": VECTORS}),
        [[], VECTORS[:1], [], VECTORS[1:]],
    ],
)
def test_frames_of_vectors(data, folder):
    index = permidx.build(folder, data, space="l2")
    assert index.get(range(len(index))).tolist() == VECTORS
    assert index.search(data, 1).ids.tolist() == [[0], [1], [2]]
    assert index.search(pd.DataFrame(VECTORS).iloc[1], 1).ids.tolist() == [1]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_of_one_column(frame, folder):
    for space, column, last in (
        ("leven", ["a", "bc"], "bc"),
        ("jaccard", [[1, 2], [2, 3]], [2, 3]),
        ("l2", [1.5, 2.5], [2.5]),
    ):
        index = permidx.build(folder, frame({"x": column}), space=space, force=True)
        assert (len(index), np.array(index.get(1)).tolist()) == (2, last)


@pytest.mark.parametrize(
    "data",
    [
        PackedBits(np.packbits(BITS, axis=1), 70),
        [PackedBits(np.packbits(row).tobytes()) for row in BITS],
        BITS.astype("u1"),
        BITS.astype("f4"),
        BITS * 3,
        list(BITS.astype("i8")),
        BITS.astype(int).tolist(),
        pd.Series([set(np.flatnonzero(row)) for row in BITS]).to_numpy(),
    ],
)
def test_fingerprints_are_sets_and_each_finds_itself(data, folder):
    index = permidx.build(folder, data, space="jaccard")
    assert [one.tolist() for one in index.get(range(30))] == [
        np.flatnonzero(row).tolist() for row in BITS
    ]
    query = PackedBits(data.bytes[7]) if isinstance(data, PackedBits) else data[7]
    assert [part.tolist() for part in index.search(query, 1)] == [[7], [0]]


def test_a_matrix_of_members_is_warned_of(folder):
    with pytest.warns(UserWarning, match="lists of members"):
        permidx.build(folder, np.array([[1, 5], [7, 2]]), space="jaccard")


def tensors(rows):
    storage = pa.array(rows, pa.list_(pa.float32(), 2))
    return pa.ExtensionArray.from_storage(pa.fixed_shape_tensor(pa.float32(), [2]), storage)


@pytest.mark.parametrize(
    ("space", "data", "words"),
    [
        ("jaccard", np.packbits(BITS, axis=1), "PackedBits"),
        ("jaccard", list(np.packbits(BITS & (np.arange(70) < 24), axis=1)), "PackedBits"),
        ("jaccard", np.packbits(BITS[:, :64], axis=1).view("u8"), "PackedBits"),
        ("jaccard", PackedBits(np.zeros((2, 2), "u1"), 20), "20 bits take 3 bytes"),
        ("jaccard", pd.Series([None, {1}]), "row 0.*null"),
        ("jaccard", pa.array([[1], [2, None]]), "row 1.*nulls"),
        ("jaccard", pl.Series([[1], [2, None]]), "row 1.*nulls"),
        ("sparse-cosine", [[[1, 2], [3, 4]]], "row 0.*may be"),
        ("sparse-cosine", [np.ones((3, 2))], "row 0.*shape"),
        ("sparse-cosine", pa.array([[(1, 1.0)], [(2, None)]], MAP), "row 1.*nulls"),
        ("sparse-cosine", pa.array([{"indices": [1], "values": [None]}]), "row 0.*nulls"),
        ("js", [[(0, 0.5), (3, 0.5)], [(1, 1.0)]], "pairs"),
        ("l2", pa.array(DOCS, MAP), "sparse"),
        ("l2", tensors([[1, 2], [3, None]]), "row 1.*nulls"),
        ("l2", pa.table({"x": [1, 2], "y": [1, None]}), "row 1.*nulls"),
        ("l2", pd.DataFrame([[1, 2], [3, None]]).astype("Int64"), "row 1"),
        ("l2", pd.Series([None, [1.0]]), "row 0 is null"),
        ("hamming", pa.array([[True], [None]]), "row 1.*nulls"),
        ("hamming", np.ma.masked_array([[True], [True]], [[0], [1]]), "row 1"),
        ("leven", pa.DictionaryArray.from_arrays([0, 1], ["a", None]), "row 1.*nulls"),
        ("sqfd", [[[1, 1]], None], "row 1"),
    ],
)
def test_what_would_be_stored_wrongly_is_refused(space, data, words, folder):
    with pytest.raises((TypeError, ValueError), match=words):
        permidx.build(folder, data, space=space)


def test_nulls_outside_a_slice_do_not_count(folder):
    maps = pa.array([[(1, None)], [(2, 1.0)]], MAP)[1:]
    assert permidx.build(folder, maps, space="sparse-cosine").get(0)[0].tolist() == [2]
    data = tensors([[1, None], [3, 4]])[1:]
    assert permidx.build(folder, data, space="l2", force=True).get(0).tolist() == [3, 4]


NOISE = np.random.default_rng(0).random((2000, 2))


@pytest.mark.parametrize(
    ("data", "is_warned"),
    [
        (NOISE * [1, 2e4] + [0, 1.7e9], True),
        ((NOISE * [9, 2e4] + [0, 1.7e9]).astype(np.int64), True),
        ((NOISE * 1e-3 + [52, 13]).tolist(), True),
        (np.vstack([NOISE, NOISE[:1] + 1e-12]), True),
        (NOISE * 1e-60, True),
        (NOISE, False),
        (NOISE + 100, False),
        (NOISE * [1, 0] + [0, 1.7e9 + 1], False),
        (np.vstack([NOISE, NOISE * (1 + 2e-16)]), False),
    ],
)
def test_rows_that_float32_cannot_tell_apart_are_warned_of(data, is_warned, folder):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        permidx.build(folder, data, space="l2", method="scan")
    assert ["float32" in str(one.message) for one in warned] == [True] * is_warned
