"""`Hits`, the table that `Index.query` returns."""

import datetime
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ._attributes import Plain, Table, users_value
from ._ids import Id, id_list

Types = dict[str, str | None]

PANDAS_TYPES = {"integer": "Int64", "float": "float64", "boolean": "boolean"}
"""pandas would turn integers and booleans with a missing value into floats and objects."""
OWN_TYPES = {"rank": "int64", "distance": "float32"}


def for_json(value: Any) -> Any:
    """JSON has no times and no infinity, so they become ISO 8601 and strings."""
    if isinstance(value, datetime.datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, np.datetime64):
        return f"{value}Z"
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


class Hits:
    """A table with one row for each hit: `query`, `rank`, `id`, `distance` and the shown columns.

    `hits["title"]` is a column, as a list. Iterating gives each row as a dict. Queries are numbered
    from 0, and ranks from 1. A missing value is `None`, and a time is a UTC `datetime`.
    """

    __slots__ = ("_types", "columns")

    def __init__(self, _parts: Sequence[tuple[Plain, Types]]) -> None:
        self.columns, self._types = _parts[0]
        for more, _ in _parts[1:]:
            for name, column in more.items():
                self.columns[name] += column
        for name, kind in self._types.items():
            if kind == "time":
                self.columns[name] = list(map(users_value, self.columns[name]))

    def _describe_queries(self, count: int, ids: Id | Iterable[Id] | None, shown: Any) -> None:
        """Adds the columns `shown` of the `count` queries, and replaces their numbers by `ids`."""
        positions = self.columns["query"]
        table = Table({} if shown is None else shown, of_one_object=False)
        table.check_length(count, is_all=True)
        for name, column in table.part(0, count).items():
            heading = f"query_{name}"
            while heading in self.columns:
                heading += "_"
            own = as_list(column) if name in table.lengths else [column] * count
            self.columns[heading] = [own[at] for at in positions]
        if ids is not None:
            labels = id_list(ids)
            if len(labels) != count:
                raise ValueError(f"there are {len(labels)} query_ids, but {count} queries")
            self.columns["query"] = [labels[at] for at in positions]

    def to_dicts(self) -> list[dict[str, Any]]:
        """The rows, as a list of dicts."""
        names = list(self.columns)
        return [
            dict(zip(names, row, strict=True)) for row in zip(*self.columns.values(), strict=True)
        ]

    def to_json(self) -> str:
        """The rows, as a JSON array of objects. A time is written in ISO 8601."""
        rows = ({name: for_json(value) for name, value in row.items()} for row in self)
        return json.dumps(list(rows), default=str)

    def to_pandas(self) -> Any:
        """The table as a pandas `DataFrame`."""
        import pandas as pd

        def series(name: str, column: list[Any]) -> Any:
            kind = self._types.get(name) or ""
            if kind == "time":
                return pd.to_datetime(pd.Series(column, dtype=object), utc=True)
            return pd.Series(column, dtype=OWN_TYPES.get(name) or PANDAS_TYPES.get(kind))

        return pd.DataFrame({name: series(name, own) for name, own in self.columns.items()})

    def to_arrow(self) -> Any:
        """The table as a `pyarrow.Table`. `polars.from_arrow` accepts it too."""
        import pyarrow as pa

        types = {
            "integer": pa.int64(),
            "float": pa.float64(),
            "boolean": pa.bool_(),
            "text": pa.string(),
            "document": pa.string(),
            "tags": pa.list_(pa.string()),
            "time": pa.timestamp("us", "UTC"),
        }

        def array(name: str, column: list[Any]) -> Any:
            kind = self._types.get(name) or ""
            if kind == "time" and not all(
                isinstance(it, datetime.datetime | None) for it in column
            ):
                return pa.array(list(map(for_json, column))).cast(pa.timestamp("ns", "UTC"))
            if name in ("query", "id") and any(type(it) is int and it >= 2**63 for it in column):
                return pa.array(column, pa.uint64())
            return pa.array(column, OWN_TYPES.get(name) or types.get(kind))

        return pa.table({name: array(name, own) for name, own in self.columns.items()})

    def __len__(self) -> int:
        return len(self.columns["id"])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.to_dicts())

    def __getitem__(self, name: str) -> list[Any]:
        if not isinstance(name, str):
            raise TypeError("give the name of a column; to get rows, call to_dicts()")
        return self.columns[name]

    def __repr__(self) -> str:
        return f"<permidx.Hits: {len(self)} rows of {', '.join(self.columns)}>"


def as_list(column: Any) -> list[Any]:
    """A column of any library as Python values. `tolist` would turn NumPy's times into integers."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        return list(column)
    methods = (name for name in ("to_pylist", "to_list", "tolist") if hasattr(column, name))
    method = next(methods, None)
    return list(getattr(column, method)() if method else column)
