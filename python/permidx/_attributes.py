"""Users' attributes as columns of plain values, and back.

A plain value is `None`, a `bool`, `int`, `float` or `str`, a list of strings, or for a time a tuple
of its nanoseconds since 1970.
"""

import datetime
import decimal
import reprlib
import uuid
from collections.abc import Iterable, Mapping, Sequence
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
    """Of an array of `datetime64`, whose own conversion to nanoseconds may overflow unseen."""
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


def plain_params(params: Params) -> list[Any]:
    if isinstance(params, str | bytes | Mapping | set):
        raise TypeError("params must be a list with a value for each ? of the condition")
    given = () if params is None else params
    return [plain_value(value, f"parameter {at}") for at, value in enumerate(given)]


def plain_column(name: str, column: Any, start: int, stop: int, first: int) -> Any:
    """Some rows as a list of plain values, or as a table for the command's readers. `first` is
    the number that errors give the row at `start`."""
    items = getattr(column, "iloc", column)[start:stop]
    if (table := arrow_table(items)) is not None:
        return _native.Table(table, first)
    kind = getattr(getattr(items, "dtype", None), "kind", None)
    if kind == "M" and items.ndim == 1:
        # Python's own times would drop nanoseconds.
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
    """Attributes that are dealt out to objects by position. One value stands for all of them."""

    def __init__(self, given: Any, *, of_one_object: bool) -> None:
        self.columns: dict[str, Any] = {}
        for name, column in columns_of(given):
            if not isinstance(name, str) or name in self.columns:
                raise ValueError(f"each attribute needs a string of its own as name, not {name!r}")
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
        """Some rows, in the forms in which they were given."""
        return {
            name: getattr(one, "iloc", one)[start:stop] if name in self.lengths else one
            for name, one in self.columns.items()
        }

    def rows(self, start: int, stop: int, first: int) -> dict[str, Any]:
        """`first` is the number that errors give the row at `start`."""
        self.check_length(stop, is_all=False)
        return {
            name: plain_column(name, column, start, stop, first)
            if name in self.lengths
            else [plain_value(column, f"attribute {name!r}")] * (stop - start)
            for name, column in self.columns.items()
        }


def users_value(plain: Any) -> Any:
    """A time is a `datetime` in UTC or, if it has nanoseconds, NumPy's or else a string."""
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
    """With an empty column for each of `names`, if there are no rows."""
    converted = {name: list(map(users_value, column)) for name, column in columns.items()}
    return converted or {name: [] for name in names}
