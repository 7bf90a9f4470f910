import datetime
import decimal
import pickle
import uuid

import dask.array as da
import dask.dataframe as dd
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import permidx
import permidx.dask

UTC = datetime.timezone.utc
ROWS = np.arange(3, dtype=np.float32)[:, None]
COLUMNS = {
    "year": [2020, None, -5],
    "price": [0.1, 2.0, None],
    "new": [True, None, False],
    "lang": ["", None, "O'Neil"],
    "seen": [datetime.datetime(2024, 1, 2, 3, 4, 5, 6, UTC), None, None],
    "tags": [["a", "b"], None, []],
}
SCHEMA = dict(zip(COLUMNS, ["integer", "float", "boolean", "text", "time", "tags"], strict=True))
TABLE = pa.table(COLUMNS)
FORMS = {
    "dict": lambda: COLUMNS,
    "records": TABLE.to_pylist,
    "arrow": lambda: TABLE,
    "polars": lambda: pl.from_arrow(TABLE),
    "pandas": lambda: pd.DataFrame(COLUMNS).set_axis([7, 5, 6]).astype({"year": "Int64"}),
    "pandas on arrow": lambda: TABLE.to_pandas(types_mapper=pd.ArrowDtype),
}


def stored(index):
    return index.attributes([id for _, ids in index.objects() for id in ids])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table(folder, form):
    index = permidx.build(folder, ROWS, space="l2", attributes=FORMS[form]())
    assert (index.schema, index.info()["attributes"], stored(index)) == (SCHEMA, SCHEMA, COLUMNS)
    assert index.attributes(2) == {name: column[2] for name, column in COLUMNS.items()}


def test_other_types_of_value(folder):
    fine = np.array(["2024-01-02T03:04:05.000000006", "NaT", "1970-01-01"], "datetime64[ns]")
    key = uuid.UUID(int=7)
    given = {
        "numpy": fine,
        "pandas": pd.Series(fine).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        "polars": pl.Series(fine).dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"),
        "arrow": pa.array(fine),
        "day": [datetime.date(9999, 12, 31), np.datetime64("0001-01"), pd.NaT],
        "mixed": [1, decimal.Decimal("2.5"), float("nan")],
        "category": pd.Series(["x", None, "x"], dtype="category"),
        "masked": np.ma.array([1, 2, 3], np.uint8, mask=[0, 1, 0]),
        "key": key,
    }
    found = stored(permidx.build(folder, ROWS, space="l2", attributes=given))
    epoch = datetime.datetime(1970, 1, 1, tzinfo=UTC)
    assert [found[name] for name in list(given)[:4]] == [[fine[0], None, epoch]] * 4
    assert [day and day.year for day in found["day"]] == [9999, 1, None]
    wanted = [[1.0, 2.5, None], ["x", None, "x"], [1, None, 3], [str(key)] * 3]
    assert list(found.values())[5:] == wanted


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"year": [1, "two"]}, 'row 1: attribute "year" holds integers, but found the text'),
        ({"other": [1, b"x"]}, "row 1: attribute 'other'"),
        ({"other": [1, 2**63]}, 'row 1: attribute "other"'),
        ({"other": [["a"], ["b", 1]]}, "row 1: attribute 'other'"),
        ({"other": np.array([1, 2], "timedelta64[ns]")}, "row 0: attribute 'other'"),
        ({"year": [1]}, "1 values, but more objects"),
        ({"year": [1, 2, 3]}, "3 values, but 2 objects"),
        (pd.DataFrame([[1], [2]]), "distinct strings"),
    ],
)
def test_a_wrong_value_changes_nothing(folder, attributes, message):
    index = permidx.build(folder, ROWS, space="l2", attributes=COLUMNS)
    with pytest.raises(ValueError, match=message):
        index.add(ROWS[:2], attributes=attributes)
    assert not index.refresh() and stored(index) == COLUMNS


