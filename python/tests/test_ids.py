"""Every call converts ids in the same way, and rejects values that are not ids."""

import uuid
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import permidx
from permidx import Filter

pytestmark = pytest.mark.filterwarnings("error")

LINE = np.arange(200.0)[:, None]
MASK = np.arange(200) >= 100
CONTAINERS = [
    list,
    tuple,
    iter,
    np.array,
    lambda ids: np.array(ids, object),
    lambda ids: list(np.array(ids)),
    pd.Series,
    pd.Index,
    pd.array,
    pd.Categorical,
    pl.Series,
    pa.array,
    lambda ids: pa.chunked_array([ids[:1], ids[1:]]),
    lambda ids: list(pa.array(ids)),
    lambda ids: dict.fromkeys(ids).keys(),
]


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return permidx.build(tmp_path_factory.mktemp("line"), LINE, space="l2")


@pytest.mark.parametrize("form", CONTAINERS)
@pytest.mark.parametrize("ids", [[7, 2**40, 5], ["10001", "7", "5"], ["a", "", "語"]])
def test_ids_come_back_as_they_were_given(form, ids, folder):
    index = permidx.build(folder, LINE[:3], space="l2", ids=form(ids))
    assert index.search([0], 3).ids.tolist() == ids
    assert index.search([0], 1, filter=Filter.deny(form(ids[:2]))).ids.tolist() == ids[2:]
    assert (
        index.search([0], 2, filter=Filter.predicate(ids[1:].__contains__)).ids.tolist() == ids[1:]
    )
    assert index.get(form(ids[1:])).tolist() == [[1], [2]]
    index.add(LINE[8:10], form(ids[:2]), replace=True)
    assert index.delete(form(ids[1:])) == 2
    assert [(batch.data.tolist(), batch.ids) for batch in index.objects()] == [([[8]], ids[:1])]


@pytest.mark.parametrize("five", [5, "5", np.uint8(5), np.array(5), pa.scalar(5), pa.scalar("5")])
def test_one_id(five, line):
    assert five in line
    assert line.get(five).tolist() == [5]
    assert line.search_id(five, 2).ids.tolist() == [4, 6]
    assert line.search([0], 1, filter=Filter.allow(five)).ids.tolist() == [5]


@pytest.mark.parametrize("ids", [{5, 6}, range(5, 7), da.arange(5, 7)])
def test_other_collections(ids, line):
    assert line.search([0], 3, filter=Filter.allow(ids)).ids.tolist() == [5, 6, -1]


def test_uuids_are_their_strings(folder):
    ids = [uuid.UUID(int=number) for number in (1, 2**100, 3)]
    index = permidx.build(folder, LINE[:3], space="l2", ids=pd.Series(ids))
    assert index.search_id(ids[0], 1).ids.tolist() == [str(ids[1])]
    assert (ids[1] in index, index.get(ids[1]).tolist()) == (True, [1])
    assert index.delete(pa.array([ids[0].bytes], pa.uuid())) == index.delete(ids[1]) == 1


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (b"doc-1", "decode"),
        (bytearray(b"a"), "decode"),
        (memoryview(b"a"), "decode"),
        (np.array([b"a"]), "decode"),
        (True, "mask"),
        (np.True_, "mask"),
        (MASK, "mask"),
        (MASK.tolist(), "mask"),
        (pd.Series(MASK, dtype="boolean"), "mask"),
        (pl.Series(MASK), "mask"),
        (pa.array(MASK), "mask"),
        ({1: True, 2: False}, "booleans"),
        (1.0, "floats"),
        (np.array([1.0, 2.0]), "floats"),
        (np.array([1, 2], "M8[ns]"), "holds no ids"),
        (np.timedelta64(1, "ns"), "not a valid id"),
        ([1, None], "item 1 .*nulls"),
        ([1, -1], "item 1 .*padding"),
        ([2**64], "item 0"),
        (pa.array([1, None]), "item 1 .*nulls"),
        (pd.array([1, None]), "item 1"),
        (np.ma.masked_equal([1, 2], 2), "item 1"),
        (np.array([[1, 2]]), "shape"),
        ([np.array([1])], "not a valid id"),
        (pd.DataFrame([[5, 6]]), "column"),
        (pl.DataFrame({"0": [5]}), "column"),
        (pa.table({"0": [5]}), "column"),
    ],
)
def test_what_is_no_id_is_refused_by_every_call(wrong, words, line):
    for call in (line.delete, line.get, Filter.allow, Filter.deny, lambda ids: line.add([0], ids)):
        with pytest.raises((TypeError, ValueError), match=words):
            call(wrong)
    with pytest.raises(ValueError, match="not a valid id"):
        line.search_id(wrong)
    assert wrong not in line
    assert len(permidx.open(line.path)) == len(LINE)


def test_a_mask_of_integers_is_refused(line):
    for call in (line.delete, Filter.allow, Filter.deny):
        with pytest.raises(ValueError, match="mask"):
            call(MASK.astype(int))
    assert line.search([0], 1, filter=Filter.deny([0, 1, 1])).ids.tolist() == [2]


def test_a_set_has_no_order_to_name_objects_in(folder):
    with pytest.warns(UserWarning, match="set"):
        assert "b" in permidx.build(folder, LINE[:2], space="l2", ids={"a", "b"})


def test_a_list_that_matches_nothing_is_warned_of_once(line):
    for filter in (Filter.allow(["x"]), Filter.deny([900]), Filter.allow([])):
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            line.search(LINE[:3], filter=filter)
            line.search_id(0, filter=filter)
        assert [("none of" in str(one.message), one.filename) for one in warned] == [
            (True, __file__)
        ]
    for filter in (Filter.deny([]), Filter.deny(np.array([])), Filter.allow([900, 0])):
        assert line.search([0], 1, filter=filter).ids.tolist() == [0]
