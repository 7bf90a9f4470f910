"""Converts the many Python forms of sparse vectors and sets to compressed sparse rows."""

import enum
import numbers
from collections.abc import ItemsView, Mapping, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import depth, floats, holds_objects, is_scipy, matrix, stacked
from ._warn import warn

CompressedRows = tuple[NDArray[np.uint64], NDArray[np.uint32], NDArray[np.float32]]
"""Where each row starts, the indices, and the values."""

LARGEST_INDEX = 2**32 - 1
LOWEST_SMALL_NEGATIVE = -255
"""A set member from here to -1 is an error. Lower members are signed hashes, as in files."""
SHORTEST_INDICATOR = 3
"""A list of this many zeros and ones must repeat a value, so it cannot list a set's members."""
PAIR_VALUES = (float, int, numbers.Real, np.bool_, type(None))
"""The most common types come first, for speed. A null is rejected later, when its row is known."""


class Layout(enum.Enum):
    """How nested sequences hold a sparse vector."""

    PAIRS = "[(index, value), ...]"
    COLUMNS = "(indices, values)"


def is_index(value: Any) -> bool:
    return isinstance(value, (int, np.integer)) and not isinstance(value, bool)


def is_pair(item: Any) -> bool:
    is_two = isinstance(item, (tuple, list)) and len(item) == 2
    return is_two and is_index(item[0]) and isinstance(item[1], PAIR_VALUES)


def is_pair_list(data: Any) -> bool:
    """Whether `data` is `[(index, value), ...]`, as gensim, NMSLIB and Arrow's maps have it."""
    is_listed = isinstance(data, Sequence | np.ndarray) and len(data) > 0
    return is_listed and all(isinstance(item, tuple) and is_pair(item) for item in data)


def layouts(one: Any) -> set[Layout]:
    """The layouts that fit one object. An object with two all-integer terms may fit both."""
    if depth(one) != 2 or getattr(one, "ndim", 1) != 1:
        return set()
    if not isinstance(one, tuple) and is_pair_list(one):
        return {Layout.PAIRS}
    is_two = len(one) == 2 and all(depth(part) == 1 for part in one)
    if is_two and isinstance(one, tuple) and not isinstance(one[0], tuple):
        return {Layout.COLUMNS}
    found = {Layout.PAIRS} if all(map(is_pair, one)) else set()
    if is_two and all(map(is_index, one[0])):
        found.add(Layout.COLUMNS)
    return found


def is_one_nested(data: Any) -> bool:
    """Whether nested sequences are one sparse vector, rather than a batch of dense ones."""
    found = layouts(data)
    if Layout.PAIRS in found:
        return is_pair_list(data) or all(isinstance(value, float) for _, value in data)
    if isinstance(data, tuple) and Layout.COLUMNS in found:
        is_plain = not isinstance(data[0], tuple) and not is_pair_list(data[1])
        return is_plain or all(isinstance(value, float | np.floating) for value in data[1])
    return False


def canonical(sparse: Any) -> Any:
    """Converts to CSR. If an index occurs twice in a row, its values are summed, as in SciPy."""
    rows = sparse.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def flat(values: Any, row: int) -> NDArray[Any]:
    """The numbers of one object, which may come as a matrix of one row or one column."""
    if type(values) is np.ndarray and values.ndim == 1 and not holds_objects(values):
        return values
    array = stacked([stacked(values, row) if np.ma.isMaskedArray(values) else values], row)
    if array.ndim == 3 and 1 in array.shape[1:]:
        return array.ravel()
    if array.ndim != 2:
        found = "null" if values is None else f"{type(values).__name__} of shape {array.shape[1:]}"
        raise ValueError(
            f"row {row}: found {found}, but need a vector, a set, a dict,"
            f" {Layout.PAIRS.value} or {Layout.COLUMNS.value}"
        )
    return array.ravel()


def index_array(values: Any, row: int) -> NDArray[np.uint32]:
    array = flat(values, row)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"row {row}: indices must be whole numbers and not null, not {array.dtype}")
    if array.size and (array.min() < 0 or array.max() > LARGEST_INDEX):
        wrong = array.min() if array.min() < 0 else array.max()
        raise ValueError(f"row {row}: index {wrong} is not from 0 to 2**32 - 1")
    return array.astype(np.uint32)


def value_array(values: Any, row: int) -> NDArray[np.float32]:
    return floats(flat(values, row)[None], row).ravel()


def needs_hashing(members: Any, row: int) -> bool:
    """Whether a set has words or hashes beyond 32 bits. Small negative numbers are errors.

    Hashing loses the original number, so it needs a 64-bit NumPy type: a plain `int` is rejected.
    """
    if isinstance(members, np.ndarray) and members.ndim == 1 and members.dtype.kind in "iu":
        if not members.size or members.min() in range(LOWEST_SMALL_NEGATIVE, 0):
            return False
        return bool(members.min() < 0 or members.max() > LARGEST_INDEX)
    if not isinstance(members, Set | list | tuple) and getattr(members, "ndim", 0) != 1:
        return False
    if getattr(members, "dtype", np.dtype(object)).kind not in "OUT":
        return False
    others = [
        member
        for member in members
        if isinstance(member, str)
        or (is_index(member) and not LOWEST_SMALL_NEGATIVE <= member <= LARGEST_INDEX)
    ]
    if others and all(isinstance(member, int) for member in others):
        raise ValueError(
            f"row {row}: member {others[0]} is not from 0 to 2**32 - 1; to have it hashed, give it"
            " as a string, or give the set as a NumPy array of 64-bit integers"
        )
    return bool(others)


