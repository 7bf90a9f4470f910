"""Converts in-memory objects to the form that the engine accepts for each kind of object."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from . import _native
from ._arrays import PackedBits, depth, holds_objects, matrix, packed_rows
from ._frames import Rows
from ._sparse import is_one_nested, sparse_rows


def is_collection(item: Any) -> bool:
    return isinstance(item, Mapping | Set) or depth(item) > 0


def is_one(data: Any, kind: str) -> bool:
    """Whether `data` is one object rather than a batch. An empty list is an empty batch."""
    if kind in ("text", "bytes"):
        return isinstance(data, str | bytes | bytearray)
    if isinstance(data, str | bytes):
        return False
    is_sparse = kind in ("sparse", "set")
    if is_sparse and isinstance(data, Mapping | Set):
        return True
    if isinstance(data, np.ndarray) and data.shape == (0,):
        # `Index.get` returns an empty set in this form. A dense vector is never empty.
        return is_sparse and not holds_objects(data)
    if isinstance(data, Sequence) or (holds_objects(data) and data.ndim == 1):
        # A null says nothing about the nesting, so look at the first item that is not null.
        leading = next((item for item in data if item is not None), None)
        if leading is None or isinstance(leading, Mapping | Set):
            return False
        if kind == "sparse" and is_one_nested(data):
            return True
        return depth(leading) == 1 if kind == "signature" else not is_collection(leading)
    return depth(data) == (2 if kind == "signature" else 1)


def signatures(data: Any, first: int) -> list[Any]:
    converted = []
    for row, one in enumerate(data, first):
        try:
            converted.append(matrix(one, 0))
        except (TypeError, ValueError) as error:
            raise type(error)(f"row {row} is not a matrix of centroids: {error}") from None
    return converted


def strings(data: Any, kind: str, first: int) -> list[Any]:
    listed = data.tolist() if isinstance(data, np.ndarray) else list(data)
    wanted = str if kind == "text" else bytes | bytearray
    for row, one in enumerate(listed, first):
        if not isinstance(one, wanted):
            name = "str" if kind == "text" else "bytes"
            raise TypeError(f"row {row}: found {type(one).__name__}, but the index needs {name}")
    return listed


def convert(data: Any, kind: str, first: int) -> Any:
    """Converts a non-empty batch for `_native`. Errors number the rows from `first`."""
    if isinstance(data, Rows):
        return _native.Table(data.table, first)
    if isinstance(data, PackedBits):
        return packed_rows(data)
    if kind in ("dense", "bits"):
        return matrix(data, first)
    if kind in ("sparse", "set"):
        return sparse_rows(data, kind, first)
    if kind == "signature":
        return signatures(data, first)
    return strings(data, kind, first)


def as_batch(one: Any) -> Any:
    if isinstance(one, PackedBits):
        return replace(one, bytes=np.atleast_2d(one.bytes))
    return one[None] if np.ma.isMaskedArray(one) and one.dtype.kind in "fb" else [one]
