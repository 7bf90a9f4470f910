"""Arrow, Polars and pandas tables follow the command's rules, in memory and in files."""

import datetime
import decimal
import json
import warnings

import dask.bag
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sp

import permidx
import permidx.dask
from permidx import _native

UTC = datetime.timezone.utc
VECTORS = [[1.0, 2.0], [3.0, 4.0]]


def objects(index):
    return [np.asarray(one).tolist() for batch in index.objects() for one in batch.data]


def built(folder, path, space="l2", **options):
    return permidx.build(
        folder, permidx.read(path, space=space, **options), space=space, force=True
    )


def command(*words):
    return _native.command(["permidx", *map(str, words)])


def write_arrow(table, path):
    with pa.ipc.new_file(path, table.schema) as writer:
        writer.write_table(table)


@pytest.mark.parametrize("frame", [pa.table, pl.DataFrame])
def test_columns_beside_the_vectors_are_no_dimensions(frame, folder):
    with pytest.warns(UserWarning, match='left out "id", "title"'):
        data = frame({"id": [100, 200], "title": ["a", "b"], "embedding": VECTORS})
        index = permidx.build(folder, data, space="l2")
    assert index.get([0, 1]).tolist() == VECTORS
    with pytest.raises(ValueError, match=r'"t"\) holds no numbers'):
        index.add(frame({"x": [1.0], "t": [datetime.datetime(2024, 1, 1)]}))
    halves = frame({"a": [[1.0], [3.0]], "b": [[2.0], [4.0]]})
    assert index.search(halves, 1).ids.tolist() == [[0], [1]]


@pytest.mark.filterwarnings("error")
def test_the_index_of_a_frame_is_no_dimension(folder):
    table = pa.table(pd.DataFrame({"embedding": VECTORS}, index=[8, 3]))
    assert permidx.build(folder, table, space="l2").get([0, 1]).tolist() == VECTORS
    with pytest.raises(ValueError, match="only the column of objects"):
        permidx.build(
            folder, pd.DataFrame({"text": ["a", "b"], "v": VECTORS}), space="l2", force=True
        )


def test_a_long_table_keeps_its_order_and_its_row_numbers(folder):
    rows = [{"indices": [row], "values": [row + 0.5]} for row in range(5000)]
    for form in (pa.array, pl.Series):
        tags = {"tags": form([[str(row)] for row in range(5000)])}
        index = permidx.build(folder, form(rows), space="sparse-dot", attributes=tags, force=True)
        assert [part.tolist() for part in index.get(4999)] == [[4999], [4999.5]]
        assert index.attributes(4999) == {"tags": ["4999"]}
        with pytest.raises(ValueError, match="row 5000"):
            index.add(form([*rows, None]))


def test_the_vectors_of_spark_and_lists_of_pairs(folder):
    dense = pa.array([{"type": 1, "size": None, "indices": None, "values": [1.0, 2.0]}])
    assert objects(permidx.build(folder, dense, space="l2")) == [[1, 2]]
    sparse = pa.array([{"type": 0, "size": 3, "indices": [1], "values": [5.0]}])
    pairs = [[[1, 5], [4, 6], [9, 7]]]
    for data, wanted in [(sparse, [[1], [5]]), (pl.Series(pairs), [[1, 4, 9], [5, 6, 7]])]:
        assert objects(permidx.build(folder, data, space="sparse-dot", force=True)) == [wanted]


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array])
def test_a_column_of_strings_has_a_set_in_each(column, folder):
    index = permidx.build(folder, column(["Film Noir|Drama", "Film Noir"]), space="jaccard")
    assert objects(index) == [
        _native.members(["Film Noir", "Drama"]),
        _native.members(["Film Noir"]),
    ]
    assert index.search(column(["Film Noir"]), 1).distances.tolist() == [[0]]


def test_strings_as_the_words_of_one_set_are_warned_of(folder):
    with pytest.warns(UserWarning, match="words of one set"):
        assert len(permidx.build(folder, ["ann lee", "bo kim"], space="jaccard")) == 1


