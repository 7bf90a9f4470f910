"""Converts pandas, Polars and Arrow data to NumPy data, or to tables for the engine."""

import numbers
import re
import sys
from typing import Any

import numpy as np

NESTED_LISTS = re.compile(r"list<\w+: \w*list<|(List|Array)\((List|Array)\(")
"""Matches the type "list of lists" as Arrow and Polars print it."""

BIT_STRING = 21
"""No 64-bit number has this many digits, so a string of this many 0s and 1s is a fingerprint."""


class Rows:
    """A batch for the file readers to parse: a table with Arrow's C stream interface, or a list of
    strings that each hold one object as text."""

    def __init__(self, table: Any) -> None:
        self.table = table

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.table[rows])


def library_of(data: Any) -> str:
    return type(data).__module__.partition(".")[0]


def arrow_table(column: Any) -> Any:
    """Wraps a column in a one-column table. Returns `None` if it is not in Arrow's format."""
    if library_of(column) == "pandas" and hasattr(getattr(column, "dtype", None), "pyarrow_dtype"):
        column = getattr(column, "array", column).__arrow_array__()
    if library_of(column) == "polars" and hasattr(column, "to_frame"):
        is_foreign = str(column.dtype) in ("Object", "Null", "Int128", "UInt128")
        return None if is_foreign else column.to_frame()
    is_array = library_of(column) == "pyarrow" and hasattr(column, "null_count")
    return sys.modules["pyarrow"].table({"object": column}) if is_array else None


def from_column(column: Any, kind: str) -> Any:
    """A column of numbers is one vector, like a frame's row. Other columns hold an object per
    row."""
    if not len(column):
        return []
    if holds_numbers(column) or (table := arrow_table(column)) is None:
        values = np.asarray(column) if library_of(column) == "pyarrow" else column.to_numpy()
        return spelled(values, kind)
    if kind == "signature" and hasattr(getattr(column, "type", None), "shape"):
        # The reader would see only the flat lists in which Arrow's tensors are stored.
        return table.column(0).combine_chunks().to_numpy_ndarray()
    if kind in ("sparse", "set") and NESTED_LISTS.search(str(table.schema)):
        # Only the code for Python lists can tell (index, value) pairs from (indices, values).
        return column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    return Rows(table)


def holds_numbers(column: Any) -> bool:
    first = getattr(column, "iloc", column)[0]
    first = first.as_py() if hasattr(first, "as_py") else first
    return isinstance(first, numbers.Number | np.bool_)


def spelled(cells: Any, kind: str) -> Any:
    """Marks a column of strings to be parsed like a file, with one object in each string."""
    if kind in ("text", "bytes") or first_string(cells) is None:
        return cells
    return Rows([cell if isinstance(cell, str) else None for cell in cells])


def first_string(data: Any) -> str | None:
    """The first item of a flat list or array, if that is a string."""
    is_listed = isinstance(data, list | tuple | np.ndarray) and getattr(data, "ndim", 1) == 1
    return data[0] if is_listed and len(data) and isinstance(data[0], str) else None


def is_list_of_bit_strings(data: Any) -> bool:
    first = first_string(data) or ""
    return len(first) >= BIT_STRING and not first.strip("01")


def is_list_of_words(data: Any) -> bool:
    return first_string(data) is not None and not is_list_of_bit_strings(data)


def unwrapped(data: Any, kind: str) -> Any:
    """Unwraps a column, a data frame or an Arrow scalar, and returns anything else unchanged. A
    pandas frame with several columns of numbers is unchanged too, and is sliced like a matrix."""
    library = library_of(data)
    if library == "pyarrow" and hasattr(data, "as_py"):
        return data.as_py()
    if library not in ("pandas", "polars", "pyarrow") or not hasattr(type(data), "__len__"):
        are_fingerprints = kind in ("set", "bits") and is_list_of_bit_strings(data)
        return spelled(data, kind) if are_fingerprints else data
    if len(getattr(data, "shape", ())) < 2:
        return from_column(data, kind)
    if library == "pandas" and kind == "text" and data.shape[1] > 1:
        return Rows(data.reset_index(drop=True))
    if library == "pandas":
        is_column = data.shape[1] == 1 and not (len(data) and holds_numbers(data.iloc[:, 0]))
        return from_column(data.iloc[:, 0], kind) if is_column else data
    if library == "polars" and any(arrow_table(column) is None for column in data.get_columns()):
        return from_column(data.to_series(), kind) if data.width == 1 else data.to_numpy()
    return Rows(data)