def test_conditions_in_every_call(folder):
    index = permidx.build(folder, ROWS, space="l2", attributes=COLUMNS)
    condition = {"where": "lang = ? AND year < ?", "params": ["O'Neil", np.int64(20)]}
    assert index.search(ROWS, 1, **condition).ids.tolist() == [[2]] * 3
    assert index.search_id(0, 1, **condition).ids.tolist() == [2]
    assert index.join(1, **condition).ids.tolist() == [[2], [2], [-1]]
    assert permidx.dask.search(index, ROWS, 1, **condition).ids.tolist() == [[2]] * 3
    assert [batch.ids for batch in index.objects(**condition)] == [[2]]
    reused = pickle.loads(pickle.dumps(permidx.Filter.matching("seen > ?", ["2024-01-01"])))
    assert index.search(ROWS[2], 1, filter=reused).ids.tolist() == [0]
    odd = permidx.Filter.predicate(lambda id: id % 2)
    assert index.search(ROWS[0], 2, filter=odd, where="price > 0").ids.tolist() == [1, -1]
    with pytest.raises(ValueError, match='no attribute "nope"'):
        index.search(ROWS, where="nope = 1")
    with pytest.raises(TypeError, match="params"):
        index.search(ROWS, where="lang = ?", params="x")
    for wrong in ({}, {"ids": [0], "where": "new"}, {"ids": [0], "params": [1]}):
        with pytest.raises(ValueError, match="where"):
            index.delete(**wrong)
    assert (index.delete(**condition), len(index)) == (1, 2)


def test_one_object_and_batches_bring_their_own(folder, tmp_path):
    with permidx.Writer.create(folder, space="l2") as writer:
        writer.declare_attribute("seen", "time")
        writer.add(ROWS[0], attributes={"tags": ["a"], "seen": "2024-01-02"})
        pairs = (permidx.Batch(ROWS[:1], [id]).with_attributes({"n": [id]}) for id in (5, 6))
        writer.add(pairs)
    index = permidx.open(folder)
    wanted = {"seen": datetime.datetime(2024, 1, 2, tzinfo=UTC), "tags": ["a"], "n": None}
    assert index.attributes(0) == wanted and stored(index)["n"] == [None, 5, 6]
    assert stored(permidx.build(tmp_path / "copy", index.objects(), space="l2")) == stored(index)


def test_from_files(folder, tmp_path):
    pq.write_table(TABLE.append_column("vector", pa.array(ROWS.tolist())), tmp_path / "a.parquet")
    batches = permidx.read(tmp_path / "a.parquet", space="l2", attribute_columns=list(COLUMNS))
    index = permidx.build(folder, batches, space="l2")
    index.add(permidx.read(tmp_path / "a.parquet", space="l2"))
    np.save(tmp_path / "a.npy", ROWS)
    TABLE.to_pandas().assign(id=[8, 7, 6])[::-1].to_feather(tmp_path / "m.arrow")
    index.add(permidx.read(tmp_path / "a.npy", space="l2", attributes=tmp_path / "m.arrow"))
    assert stored(index) == {name: one * 2 + one[::-1] for name, one in COLUMNS.items()}


def test_from_named_arrays(folder, tmp_path):
    arrays = {"data": ROWS, "n": np.array([-1, 2**40, 3]), "x": np.array([0.1, np.nan, 1])}
    np.savez(tmp_path / "a.npz", **arrays, word=np.array(["é", "", "b"]))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(arrays, word=np.array(["é", "", "b"], h5py.string_dtype()))
    for name in ("a.npz", "a.h5"):
        columns = {"n": None, "x": None, "word": "text"}
        batches = permidx.read(tmp_path / name, space="l2", attribute_columns=columns)
        found = stored(permidx.build(folder, batches, space="l2", force=True))
        assert found == {"n": [-1, 2**40, 3], "x": [0.1, None, 1.0], "word": ["é", "", "b"]}


@pytest.mark.parametrize("method", ["auto", "ivf"])
def test_from_dask(folder, rows, method):
    # In the first partitions every price is a whole number.
    prices = pd.Series([*range(599), 0.5], dtype=object)
    table = pd.DataFrame({"price": prices, "lang": [f"l{at % 7}" for at in range(600)]})
    frame = pd.concat([pd.DataFrame(rows).add_prefix("x"), table.astype({"price": float})], axis=1)
    array = da.from_array(rows, (200, -1))
    for data, attributes in [
        (dd.from_pandas(frame, npartitions=3), ["price", "lang"]),
        (array, dd.from_pandas(frame[["price", "lang"]], npartitions=3)),
        (array, table),
    ]:
        index = permidx.dask.build(
            folder, data, space="l2", attributes=attributes, method=method, force=True
        )
        index.verify()
        assert index.info()["dimensions"] == 12 and stored(index) == table.to_dict("list")
