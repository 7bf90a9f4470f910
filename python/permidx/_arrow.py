"""Arrow's arrays and tables as NumPy arrays and lists."""

from typing import Any

import numpy as np

from ._arrays import stacked


def is_arrow(data: Any) -> bool:
    return type(data).__module__.startswith("pyarrow") and hasattr(data, "slice")


def is_map(array: Any) -> bool:
    return hasattr(array.type, "item_type")


def has_null(array: Any) -> bool:
    """At any depth: `null_count` tells only of the top, and conversions may ignore the others."""
    if array.null_count:
        return True
    if hasattr(array, "storage"):
        return has_null(array.storage)
    if hasattr(array, "dictionary_decode"):
        return has_null(array.dictionary_decode())
    if is_map(array):
        start = array.offsets[0].as_py()
        return has_null(array.values[start : array.offsets[-1].as_py()])
    if hasattr(array, "flatten"):
        inner = array.flatten()
        return any(map(has_null, inner)) if isinstance(inner, list) else has_null(inner)
    return False


def contiguous(array: Any, first: int) -> Any:
    """One array without nulls, from one that may be in chunks."""
    if hasattr(array, "combine_chunks"):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if has_null(array):
        at = next(at for at in range(len(array)) if has_null(array.slice(at, 1)))
        raise ValueError(f"row {first + at} of the Arrow data holds nulls; drop or fill them")
    return array


def from_table(table: Any, kind: str, first: int) -> Any:
    """The one column of objects, or a matrix of all columns side by side."""
    if table.num_columns == 1:
        column = from_arrow(table.column(0), kind, first)
        return (
            np.reshape(column, (-1, 1))
            if isinstance(column[0], int | float | np.number | np.bool_)
            else column
        )
    columns = [stacked(from_arrow(column, "dense", first), first) for column in table.columns]
    return np.column_stack(columns)


def sets(array: Any) -> list[Any]:
    """Rows with hashes keep their type of 64 bits, by which they are known."""
    rows: list[Any] = array.to_pylist()
    member_type = str(getattr(array.type, "value_type", ""))
    if member_type not in ("int64", "uint64"):
        return rows
    are_wide = (row and (min(row) < 0 or max(row).bit_length() > 32) for row in rows)
    return [
        np.array(row, member_type) if is_wide else row
        for row, is_wide in zip(rows, are_wide, strict=True)
    ]


def from_arrow(data: Any, kind: str, first: int) -> Any:
    """A batch from at least one row, the first of which has the number `first`."""
    if hasattr(data, "columns"):
        return from_table(data, kind, first)
    array = contiguous(data, first)
    if hasattr(array, "to_numpy_ndarray"):
        return array.to_numpy_ndarray()
    if kind == "set":
        return sets(array)
    if kind not in ("dense", "bits"):
        return array.to_pylist()
    if is_map(array):
        raise TypeError("an Arrow map holds sparse vectors, but this space needs dense ones")
    if hasattr(array.type, "list_size"):
        return array.flatten().to_numpy(zero_copy_only=False).reshape(len(array), -1)
    return array.to_numpy(zero_copy_only=False)
