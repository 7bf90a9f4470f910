"""Converts users' attributes to columns of plain values for the engine, and back.

A plain value is `None`, a `bool`, `int`, `float` or `str`, or a list of strings. A time is the
1-tuple `(nanoseconds since 1970,)`.
"""

import datetime
import decimal
import reprlib
import uuid
from collections.abc import Iterable, KeysView, Mapping, Sequence
from typing import Any

import numpy as np

from . import _native
from ._frames import arrow_table, library_of

Params = Sequence[Any] | None
Plain = dict[str, list[Any]]

EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
MICROSECOND = datetime.timedelta(microseconds=1)
NANOS_IN = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
PLAIN_TYPES = {type(None), bool, int, float, str}
ADVICE = "an attribute holds integers, floats, booleans, strings, times or lists of strings"


def nanoseconds(times: Any) -> list[tuple[int] | None]:
    """Converts `datetime64` to plain times. NumPy's cast to nanoseconds can overflow silently."""
    unit, step = np.datetime_data(times.dtype)
    if unit not in NANOS_IN or step != 1:
        unit = "s" if np.can_cast(times.dtype, "datetime64[s]") else "ns"
        times = times.astype(f"datetime64[{unit}]")
    times = np.ma.filled(times, np.datetime64("NaT"))
    counts = zip(times.astype(np.int64).tolist(), np.isnat(times).tolist(), strict=True)
    return [None if missing else (count * NANOS_IN[unit],) for count, missing in counts]


