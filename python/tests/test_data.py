"""Every form of data gives the same objects."""

import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp

import permidx

WHOLE = np.arange(60).reshape(12, 5) % 7
WORDS = ["café", "", "語", "a\tb"]


def reused():
    row = np.zeros(5)
    for values in WHOLE:
        row[:] = values
        yield row


def fixed_lists():
    return pa.FixedSizeListArray.from_arrays(pa.array(WHOLE.ravel()), 5)


DENSE = {
    **{kind: lambda kind=kind: WHOLE.astype(kind) for kind in ("f2", "f4", ">f8", "u1", "i8", "O")},
    "fortran": lambda: np.asfortranarray(WHOLE, np.float32),
    "strided": lambda: np.repeat(WHOLE.astype("f4"), 2, axis=1)[:, ::2],
    "unaligned": lambda: np.frombuffer(b"." + WHOLE.astype("f4").tobytes(), "f4", offset=1).reshape(
        12, 5
    ),
    "lists": WHOLE.tolist,
    "rows": lambda: list(WHOLE),
    "one array again and again": reused,
    "batches": lambda: iter([WHOLE[:5], WHOLE[:0], WHOLE[5], WHOLE[6:]]),
    "list of batches": lambda: [WHOLE[:5], WHOLE[5:]],
    "csr": lambda: sp.csr_matrix(WHOLE),
    "frame": lambda: pd.DataFrame(WHOLE, index=range(50, 62)),
    "series": lambda: pd.Series(list(WHOLE), index=range(50, 62)),
    "arrow lists": lambda: pa.array(WHOLE.tolist()),
    "arrow fixed": fixed_lists,
    "arrow chunks": lambda: pa.chunked_array([fixed_lists()[:3], fixed_lists()[3:]]),
    "arrow table": lambda: pa.table({str(at): WHOLE[:, at] for at in range(5)}),
}


@pytest.mark.parametrize("form", DENSE)
def test_dense(form, folder):
    index = permidx.build(folder, DENSE[form](), space="l2")
    assert len(index) == 12
    np.testing.assert_array_equal(index.get(range(12)), WHOLE)
    assert index.search(DENSE[form](), 1).ids.ravel().tolist() == [at % 7 for at in range(12)]


def test_h5py(folder, tmp_path):
    with h5py.File(tmp_path / "sets.h5", "w") as file:
        file["train"], file["words"] = WHOLE, WORDS
        np.testing.assert_array_equal(
            permidx.build(folder, file["train"], space="l2").get(3), WHOLE[3]
        )
        assert (
            permidx.build(folder, file["words"], space="leven", force=True).get(range(4)) == WORDS
        )


