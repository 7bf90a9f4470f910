"""Converts users' ids for the engine. Every call that takes ids uses this module.

The conversion is strict, because a value misread as an id would delete or hide the wrong row.
"""

import operator
import reprlib
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Id = int | str | uuid.UUID
PlainId = int | str
"""An id as the engine takes and returns it."""

LARGEST_ID = 2**64 - 1
ID_DTYPE_KINDS = "iuUTO"
"""NumPy's integer, string and object dtypes. `tolist` would also turn times into integers."""
MASK_ADVICE = "if this is a mask, pass the ids it selects, such as numpy.flatnonzero(mask)"
BYTES = (bytes, bytearray, memoryview)


def is_frame(ids: Any) -> bool:
    return hasattr(type(ids), "columns")


def is_one_id(ids: Any) -> bool:
    """Whether `ids` is a single value, valid as an id or not, rather than a collection."""
    if isinstance(ids, (int, str, *BYTES)) or getattr(ids, "shape", None) == ():
        return True
    return hasattr(type(ids), "as_py") or not (isinstance(ids, Iterable) or is_frame(ids))


def unboxed(value: Any) -> Any:
    """The Python value in a scalar of NumPy, Arrow or a tensor library."""
    if hasattr(value, "as_py"):
        return value.as_py()
    if getattr(value, "shape", None) != () or not hasattr(value, "tolist"):
        return value
    is_time = getattr(value.dtype, "kind", None) in ("m", "M")
    return value if is_time else value.tolist()


def advice_for(value: Any) -> str:
    if isinstance(value, bool):
        return MASK_ADVICE
    if isinstance(value, BYTES):
        return "decode bytes to a string"
    if value is None or (isinstance(value, int) and value == -1):
        return "drop nulls, and drop the padding from search results"
    if isinstance(value, float):
        return "drop any NaN, and convert floats to integers"
    return "an id is a string, a UUID, or a whole number from 0 to 2**64 - 1"


def one_id(given: Any, place: str = "") -> PlainId:
    value = given if isinstance(given, int | str) else unboxed(given)
    if isinstance(value, str):
        return value
    if isinstance(value, uuid.UUID):
        return str(value)
    is_whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if is_whole and not hasattr(value, "shape") and 0 <= operator.index(value) <= LARGEST_ID:
        return operator.index(value)
    raise ValueError(f"{place}{reprlib.repr(given)} is not a valid id: {advice_for(value)}")


def items_of(ids: Any) -> list[Any]:
    """The values in a flat collection."""
    if is_frame(ids):
        raise TypeError(f"the ids are a {type(ids).__name__}; pass only the column of ids")
    shape = getattr(ids, "shape", ())
    if len(shape) > 1:
        raise ValueError(f"the ids have the shape {shape}, but must be flat; call ravel() on them")
    if isinstance(ids, Mapping) and any(isinstance(on, bool | np.bool_) for on in ids.values()):
        raise ValueError("the ids are a mapping to booleans; pass only the keys that you want")
    if isinstance(ids, np.ndarray) and ids.size and ids.dtype.kind not in ID_DTYPE_KINDS:
        advice = advice_for(unboxed(ids[0]))
        raise ValueError(f"an array of {ids.dtype} holds no ids: {advice}")
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(type(ids), method):
            return list(getattr(ids, method)())
    return items_of(np.asarray(ids)) if hasattr(ids, "__array__") else list(ids)


def id_list(ids: Id | Iterable[Id]) -> list[PlainId]:
    """Converts one id or a collection of ids to a list. A string counts as one id."""
    if is_one_id(ids):
        return [one_id(ids)]
    items = items_of(ids)
    types = set(map(type, items))
    if types <= {str} or (types == {int} and min(items) >= 0 and max(items) <= LARGEST_ID):
        return items
    return [one_id(item, f"item {at} of the ids: ") for at, item in enumerate(items)]
