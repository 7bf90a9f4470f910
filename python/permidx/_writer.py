"""Changes that become visible together."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import PackedBits, stacked
from ._attributes import Params, plain_params
from ._files import FileBatches
from ._frames import Rows
from ._ids import Id, id_list
from ._objects import convert
from ._options import Path, Progress, Settings, Space, check_params, native_space, pairs, size
from ._sources import Batch, batches, count
from ._turns import Turns
from ._warn import warn

if TYPE_CHECKING:
    from ._index import Index

Clash = Literal["refuse", "replace", "renumber"]


def add_batches(inner: _native.Writer, data: Batch) -> list[tuple[int, int]]:
    """Adds the batches, and returns the first and the count of each run of numbers given out."""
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


class Writer:
    """The one handle that may change an index, from `Writer.create` or `Writer.open`.

    Nothing is visible before `commit`. As a context manager it commits if the block ends well,
    and otherwise discards everything. `progress(stage, done, total)` is called now and then on the
    calling thread; an exception from it, or Ctrl-C, cancels the work and closes the writer.
    Threads that share a writer take turns, a whole call at a time.
    """

    def __init__(
        self,
        _inner: _native.Writer,
        _space: Space | None,
        _threads: int | None,
        _progress: Progress | None,
    ) -> None:
        _inner.threads, _inner.progress = _threads, _progress
        self._native, self._space = _inner, _space
        self._changed = False
        self._turns = Turns()

    @contextmanager
    def _change(self) -> Iterator[_native.Writer]:
        with self._turns.take():
            self._changed = True
            yield self._native

    @classmethod
    def create(
        cls,
        path: Path,
        *,
        space: str | Space,
        method: str = "auto",
        settings: Settings | None = None,
        seed: int = 0,
        memory: int | str | None = None,
        force: bool = False,
        threads: int | None = None,
        progress: Progress | None = None,
        timeout: float = 0,
    ) -> "Writer":
        """Start an index in a new or empty folder. The arguments are those of `permidx.build`."""
        if not isinstance(space, str | Space):
            raise TypeError(
                f"space is a {type(space).__name__}, but must be a name; for a distance of your"
                " own, give permidx.Space(name, function)"
            )
        own = None if isinstance(space, str) else space
        chosen = native_space(own) or str(space)
        inner = _native.Writer.create(
            path, chosen, method, pairs(settings), seed, size(memory), force, timeout
        )
        writer = cls(inner, own, threads, progress)
        writer._changed = True
        return writer

    @classmethod
    def open(
        cls,
        path: Path,
        *,
        space: Space | None = None,
        memory: int | str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        timeout: float = 0,
    ) -> "Writer":
        """Open the newest commit.

        If another writer has it, wait for up to `timeout` seconds, which may be `math.inf`, and
        then raise `BlockingIOError`.
        """
        inner = _native.Writer.open(path, native_space(space), size(memory), timeout)
        return cls(inner, space, threads, progress)

    def add(
        self,
        data: Any,
        ids: Id | Iterable[Id] | None = None,
        *,
        attributes: Any = None,
        replace: bool = False,
    ) -> NDArray[np.uint64]:
        """Add objects under `ids`, or else under the next free numbers, which are returned.

        `attributes` are as `permidx.build` takes them. An id that is taken is an error unless
        `replace` is set, and the old object's attributes then go with it. After an error the
        objects before the refused one are still staged.
        """
        runs = self._stage(data, ids, attributes, replace)
        numbers = (np.arange(added, dtype=np.uint64) + np.uint64(first) for first, added in runs)
        return np.concatenate([np.empty(0, np.uint64), *numbers])

    def _stage(
        self, data: Any, ids: Id | Iterable[Id] | None, attributes: Any, replace: bool = False
    ) -> list[tuple[int, int]]:
        """`add`, but it returns the first and the count of each run of numbers that it gave out."""
        reader = data._reader if isinstance(data, FileBatches) and not data._has_ended else None
        with self._change() as inner:
            inner.start_feed(replace, reader, attributes is not None)
            first = inner.next_id()
            runs: list[tuple[int, int]] | None
            if reader and ids is None and attributes is None:
                runs = [] if inner.read(reader) else None
                data._end()
            else:
                runs = add_batches(inner, Batch(data, ids).with_attributes(attributes))
            added, warnings = inner.end_feed(reader)
        for warning in warnings:
            warn(warning)
        return [(first, added)] if runs is None else runs

    def declare_attribute(self, name: str, type: str) -> None:
        """Give an attribute its type, rather than leave that to its first value.

        The types are `integer`, `float`, `boolean`, `text`, `time` and `tags`.
        """
        with self._change() as inner:
            inner.declare_attribute(name, type)

    def delete(
        self,
        ids: Id | Iterable[Id] | None = None,
        *,
        where: str | None = None,
        params: Params = None,
    ) -> int:
        """Delete the objects with these ids or else those that meet `where`, and count them."""
        check_params(where, params)
        with self._change() as inner:
            if ids is not None and where is None:
                return inner.delete(id_list(ids))
            if ids is None and where is not None:
                return inner.delete_matching(where, plain_params(params))
        raise ValueError("give either ids or where; None is no id")

    def compact(self) -> None:
        """Rewrite the index into few segments, without the deleted rows."""
        with self._change() as inner:
            inner.compact()

    def tune(self, queries: Any) -> None:
        """Measure the curves from effort to recall again, on a few hundred of your own queries."""
        with self._change() as inner:
            kind = inner.kind
            if isinstance(queries, FileBatches):
                inner.prepare_queries(queries._reader)
            inner.tune([convert(part.data, kind, 0) for part in batches(queries, kind)])

    def merge(self, other: "Index | Path", *, clash: Clash = "refuse") -> None:
        """Copy in another index of the same space. Beyond eight segments, some are rebuilt.

        An id that both have is refused, or replaced by the other's object; or all the other's
        ids, which must be numbers, are renumbered to follow those here.
        """
        from ._index import Index, open

        opened = other if isinstance(other, Index) else open(other, space=self._space)
        with self._change() as inner:
            inner.merge(opened._native, clash)

    def commit(self) -> "Index":
        """Make all changes visible and durable at once, and return the new snapshot."""
        from ._index import Index

        with self._turns.take():
            index = Index(self._native.commit(), self._space)
            self._changed = False
        return index

    def close(self) -> None:
        """Discard what is not committed, and let another writer in."""
        with self._turns.take():
            self._changed = False
            self._native.close()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._turns.take():
            try:
                if error is None and self._changed:
                    self.commit()
            finally:
                self.close()