def test_dask_gives_a_set_for_each_string(folder):
    frame = dd.from_pandas(pd.DataFrame({"tokens": [["a", "b"], ["c"]] * 3}), npartitions=2)
    wanted = [_native.members(["a", "b"]), _native.members(["c"])] * 3
    assert objects(permidx.dask.build(folder, frame, space="jaccard")) == wanted
    bag = dask.bag.from_sequence(["a b", "c"] * 3, npartitions=2)
    with dask.config.set(scheduler="synchronous"):
        assert objects(permidx.dask.build(folder, bag, space="jaccard", force=True)) == wanted
    mixed = dd.from_pandas(pd.DataFrame({"tokens": ["a b|c", "a b"]}), npartitions=2)
    with pytest.raises(ValueError, match="separate words"):
        permidx.dask.build(folder, mixed, space="jaccard", force=True)


def test_tensors_of_arrow_are_signatures(folder):
    signatures = np.array([[[0, 0.5], [1, 0.5]]] * 2)
    tensors = pa.FixedShapeTensorArray.from_numpy_ndarray(signatures)
    assert objects(permidx.build(folder, tensors, space="sqfd")) == signatures.tolist()


class BitVector:
    def __init__(self, row):
        self.row = row

    def __len__(self):
        return len(self.row)

    def __getitem__(self, at):
        return int(self.row[at])


@pytest.mark.parametrize("space", ["jaccard", "hamming"])
def test_the_forms_of_fingerprints(space, folder):
    bits = np.random.default_rng(0).random((4, 64)) < 0.2
    wanted = objects(permidx.build(folder, bits, space=space))
    for form in (
        ["".join(map(str, row)) for row in bits.astype(int)],
        [BitVector(row) for row in bits],
        permidx.PackedBits(np.packbits(bits, axis=1, bitorder="little"), bit_order="little"),
    ):
        assert objects(permidx.build(folder, form, space=space, force=True)) == wanted


def test_what_is_dropped_is_warned_of(folder):
    with pytest.warns(UserWarning, match="counts or weights"):
        counts = sp.csr_array([[2, 1], [0, 5]])
        index = permidx.build(folder, counts, space="jaccard", attributes={"n": [1, 2]})
    with pytest.warns(UserWarning, match='lack "n"'):
        index.add([{1}], [0], replace=True)


def test_more_forms_of_attributes_and_parameters(folder):
    days = np.ma.array(np.array(["2024", "2025"], "M8[D]"), mask=[0, 1])
    given = {
        "lang": pd.Series(["en", "de"]),
        "day": days,
        "n": pa.array([1, 2]).dictionary_encode(),
    }
    index = permidx.build(folder, VECTORS, space="l2", attributes=given)
    assert index.attributes([0, 1])["day"] == [datetime.datetime(2024, 1, 1, tzinfo=UTC), None]
    assert index.attributes([0, 1])["n"] == [1, 2]
    for listed in (pd.Series(["de"]).unique(), pl.Series(["de"]), pa.array(["de"])):
        assert index.search(VECTORS[0], 1, where="lang IN ?", params=[listed]).ids.tolist() == [1]
    with pytest.raises(TypeError, match=r"permidx\.Space"):
        permidx.build(folder, VECTORS, space=len)


def test_python_reads_later_data_as_the_first_input(folder, tmp_path):
    (tmp_path / "a.fasta").write_text(">s0\nacgt\n")
    index = built(folder, tmp_path / "a.fasta", "leven")
    assert index.search("acgt", 1).distances.tolist() == [0]
    (tmp_path / "a.csv").write_text("key,first,last,city\n7,Ann,Lee,Oslo\n")
    (tmp_path / "b.csv").write_text("city,last,first,key\nRome,Kim,Bo,9\n")
    index = built(folder, tmp_path / "a.csv", "leven", id_column="key", column=["first", "last"])
    assert index.add(permidx.read(tmp_path / "b.csv", space="leven", index=index)).size == 0
    assert index.get(9) == "Bo Kim"