def test_contiguous_floats_are_not_copied(folder):
    data = np.ones((1000, 2000), np.float32)
    peaks = []
    for form in (data, np.asfortranarray(data)):
        tracemalloc.start()
        permidx.build(folder, form, space="l1", method="scan", force=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[0] < data.nbytes / 20 < data.nbytes <= peaks[1]


@pytest.mark.parametrize("form", [list, tuple, iter, np.array, pd.Series, pa.array])
def test_strings(form, folder):
    index = permidx.build(folder, form(WORDS), space="leven")
    assert index.get(range(4)) == WORDS
    assert index.search("cafe", 1).distances.tolist() == [1]
    assert index.search(form(WORDS), 1).ids.tolist() == [[0], [1], [2], [3]]


def pairs(matrix):
    return [(np.flatnonzero(row)[::-1], row[row != 0][::-1]) for row in matrix]


def dictionaries(matrix):
    return [dict(zip(*pair, strict=True)) for pair in pairs(matrix)]


@pytest.mark.parametrize(
    "form", [sp.csr_matrix, sp.csc_array, sp.coo_array, np.array, pairs, dictionaries]
)
def test_sparse(form, folder):
    index = permidx.build(folder, form(WHOLE), space="sparse-cosine")
    assert [part.tolist() for part in index.get(1)] == [[0, 1, 3, 4], [5, 6, 1, 2]]
    assert index.search(form(WHOLE[2:4]), 1).ids.tolist() == [[2], [3]]
    for one in (pairs(WHOLE)[2], dictionaries(WHOLE)[2], WHOLE[2]):
        assert index.search(one, 1).ids.tolist() == [2]


def test_scipy_sums_repeated_indices(folder):
    twice = sp.csr_matrix(([1.0, 2.0], [4, 4], [0, 2]), (1, 9))
    assert permidx.build(folder, twice, space="sparse-cosine").get(0)[1].tolist() == [3]
    assert twice.nnz == 2


def test_sets_bits_and_signatures(folder):
    index = permidx.build(folder, [set(), {1, 2**32 - 1}, [2, 1]], space="jaccard")
    for query in ({1, 2}, [1, 2], np.array([1, 2]), np.array([False, True, True])):
        assert index.search(query, 3).ids.tolist() == [2, 1, 0]
    assert index.search(set(), 1).distances.tolist() == [0]

    bits = WHOLE > 2
    for form in (bits, bits.astype(float), permidx.PackedBits(np.packbits(bits, axis=1), 5)):
        index = permidx.build(folder, form, space="hamming", force=True)
        np.testing.assert_array_equal(index.get(range(12)), bits)
    assert index.search(permidx.PackedBits(np.packbits(bits[1]), 5), 1).ids.tolist() == [1]

    index = permidx.build(folder, [np.array([[0, 0.5], [1, 0.5]])], space="sqfd", force=True)
    assert index.search([[0, 1]], 1).distances == pytest.approx([0.5])


def test_files(folder, tmp_path):
    (tmp_path / "fruit.csv").write_text("id;sweet;sour\napple;0,5;0,25\nlime;0;1\n")
    index = permidx.build(folder, permidx.read(tmp_path / "fruit.csv", space="l2"), space="l2")
    assert index.search([0.1, 0.9], 1).ids.tolist() == ["lime"]
    with pytest.raises(TypeError, match="no option"):
        permidx.read(tmp_path / "fruit.csv", space="l2", colour="red")


@pytest.mark.parametrize(
    ("space", "data", "error", "words"),
    [
        ("l2", [[1, 2], [3, np.nan]], ValueError, "row 1.*NaN"),
        ("l2", [[1, 2], [3, 1e300]], ValueError, "row 1.*inf"),
        ("l2", np.ma.masked_equal([[1, 2], [3, 4]], 4), ValueError, "row 1.*NaN"),
        ("l2", [[1, 2], [3]], ValueError, "row 1 has the shape"),
        ("l2", np.ones((2, 2), complex), TypeError, "real numbers"),
        ("l2", np.ones((2, 2, 2)), ValueError, "one object per row"),
        ("l2", "data.npy", TypeError, "permidx.read"),
        ("l2", pa.array([[1.0], None]), ValueError, "nulls"),
        ("js", [[1, 2], [0, 0]], ValueError, "row 1.*all zeros"),
        ("leven", ["a", None], TypeError, "row 1"),
        ("jaccard", [{1}, {2**32}], ValueError, "row 1.*4294967296"),
        ("jaccard", [{1}, [-(2**63), 2**63]], ValueError, "row 1.*as a string"),
        ("sparse-cosine", [{1: 1.0}, {2**32: 1.0}], ValueError, "row 1.*4294967296"),
        ("jaccard", [{1}, {-1}], ValueError, "row 1.*-1"),
        ("hamming", np.array([[0, 1], [1, 7]], np.uint8), ValueError, "row 1.*PackedBits"),
        ("l3", [[1]], ValueError, "choose from l2"),
    ],
)
def test_bad_data_is_named_and_makes_no_index(space, data, error, words, folder):
    with pytest.raises(error, match=words):
        permidx.build(folder, data, space=space)
    assert not folder.exists()