def member_text(member: Any, row: int) -> str:
    if not isinstance(member, str) and not is_index(member):
        raise TypeError(f"row {row}: members must be words or whole numbers, not {member!r}")
    return str(member)


def terms(one: Any, kind: str, layout: Layout | None, row: int) -> tuple[Any, Any]:
    """The indices and values of one sparse vector or set."""
    if layout is Layout.PAIRS:
        return [index for index, _ in one], [value for _, value in one]
    if layout is Layout.COLUMNS:
        return one[0], one[1]
    if isinstance(one, ItemsView):
        one = dict(one)
    if isinstance(one, Mapping):
        is_named = one.keys() == {"indices", "values"}
        return (one["indices"], one["values"]) if is_named else (list(one), list(one.values()))
    if is_scipy(one):
        compressed = canonical(one.reshape(1, -1))
        return compressed.indices, compressed.data
    if kind == "set" and needs_hashing(one, row):
        members = _native.members([member_text(member, row) for member in one])
        return np.array(members, np.uint32), np.ones(len(members))
    if isinstance(one, Set):
        return list(one), np.ones(len(one))
    array = flat(one, row)
    if kind == "set" and array.dtype != bool:
        return array, np.ones(len(array))
    values = value_array(array, row)
    return np.flatnonzero(values), values[values != 0]


def from_objects(objects: Any, kind: str, first: int) -> CompressedRows:
    possible = [layouts(one) for one in objects]
    # An object that fits both layouts is read in the layout of the rest of its batch.
    usual = {layout for own in possible if len(own) == 1 for layout in own}
    all_indices = []
    all_values = []
    for row, (one, own) in enumerate(zip(objects, possible, strict=True), first):
        if len(own) > 1 and len(usual) != 1:
            raise ValueError(
                f"row {row}: {one} may be {Layout.PAIRS.value} or {Layout.COLUMNS.value};"
                " give a dict, a list of tuples, or a tuple of two lists"
            )
        layout = next(iter(usual if len(own) > 1 else own), None)
        given_indices, given_values = terms(one, kind, layout, row)
        indices = index_array(given_indices, row)
        values = value_array(given_values, row)
        if len(indices) != len(values):
            raise ValueError(
                f"row {row}: there are {len(indices)} indices for {len(values)} values"
            )
        all_indices.append(indices)
        all_values.append(values)
    starts = np.cumsum([0, *map(len, all_indices)], dtype=np.uint64)
    return starts, np.concatenate(all_indices), np.concatenate(all_values)


def from_scipy(data: Any, first: int) -> CompressedRows:
    rows = canonical(data)
    starts = rows.indptr
    for at in np.flatnonzero((rows.indices < 0) | (rows.indices > np.int64(LARGEST_INDEX)))[:1]:
        row = first + int(starts.searchsorted(at, "right")) - 1
        raise ValueError(f"row {row}: index {rows.indices[at]} is not from 0 to 2**32 - 1")
    indices = np.ascontiguousarray(rows.indices, np.uint32)
    return starts.astype(np.uint64), indices, value_array(rows.data, first)


def indicators(data: NDArray[Any], first: int) -> NDArray[Any]:
    """Checks a matrix of sets, whose members are the nonzero columns of each row. Rejects integers
    that look like packed bits, and warns if the rows look like lists of members."""
    if data.dtype.kind not in "iu" or not data.size or (data.min() >= 0 and data.max() <= 1):
        return data
    # Counts stay far below the maximum of a wide integer type, but packed bits come close to it.
    is_packed = data.itemsize == 1 or data.max() > np.iinfo(data.dtype).max // 2
    if is_packed or data.min() < 0:
        row, column = np.argwhere((data < 0) | (data > 1))[0]
        raise ValueError(
            f"row {first + row}: column {column} holds {data[row, column]}, which may be packed"
            " bits; wrap packed bytes in permidx.PackedBits, or give `data != 0` for counts"
        )
    if np.diff(np.sort(data, axis=1), axis=1).all():
        warn(
            "the nonzero columns of a matrix are taken as the members of its sets, but these rows"
            " look like lists of members; give data.tolist() if they are, or else `data != 0`"
        )
        return data.astype(bool)
    return data


def indicator_rows(objects: Any) -> NDArray[Any] | None:
    """Stacks vectors into a matrix, unless they could be lists of set members."""
    if any(depth(one) != 1 or is_scipy(one) for one in objects):
        return None
    if len(set(map(len, objects))) != 1 or any(map(np.ma.isMaskedArray, objects)):
        return None
    try:
        rows = np.array(list(objects))
    except ValueError:
        return None
    if rows.dtype.kind not in "iuf":
        return None
    zeros = rows == 0
    if (zeros | (rows == 1)).all():
        return rows if rows.shape[1] >= SHORTEST_INDICATOR or rows.dtype.kind == "f" else None
    are_counts = isinstance(objects[0], np.ndarray) and (zeros.sum(axis=1) > 1).all()
    return rows if are_counts else None


def sparse_rows(data: Any, kind: str, first: int) -> CompressedRows | NDArray[np.float32]:
    """Converts a batch of sparse vectors or sets. Errors number the rows from `first`."""
    if is_scipy(data):
        return from_scipy(data, first)
    is_matrix = isinstance(data, np.ndarray) and data.ndim == 2
    if kind == "sparse":
        return matrix(data, first) if is_matrix else from_objects(data, kind, first)
    rows = data if is_matrix else indicator_rows(data)
    if rows is None:
        return from_objects(data, kind, first)
    return matrix(indicators(rows, first), first)
