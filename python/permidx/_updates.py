"""Converts the arguments of `update` for the engine."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from . import _native
from ._attributes import Params, Table, plain_params
from ._ids import Id, id_list, is_one_id

ID_COLUMN = "id"


def absent_cells(values: Any, names: Iterable[str]) -> set[tuple[int, str]]:
    """The row and the name of each value that a list of dicts does not give."""
    if not isinstance(values, Sequence):
        return set()
    return {(at, name) for name in names for at, row in enumerate(values) if name not in row}


def update_ids(
    writer: _native.Writer, ids: Id | Iterable[Id] | None, values: Any, ignore_missing: bool
) -> int:
    """Without `ids`, the column `id` of `values` holds the ids."""
    is_one = ids is not None and is_one_id(ids)
    table = Table(values, of_one_object=is_one)
    if ids is None:
        if ID_COLUMN not in table.lengths:
            raise ValueError(f"give ids, where, or values that have a column {ID_COLUMN!r}")
        ids = table.columns.pop(ID_COLUMN)
    if not table.columns:
        raise ValueError("the values name no attribute to update")
    listed = id_list(ids)
    table.check_length(len(listed), is_all=True)
    columns = list(table.rows(0, len(listed), 0).items())
    return writer.update(listed, columns, absent_cells(values, table.columns), ignore_missing)


def update_matching(writer: _native.Writer, where: str, params: Params, values: Any) -> int:
    table = Table(values, of_one_object=True) if isinstance(values, Mapping) else None
    if not table or not table.columns or any(n != 1 for n in table.lengths.values()):
        raise ValueError("with where, values must be a dict with one value for each attribute")
    return writer.update_matching(where, plain_params(params), list(table.rows(0, 1, 0).items()))