def plain_value(value: Any, place: str) -> Any:
    if isinstance(value, np.datetime64):
        return nanoseconds(np.array([value]))[0]
    if type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if hasattr(value, "as_py"):
        value = value.as_py()
    elif isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "m":
        value = value.tolist()
    elif library_of(value) in ("pandas", "polars", "pyarrow") and hasattr(value, "__len__"):
        value = value.to_pylist() if hasattr(value, "to_pylist") else list(value)
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, datetime.datetime):
        aware = value if value.utcoffset() is not None else value.replace(tzinfo=EPOCH.tzinfo)
        return ((aware - EPOCH) // MICROSECOND * 1000 + getattr(value, "nanosecond", 0),)
    if isinstance(value, datetime.date):
        return plain_value(datetime.datetime.combine(value, datetime.time()), place)
    if isinstance(value, uuid.UUID):
        return str(value)
    if isinstance(value, decimal.Decimal):
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    is_list = isinstance(value, list | tuple | set | frozenset)
    if is_list and all(isinstance(tag, str) for tag in value):
        return list(value) if isinstance(value, list | tuple) else sorted(value)
    raise ValueError(f"{place}: found {reprlib.repr(value)}, but {ADVICE}")


def plain_param(value: Any, place: str) -> Any:
    """Like `plain_value`, but a list may hold values of any type."""
    if isinstance(value, set | frozenset | KeysView):
        value = list(value)
    if not is_column(value):
        return plain_value(value, place)
    items = value.to_pylist() if hasattr(value, "to_pylist") else value
    if isinstance(items, np.ndarray) and items.dtype.kind not in ("m", "M"):
        items = items.tolist()
    return [item if type(item) in PLAIN_TYPES else plain_value(item, place) for item in items]


def plain_params(params: Params) -> list[Any]:
    if isinstance(params, str | bytes | Mapping | set):
        raise TypeError("params must be a list with a value for each ? of the condition")
    given = () if params is None else params
    return [plain_param(value, f"parameter {at}") for at, value in enumerate(given)]


def plain_column(name: str, column: Any, start: int, stop: int, first: int) -> Any:
    """Returns rows `start:stop` as a list of plain values, or as a table for the file readers.
    Errors number the rows from `first`."""
    items = getattr(column, "iloc", column)[start:stop]
    if (table := arrow_table(items)) is not None:
        return _native.Table(table, first)
    kind = getattr(getattr(items, "dtype", None), "kind", None)
    if kind == "M" and items.ndim == 1:
        # Converting to Python's `datetime` would drop the nanoseconds.
        if library_of(items) == "pandas":
            times = getattr(items, "array", items)
            items = np.asarray(times.tz_convert(None) if times.tz else times)
        return nanoseconds(items)
    items = items.tolist() if hasattr(items, "tolist") and kind not in ("m", "M") else list(items)
    if set(map(type, items)) <= PLAIN_TYPES:
        return list(items)
    rows = enumerate(items, first)
    return [plain_value(item, f"row {row}: attribute {name!r}") for row, item in rows]


def is_column(value: Any) -> bool:
    is_ordered = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    return is_ordered or bool(getattr(value, "shape", ())) or hasattr(value, "to_pylist")


def columns_of(given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, Mapping):
        return list(given.items())
    if hasattr(given, "column_names"):
        return list(zip(given.column_names, given.columns, strict=True))
    if hasattr(type(given), "get_columns"):
        return [(series.name, series) for series in given.get_columns()]
    if hasattr(type(given), "iloc"):
        return list((given.to_frame() if given.ndim == 1 else given).items())
    if isinstance(given, np.ndarray) and given.dtype.names:
        return [(name, given[name]) for name in given.dtype.names]
    if isinstance(given, Sequence) and all(isinstance(row, Mapping) for row in given):
        names = dict.fromkeys(name for row in given for name in row)
        return [(name, [row.get(name) for row in given]) for name in names]
    raise TypeError(
        f"attributes must be a data frame, a dict of columns or a list of dicts,"
        f" not {type(given).__name__}"
    )


class Table:
    """Attribute columns, matched to objects by position. A single value applies to all objects."""

    def __init__(self, given: Any, *, of_one_object: bool) -> None:
        self.columns: dict[str, Any] = {}
        for name, column in columns_of(given):
            if not isinstance(name, str) or name in self.columns:
                raise ValueError(f"attribute names must be distinct strings, but one is {name!r}")
            are_tags = isinstance(column, list | tuple) and all(isinstance(t, str) for t in column)
            is_its_own = of_one_object and isinstance(given, Mapping) and are_tags
            self.columns[name] = [column] if is_its_own else column
        self.lengths = {name: len(one) for name, one in self.columns.items() if is_column(one)}

    def check_length(self, objects: int, *, is_all: bool) -> None:
        for name, length in self.lengths.items():
            if length < objects or (is_all and length > objects):
                found = f"{objects}" if is_all else "more"
                raise ValueError(f"attribute {name!r} has {length} values, but {found} objects")

    def part(self, start: int, stop: int) -> dict[str, Any]:
        """Returns rows `start:stop` of each column, without converting them."""
        return {
            name: getattr(one, "iloc", one)[start:stop] if name in self.lengths else one
            for name, one in self.columns.items()
        }

    def rows(self, start: int, stop: int, first: int) -> dict[str, Any]:
        """Returns rows `start:stop` as plain columns. Errors number the rows from `first`."""
        self.check_length(stop, is_all=False)
        return {
            name: plain_column(name, column, start, stop, first)
            if name in self.lengths
            else [plain_value(column, f"attribute {name!r}")] * (stop - start)
            for name, column in self.columns.items()
        }


def users_value(plain: Any) -> Any:
    """Times become UTC `datetime`s; with nanoseconds, `datetime64` or (out of range) strings."""
    if not isinstance(plain, tuple):
        return plain
    micros, nanos = divmod(plain[0], 1000)
    time = EPOCH + micros * MICROSECOND
    if nanos == 0:
        return time
    if abs(plain[0]) < 2**63:
        return np.datetime64(plain[0], "ns")
    return f"{time.replace(tzinfo=None).isoformat(timespec='microseconds')}{nanos:03}Z"


def users_columns(columns: Plain, names: Iterable[str] = ()) -> Plain:
    """Converts plain columns for the user. If there are none, each of `names` gets an empty one."""
    converted = {name: list(map(users_value, column)) for name, column in columns.items()}
    return converted or {name: [] for name in names}
