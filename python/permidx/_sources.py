"""Turns any container of objects into a stream of in-memory batches.

SciPy, pandas, Polars, h5py and Arrow are recognised by duck typing, so none of them is imported.
"""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._arrays import PackedBits, depth, is_scipy, stacked
from ._attributes import Table
from ._frames import Rows, unwrapped
from ._ids import Id, id_list
from ._objects import as_batch, convert, is_one
from ._sparse import is_pair_list
from ._warn import warn

GROUP = 4096
"""Objects per batch. Larger batches spread the cost of a call further, but take more memory."""
SLICE_VALUES = 4 << 20
"""Array values to convert at a time. This limits the temporary `float32` copy to 16 MiB."""


class Batch(NamedTuple):
    """Objects and their ids. You can pass an iterator of batches wherever data is expected."""

    data: Any
    ids: Id | Iterable[Id] | None = None

    @property
    def attributes(self) -> Any:
        """The attributes set by `with_attributes`, or `None`."""
        return getattr(self, "_attributes", None)

    def with_attributes(self, attributes: Any) -> "Batch":
        """Return this batch with attributes, in any form that `permidx.build` accepts."""
        if attributes is None:
            return Batch(self.data, self.ids)
        batch = Attributed(self.data, self.ids)
        batch._attributes = attributes
        return batch


class Attributed(Batch):
    """A batch with attributes. They are not a tuple item, so it still unpacks as `(data, ids)`."""

    _attributes: Any


class TableSlice(NamedTuple):
    """The attributes of a batch that `batches` yields: the rows of `table` from `start` on."""

    table: Table
    start: int


def count(batch: Any) -> int:
    return int(batch.shape[0]) if is_scipy(batch) else len(batch)