def test_an_index_of_pandas_that_only_counts(folder, tmp_path):
    def frame(start, name, **columns):
        return pd.DataFrame(columns, index=pd.RangeIndex(start, start + 2, name=name))

    parts = tmp_path / "parts"
    parts.mkdir()
    for start in (500, 900):
        frame(start, "doc", vector=VECTORS).to_parquet(parts / f"{start}.parquet")
    for options in ({}, {"id_column": "doc"}):
        assert next(built(folder, parts, **options).objects()).ids == [500, 501, 900, 901]
    for name in ("id", None):
        frame(7, name, stars=[500, 900]).to_parquet(tmp_path / "gone.parquet")
        assert command("delete", folder, "--ids", tmp_path / "gone.parquet") == 1
    assert len(permidx.open(folder)) == 4


def test_times_of_parquet(folder, tmp_path):
    path = tmp_path / "a.parquet"
    far = [datetime.datetime(9999, 12, 31, tzinfo=UTC), datetime.datetime(1, 1, 1, tzinfo=UTC)]
    fine = np.array(["2024-01-02T03:04:05.000000006"] * 2, "M8[ns]")
    table = pa.table({"v": VECTORS, "far": far, "fine": fine, "spelled": ["02/01/2024"] * 2})
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
    found = built(folder, path, attribute_columns="*", time_format="%d/%m/%Y").attributes([0, 1])
    spelled = [datetime.datetime(2024, 1, 2, tzinfo=UTC)] * 2
    assert found == {"far": far, "fine": list(fine), "spelled": spelled}
    for column, cause in [
        (np.array([90, 1], "m8[s]"), "Duration"),
        (pd.period_range("2024-01", periods=2, freq="M"), "pandas.period"),
    ]:
        pd.DataFrame({"v": VECTORS, "a": column}).to_parquet(path)
        assert objects(built(folder, path)) == VECTORS
        with pytest.raises(ValueError, match=cause):
            built(folder, path, attribute_columns="a")


def test_newer_types_of_arrow_and_a_stream_without_its_end_mark(folder, tmp_path):
    price = [decimal.Decimal("19.99")] * 2
    kinds = [pa.decimal32(6, 2), pa.decimal64(12, 2), pa.decimal256(50, 2)]
    prices = {str(kind): pa.array(price, kind) for kind in kinds}
    for view in (pa.list_view, pa.large_list_view):
        write_arrow(
            pa.table({"v": pa.array(VECTORS, view(pa.float32())), **prices}), tmp_path / "a"
        )
        index = built(folder, tmp_path / "a", attribute_columns="*")
        assert (objects(index), index.attributes(1)) == (VECTORS, dict.fromkeys(prices, 19.99))
    batch = pa.record_batch({"v": VECTORS})
    (tmp_path / "a").write_bytes(b"".join([batch.schema.serialize(), batch.serialize()]))
    with pytest.warns(UserWarning, match="no end mark"):
        assert objects(built(folder, tmp_path / "a")) == VECTORS


def test_a_data_set_of_hugging_face_is_without_its_cached_files(folder, tmp_path):
    saved = tmp_path / "set"
    saved.mkdir()
    for name in ("data-0.arrow", "cache-0123.arrow"):
        write_arrow(pa.table({"embedding": VECTORS}), saved / name)
    (saved / "dataset_info.json").write_text("{}")
    assert len(built(folder, saved)) == 2
    write_arrow(pa.table({"embedding": VECTORS}), saved / "data-stale.arrow")
    (saved / "state.json").write_text(json.dumps({"_data_files": [{"filename": "data-0.arrow"}]}))
    assert len(built(folder, saved)) == 2


def test_a_wide_table_beyond_the_budget_is_read_in_runs_of_columns(folder, tmp_path):
    rows = np.random.default_rng(0).random((3000, 60), np.float32)
    frame = pd.DataFrame(rows).add_prefix("c").assign(id=np.arange(3000) * 2, n=np.arange(3000))
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=2500)
    batches = permidx.read(tmp_path / "a.parquet", space="l2", attribute_columns="n")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        index = permidx.build(folder, batches, space="l2", method="scan", memory="1M")
    np.testing.assert_array_equal(index.get(frame["id"]), rows)
    assert index.attributes(5998) == {"n": 2999}
