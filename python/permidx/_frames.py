"""The frames and series of pandas and Polars as NumPy or Arrow data."""

import importlib.util
import numbers
from typing import Any

import numpy as np


def from_series(series: Any, library: str) -> Any:
    """A series of numbers is one vector, as a frame's row is. Any other has an object a row."""
    if not len(series):
        return []
    if library == "polars":
        is_arrow = series.dtype.is_nested() and importlib.util.find_spec("pyarrow") is not None
        return series.to_arrow() if is_arrow else series.to_numpy()
    is_arrow = hasattr(series.dtype, "pyarrow_dtype") and series.dtype.kind not in "biuf"
    return series.array.__arrow_array__() if is_arrow else series.to_numpy()


def holds_numbers(column: Any) -> bool:
    return isinstance(column, np.ndarray) and isinstance(column[0], numbers.Number | np.bool_)


def unwrapped(data: Any) -> Any:
    """What a series, a frame of one column of objects, or an Arrow scalar holds. Anything else is
    returned as it is; a frame of numbers is later sliced as a matrix."""
    library = type(data).__module__.partition(".")[0]
    if library == "pyarrow" and hasattr(data, "as_py"):
        return data.as_py()
    if library not in ("pandas", "polars") or not hasattr(type(data), "shape"):
        return data
    if len(data.shape) == 1:
        return from_series(data, library)
    if data.shape[1] != 1:
        return data
    series = data.to_series() if library == "polars" else data.iloc[:, 0]
    column = from_series(series, library)
    return data if holds_numbers(column) else column