def slices(data: Any, kind: str) -> Iterator[Any]:
    """Slices an array, because it may be on disk, and converting it whole would copy all of it."""
    if is_scipy(data):
        data = data.tocsr()
    whole = is_scipy(data) and kind in ("sparse", "set")
    width = math.prod(data.shape[1:]) if len(data.shape) > 1 else SLICE_VALUES // GROUP
    step = 16 * GROUP if whole else max(1, SLICE_VALUES // max(1, width))
    if kind == "text" and hasattr(data, "asstr"):
        rows = data.asstr()
    else:
        rows = getattr(data, "iloc", data)
    for start in range(0, data.shape[0], step):
        part = rows[start : start + step]
        yield part if is_scipy(part) else np.asanyarray(part)


def plain(data: Any, kind: str) -> Iterator[Any]:
    """Splits one object, or one collection of objects, into batches."""
    if isinstance(data, Rows):
        yield from (data[start : start + GROUP] for start in range(0, len(data), GROUP))
    elif is_one(data, kind):
        yield as_batch(data)
    elif isinstance(data, PackedBits):
        step = max(1, SLICE_VALUES // max(1, 8 * data.bytes.shape[-1]))
        for start in range(0, len(data), step):
            yield replace(data, bytes=data.bytes[start : start + step])
    elif getattr(data, "shape", ()):
        yield from slices(data, kind)
    elif isinstance(data, Sequence) and not isinstance(data, str | bytes):
        yield from (data[start : start + GROUP] for start in range(0, len(data), GROUP))
    else:
        hint = "; read a file with permidx.read" if isinstance(data, str | os.PathLike) else ""
        raise TypeError(f"expected a {kind} object or a batch, not {type(data).__name__}{hint}")


def is_stream(data: Any, kind: str) -> bool:
    """Whether the items of `data` may each be a batch."""
    if isinstance(data, list) and data:
        leading: Any = next((item for item in data if not is_empty_list(item)), [])
        nested = kind in ("dense", "bits") and depth(leading) > 1
        return nested or isinstance(leading, Batch | PackedBits)
    collection = isinstance(data, Sequence | Mapping | Rows) or hasattr(data, "shape")
    return isinstance(data, Iterable) and not collection and not is_one(data, kind)


def with_ids(parts: Iterable[Batch], ids: Id | Iterable[Id] | None) -> Iterator[Batch]:
    """Distributes `ids` over the parts, in order."""
    if ids is None:
        yield from parts
        return
    listed = id_list(ids)
    if isinstance(ids, set | frozenset) and len(listed) > 1:
        warn("the ids are a set, so they are assigned to objects in arbitrary order; pass a list")
    used = 0
    for part in parts:
        used += count(part.data)
        if used > len(listed):
            raise ValueError(f"there are {len(listed)} ids, but more objects")
        yield Batch(part.data, listed[used - count(part.data) : used]).with_attributes(
            part.attributes
        )
    if used < len(listed):
        raise ValueError(f"there are {len(listed)} ids, but {used} objects")


def with_attributes(whole: Batch, parts: Iterable[Batch], kind: str) -> Iterator[Batch]:
    """Distributes the attributes of `whole` over its parts, in order."""
    if whole.attributes is None:
        yield from parts
        return
    data = unwrapped(whole.data, kind)
    table = Table(
        whole.attributes, of_one_object=not is_stream(data, kind) and is_single(data, kind)
    )
    used = 0
    for part in parts:
        if part.attributes is not None:
            raise ValueError("the data already has attributes; do not pass attributes twice")
        yield part.with_attributes(TableSlice(table, used))
        used += count(part.data)
    table.check_length(used, is_all=True)


def is_empty_list(item: Any) -> bool:
    return isinstance(item, list | tuple) and not item


def classified(stream: Iterable[Any], kind: str) -> Iterator[tuple[Any, bool]]:
    """Yields each item of a stream, and whether it is one object rather than a batch.

    An empty list could be an empty set or sparse vector, or an empty batch. It is classified like
    the previous item or, at the start of the stream, like the next item.
    """
    among_objects = None
    undecided = 0
    for item in (unwrapped(one, kind) for one in stream):
        if kind in ("sparse", "set") and is_empty_list(item):
            undecided += 1
        else:
            among_objects = is_single(item, kind)
        if among_objects is not None:
            yield from [([], among_objects)] * undecided
            undecided = 0
            if not is_empty_list(item):
                yield item, among_objects


def check_not_topics(item: Any) -> None:
    """Rejects a gensim histogram, `[(topic, share), ...]`, which looks like rows of two values."""
    if not isinstance(item, list) or not is_pair_list(item):
        return
    topics = [topic for topic, _ in item]
    are_shares = all(isinstance(share, float | np.floating) for _, share in item)
    if are_shares and topics == sorted(set(topics)):
        raise ValueError(
            f"{item[:2]} starts a list of (index, value) pairs, but this space needs dense vectors;"
            " make a SciPy matrix of them or, if they are rows of two values, a NumPy array"
        )


def grouped(stream: Iterable[Any], kind: str) -> Iterator[Batch]:
    """Yields the batches of a stream, collecting consecutive single objects into batches."""
    singles: list[Any] = []
    for item, single in classified(stream, kind):
        is_gathered = single and not isinstance(item, PackedBits)
        if is_gathered:
            # Copy the item, because a generator may reuse one array or list for every item.
            singles.append(
                item.copy() if isinstance(item, np.ndarray | list | dict | set) else item
            )
        if singles and (not is_gathered or len(singles) == GROUP):
            yield Batch(singles)
            singles = []
        if not is_gathered:
            if kind == "dense":
                check_not_topics(item)
            yield from batches(item, kind)
    if singles:
        yield Batch(singles)


def batches(data: Any, kind: str) -> Iterator[Batch]:
    """Yields non-empty batches, with ids as from `id_list` and attributes as a `TableSlice`."""
    data = unwrapped(data, kind)
    if isinstance(data, Batch):
        yield from with_attributes(data, with_ids(batches(data.data, kind), data.ids), kind)
    elif is_stream(data, kind):
        yield from grouped(data, kind)
    else:
        yield from (Batch(part) for part in plain(data, kind) if count(part))


def is_single(data: Any, kind: str) -> bool:
    """Whether `data`, which has been `unwrapped`, is one object."""
    return not isinstance(data, Batch | Rows) and is_one(data, kind)


def add_batches(inner: _native.Writer, data: Batch) -> list[tuple[int, int]]:
    """Adds `data` to a writer. Returns the ids that it assigned, as `(first, count)` ranges."""
    runs, done = [], 0
    for one in batches(data, inner.kind):
        part, ids = one
        unrounded = None
        if inner.kind == "dense" and not isinstance(part, PackedBits | Rows):
            part = stacked(part, done)
            if part.ndim == 2 and part.dtype.kind in "iuf" and not np.can_cast(part.dtype, "f4"):
                unrounded = np.require(part, np.float64, ["C", "A", "E"])
        columns = {}
        if one.attributes is not None:
            table, start = one.attributes
            columns = table.rows(start, start + count(part), done)
        if ids is None:
            runs.append((inner.next_id(), count(part)))
        inner.add(convert(part, inner.kind, done), ids, list(columns.items()), done, unrounded)
        done += count(part)
    return runs
