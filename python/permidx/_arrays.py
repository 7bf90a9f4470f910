"""Converts numbers in any container to arrays for the engine. Errors name the bad row."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class PackedBits:
    """One bit string, or a matrix with one per row, packed into bytes as by `numpy.packbits`.

    `length` is the number of bits, if the last byte is not full. As a set, the members are the
    positions of the ones. Use `bit_order="little"` if the lowest bit of each byte comes first, as
    in the fingerprints of chemistry toolkits.
    """

    bytes: NDArray[np.uint8]
    length: int | None = None
    bit_order: Literal["big", "little"] = "big"

    def __post_init__(self) -> None:
        is_buffer = isinstance(self.bytes, bytes | bytearray)
        packed = np.frombuffer(self.bytes, np.uint8) if is_buffer else np.asarray(self.bytes)
        object.__setattr__(self, "bytes", packed)

    def __len__(self) -> int:
        return len(self.bytes)


def packed_rows(bits: PackedBits) -> tuple[NDArray[np.uint8], int]:
    """Returns the bytes of a batch, highest bit first, and the number of bits per row."""
    packed = bits.bytes
    if packed.dtype != np.uint8:
        raise TypeError(f"packed bits must be uint8, not {packed.dtype}")
    if packed.ndim != 2:
        raise ValueError(f"packed bits have the shape {packed.shape}, but need one string per row")
    width = packed.shape[1]
    length = 8 * width if bits.length is None else bits.length
    if (length + 7) // 8 != width:
        raise ValueError(f"{length} bits take {(length + 7) // 8} bytes, not {width}")
    if bits.bit_order != "big":
        packed = np.packbits(np.unpackbits(packed, axis=1, bitorder=bits.bit_order), axis=1)
    return np.ascontiguousarray(packed), length


def is_scipy(data: Any) -> bool:
    return hasattr(type(data), "tocsr")


def holds_objects(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.dtype == object


def depth(data: Any) -> int:
    """The number of dimensions of an array, or of nested sequences judged by their first items."""
    # The usual cases come first, since the checks for abstract classes are slow.
    if type(data) in (int, float):
        return 0
    if type(data) is np.ndarray and not holds_objects(data):
        return data.ndim
    if type(data) in (list, tuple):
        return 1 + depth(data[0]) if data else 1
    if isinstance(data, PackedBits):
        return depth(data.bytes)
    if isinstance(data, str | bytes | Mapping | Set):
        return 0
    if isinstance(data, Sequence) or (holds_objects(data) and data.ndim):
        return 1 + next((depth(first) for first in data), 0)
    if not hasattr(data, "shape") and hasattr(data, "__getitem__") and hasattr(data, "__len__"):
        # The bit vectors of chemistry toolkits act as sequences, but are not registered as such.
        return 1 + depth(data[0]) if len(data) else 1
    return len(getattr(data, "shape", ()))


def stacked(data: Any, first: int) -> NDArray[Any]:
    """Stacks rows into one array without changing their precision."""
    if is_scipy(data):
        data = data.toarray()
    if isinstance(data, np.ma.MaskedArray):
        data = np.where(np.ma.getmaskarray(data), np.nan, data.data)
    if holds_objects(data):
        data = data.tolist()
    try:
        return np.asarray(data)
    except ValueError:
        raise ValueError(why_ragged(data, first)) from None


def why_ragged(rows: Any, first: int) -> str:
    expected = None
    for row, one in enumerate(rows, first):
        if one is None:
            return f"row {row} is null; drop or fill it"
        try:
            shape = np.shape(one)
        except ValueError:
            return (
                f"row {row} mixes lists with other values, but must hold only numbers; from a data"
                " frame, pass only the column of objects, or only the numeric columns"
            )
        if expected not in (None, shape):
            return f"row {row} has the shape {shape}, but earlier rows have {expected}"
        expected = shape
    return "the rows cannot be stacked into an array"


def floats(array: NDArray[Any], first: int) -> NDArray[np.float32]:
    """Converts a matrix to `float32`. An aligned `float32` matrix in C order is not copied."""
    if array.dtype.kind not in "biufO" and array.dtype.name != "bfloat16":
        raise TypeError(
            f"row {first}: this space needs real numbers, but the data is of type {array.dtype}"
        )
    try:
        # A value that overflows becomes infinite. The engine then rejects it and names the row.
        with np.errstate(over="ignore"):
            return np.require(array, np.float32, ["C", "A", "E"])
    except (TypeError, ValueError, OverflowError) as error:
        if len(array) == 1:
            raise ValueError(f"row {first} holds a null or a non-numeric value: {error}") from None
        # Convert row by row, so that the error names the bad row.
        return np.vstack([floats(one[None], row) for row, one in enumerate(array, first)])


def matrix(data: Any, first: int) -> NDArray[np.float32]:
    """Converts a batch of vectors. Errors number the rows from `first`."""
    array = stacked(data, first)
    if array.ndim != 2:
        raise ValueError(f"the data has the shape {array.shape}, but must have one object per row")
    return floats(array, first)
