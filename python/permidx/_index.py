"""`Index`, `Writer`, `build` and `open`. The classes share a file as each returns the other."""

import atexit
import os
import pathlib
import time
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import TracebackType
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._attributes import Params, plain_params, users_columns
from ._files import FileBatches
from ._frames import is_list_of_words
from ._ids import Id, id_list, is_one_id, one_id
from ._lock import ProcessLock
from ._objects import convert
from ._options import (
    Path,
    Progress,
    Settings,
    Space,
    check_params,
    native_space,
    pairs,
    size,
)
from ._search import Searcher
from ._sources import GROUP, Batch, add_batches, batches
from ._updates import update_ids, update_matching
from ._warn import warn

Clash = Literal["refuse", "replace", "renumber"]
Maintenance = Literal["inline", "background", "manual"]
CallMaintenance = Literal["inline", "manual"]


class Index(Searcher):
    """A memory-mapped snapshot of an index. Get one from `permidx.open` or `permidx.build`.

    Any number of threads may search it at once. To see other writers' commits, call `refresh`, or
    open the index with `refresh=SECONDS`. `add`, `delete`, `update`, `compact`, `tune` and `merge`
    each commit and then refresh; only one thread runs them at a time. With `maintenance="manual"`,
    they leave any merges to `maintain`. Pickling an index stores its path, not its data.
    """

    def __init__(self, _inner: _native.Index, _space: Space | None) -> None:
        super().__init__(_inner)
        self._space = _space
        self._lock = ProcessLock()

    @property
    def path(self) -> pathlib.Path:
        """The index's folder."""
        return pathlib.Path(self._native.path())

    @property
    def kind(self) -> str:
        """The kind of object stored: dense, sparse, set, bits, text, signature or bytes."""
        return self._kind

    @property
    def feature_names(self) -> list[str]:
        """The names of the dimensions, if the index was built from a file with named columns."""
        return self._current().feature_names()

    @property
    def schema(self) -> dict[str, str | None]:
        """Maps each attribute to its type, or to `None` if it has never had a value."""
        return self._current().schema()

    def get(self, ids: Id | Iterable[Id]) -> Any:
        """Return the object for one id, or a batch for several. A missing id raises `KeyError`."""
        found = self._current().get(id_list(ids))
        return found[0] if is_one_id(ids) else found

    def attributes(self, ids: Id | Iterable[Id]) -> dict[str, Any]:
        """Map each attribute to its value for one id, or to a list of values for several ids.

        A missing value is `None`, and a time is a UTC `datetime`. A missing id raises `KeyError`.
        """
        inner = self._current()
        columns = users_columns(inner.attributes(id_list(ids)), inner.schema())
        return {name: one[0] for name, one in columns.items()} if is_one_id(ids) else columns

    def objects(self, *, where: str | None = None, params: Params = None) -> Iterator[Batch]:
        """Iterate over all objects, or only those that match `where`, in insertion order.

        Each item is a `Batch` of objects with their ids and attributes.
        """
        check_params(where, params)
        inner = self._current()
        ids = inner.ids() if where is None else inner.ids_matching(where, plain_params(params))

        def batch(part: list[int | str]) -> Batch:
            columns = users_columns(inner.attributes(part)) if inner.schema() else None
            return Batch(inner.get(part), part).with_attributes(columns)

        return (batch(ids[start : start + GROUP]) for start in range(0, len(ids), GROUP))

    def count(self, where: str | None = None, params: Params = None) -> int:
        """The number of objects, or of those that match the SQL condition `where`."""
        check_params(where, params)
        inner = self._current()
        return inner.rows() if where is None else inner.count(where, plain_params(params))

    def info(self) -> dict[str, Any]:
        """Describe the index: its space, method, number of rows, size and segments."""
        return self._current().info()

    def verify(self) -> None:
        """Check every byte. Raises `DamagedError`, which names the damaged file and section."""
        self._current().verify()

    def backup(self, target: Path, *, progress: Progress | None = None) -> dict[str, int]:
        """Copy this snapshot into the folder `target` and verify the copy, while writers go on.

        The folder must be new, be empty, or hold an earlier backup of this index. Only the files
        that the earlier backup lacks are copied. Returns `copied_bytes` and `kept_bytes`.
        """
        copied, kept = self._current().backup(target, progress)
        return {"copied_bytes": copied, "kept_bytes": kept}

    def select_segments(self, segments: Iterable[int]) -> "Index":
        """Return a view that searches only these segments, given as positions in `info()`.

        A pickled view can be loaded only until the next commit.
        """
        places = sorted(set(segments))
        inner = self._native
        view = Index(inner.select_segments(places), self._space)
        if self._selection:
            places = [self._selection[1][place] for place in places]
        view._selection = (inner.info()["generation"], places)
        return view

    def writer(
        self,
        *,
        memory: int | str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        timeout: float = 0,
        maintenance: Maintenance = "inline",
    ) -> "Writer":
        """Open a `Writer` to make several changes in one commit. Call `refresh` to see them.

        `timeout` is the seconds to wait for another writer, as in `add`, `delete` and so on.
        """
        return Writer.open(
            self.path,
            space=self._space,
            memory=memory,
            threads=threads,
            progress=progress,
            timeout=timeout,
            maintenance=maintenance,
        )

    @contextmanager
    def _change(self, timeout: float, maintenance: Maintenance = "inline") -> Iterator["Writer"]:
        if maintenance == "background":
            raise ValueError(
                "background merges need a writer that stays open; get one from Index.writer"
            )
        with self._lock.held():
            with self.writer(timeout=timeout, maintenance=maintenance) as writer:
                yield writer
            self.refresh()

    def add(
        self,
        data: Any,
        ids: Id | Iterable[Id] | None = None,
        *,
        attributes: Any = None,
        replace: bool = False,
        timeout: float = 0,
        maintenance: CallMaintenance = "inline",
    ) -> NDArray[np.uint64]:
        """Add objects and commit; see `Writer.add`. If there is an error, nothing is added."""
        with self._change(timeout, maintenance) as writer:
            return writer.add(data, ids, attributes=attributes, replace=replace)

    def delete(
        self,
        ids: Id | Iterable[Id] | None = None,
        *,
        where: str | None = None,
        params: Params = None,
        timeout: float = 0,
        maintenance: CallMaintenance = "inline",
    ) -> int:
        """Delete objects by `ids` or by a `where` condition, commit, and return the count."""
        with self._change(timeout, maintenance) as writer:
            return writer.delete(ids, where=where, params=params)

    def update(
        self,
        ids: Id | Iterable[Id] | None = None,
        values: Any = None,
        *,
        where: str | None = None,
        params: Params = None,
        ignore_missing: bool = False,
        timeout: float = 0,
        maintenance: CallMaintenance = "inline",
    ) -> int:
        """Change attributes, commit, and return the number of objects; see `Writer.update`."""
        with self._change(timeout, maintenance) as writer:
            return writer.update(
                ids, values, where=where, params=params, ignore_missing=ignore_missing
            )

    def maintain(
        self,
        *,
        memory: int | str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        timeout: float = 0,
    ) -> int:
        """Run the merges that are due, refresh, and return the number of merges.

        Other writers can go on: each merge takes the writer's lock only for a short commit. It
        waits a minute for that lock, or `timeout` seconds if that is longer. If you keep a `Writer`
        open, call `Writer.maintain` instead.
        """
        space = native_space(self._space)
        merges = self._native.maintain(space, size(memory), threads, progress, timeout)
        self.refresh()
        return merges

    def compact(self, *, timeout: float = 0) -> None:
        """Remove deleted rows, merge segments, and commit; see `Writer.compact`."""
        with self._change(timeout) as writer:
            writer.compact()

    def tune(self, queries: Any, *, timeout: float = 0) -> None:
        """Calibrate the index on a sample of your queries and commit; see `Writer.tune`."""
        with self._change(timeout) as writer:
            writer.tune(queries)

    def reset_tuning(self, *, timeout: float = 0) -> None:
        """Undo `tune` and commit; see `Writer.reset_tuning`."""
        with self._change(timeout) as writer:
            writer.reset_tuning()

    def merge(
        self,
        *others: "Index | Path",
        clash: Clash = "refuse",
        timeout: float = 0,
        maintenance: CallMaintenance = "inline",
    ) -> None:
        """Merge other indexes into this index in one commit; see `Writer.merge`."""
        with self._change(timeout, maintenance) as writer:
            for other in others:
                writer.merge(other, clash=clash)

    def __len__(self) -> int:
        return self._current().rows()

    def __contains__(self, id: object) -> bool:
        inner = self._current()
        try:
            return inner.contains(one_id(id))
        except ValueError:
            return False

    def __repr__(self) -> str:
        return f"<permidx.Index {str(self.path)!r}: {len(self)} rows in {self.info()['space']}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return reopen, (str(self.path), self._space, self._selection, self._interval)


class Writer:
    """Collects changes to an index and commits them together. Get one from `create` or `open`.

    An index has one writer at a time, and readers see no change before `commit`. In a `with` block,
    the writer commits at the end, or discards its changes if the block raises an exception.
    `progress(stage, done, total)` is called periodically on the calling thread. An exception from
    it, or Ctrl-C, cancels the work and closes the writer. If threads share a writer, their calls
    run one at a time.

    `maintenance` says who merges the segments that the commits make. With "inline", a commit
    includes the merges that are due. With "background", the writer merges on a thread of its own:
    the end of a `with` block waits for those merges, and `close` cancels them. With "manual", only
    `maintain` merges.
    """

    def __init__(
        self,
        _inner: _native.Writer,
        _space: Space | None,
        _threads: int | None,
        _progress: Progress | None,
        _maintenance: Maintenance = "inline",
    ) -> None:
        _inner.threads, _inner.progress = _threads, _progress
        self._native, self._space = _inner, _space
        self._changed = False
        self._lock = ProcessLock()
        if _maintenance == "background":
            BACKGROUND_WRITERS.add(self)

    @contextmanager
    def _change(self) -> Iterator[_native.Writer]:
        with self._lock.held():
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
        maintenance: Maintenance = "inline",
        schema: Mapping[str, str] | None = None,
    ) -> "Writer":
        """Start a new index in a new or empty folder. The arguments are as for `permidx.build`."""
        if not isinstance(space, str | Space):
            raise TypeError(
                f"space is a {type(space).__name__}, but must be a name; for a custom distance,"
                " pass permidx.Space(name, function)"
            )
        own = None if isinstance(space, str) else space
        chosen = native_space(own) or str(space)
        declared = list(dict(schema or {}).items())
        inner = _native.Writer.create(
            path,
            chosen,
            method,
            pairs(settings),
            seed,
            size(memory),
            force,
            timeout,
            maintenance,
            declared,
        )
        writer = cls(inner, own, threads, progress, maintenance)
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
        maintenance: Maintenance = "inline",
    ) -> "Writer":
        """Open an existing index for writing.

        If another writer has it open, wait up to `timeout` seconds (`math.inf` for no limit) and
        then raise `BlockingIOError`.
        """
        inner = _native.Writer.open(path, native_space(space), size(memory), timeout, maintenance)
        return cls(inner, space, threads, progress, maintenance)

    def add(
        self,
        data: Any,
        ids: Id | Iterable[Id] | None = None,
        *,
        attributes: Any = None,
        replace: bool = False,
    ) -> NDArray[np.uint64]:
        """Add objects. Without `ids`, they get the next free numbers, which are returned.

        `data` and `attributes` are as for `permidx.build`. An id that already exists is an error,
        unless `replace` is set: then the old object and all its attributes are replaced. If an
        object is rejected, the objects before it stay in the writer, uncommitted.
        """
        runs = self._add(data, ids, attributes, replace)
        numbers = (np.arange(added, dtype=np.uint64) + np.uint64(first) for first, added in runs)
        return np.concatenate([np.empty(0, np.uint64), *numbers])

    def _add(
        self, data: Any, ids: Id | Iterable[Id] | None, attributes: Any, replace: bool = False
    ) -> list[tuple[int, int]]:
        """Does the work of `add`. Returns the ids that it assigned, as `(first, count)` ranges."""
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
        """Set an attribute's type, which is otherwise inferred from its first value.

        The types are `integer`, `float`, `boolean`, `text`, `time`, `tags` and `document`.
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
        """Delete objects by `ids` or by a `where` condition, and return the number deleted."""
        check_params(where, params)
        with self._change() as inner:
            if ids is not None and where is None:
                return inner.delete(id_list(ids))
            if ids is None and where is not None:
                return inner.delete_matching(where, plain_params(params))
        raise ValueError("give either ids or where, but not both; None is not a valid id")

    def update(
        self,
        ids: Id | Iterable[Id] | None = None,
        values: Any = None,
        *,
        where: str | None = None,
        params: Params = None,
        ignore_missing: bool = False,
    ) -> int:
        """Change some attributes of objects without rebuilding anything, and return their number.

        With `ids`, `values` has a row for each id, like the `attributes` of `add`. Without `ids`,
        `values` is a table whose column `id` holds them. With a `where` condition, `values` is a
        dict with one value for each attribute.

        `None` removes a value, and a new name becomes an attribute. A value of the wrong type
        raises `ValueError`, and a missing id `KeyError` unless `ignore_missing` is set. Then
        nothing changes.
        """
        check_params(where, params)
        if values is None:
            raise TypeError('update needs the new values, as in values={"year": 2025}')
        if ids is not None and where is not None:
            raise ValueError("give either ids or where, but not both")
        with self._change() as inner:
            if where is None:
                return update_ids(inner, ids, values, ignore_missing)
            return update_matching(inner, where, params, values)

    def maintain(self) -> int:
        """Return when no merge is due. Uncommitted changes are kept, and stay uncommitted.

        This waits for any background merges, runs the others, and returns how many it has run.
        """
        with self._lock.held():
            return self._native.maintain()

    def compact(self) -> None:
        """Remove deleted rows, and merge the segments into as few as the memory budget allows."""
        with self._change() as inner:
            inner.compact()

    def tune(self, queries: Any) -> None:
        """Calibrate the index on a few hundred of your queries, if they differ from the data.

        With fewer than 50 different queries, this warns and changes nothing.
        """
        with self._change() as inner:
            kind = inner.kind
            if isinstance(queries, FileBatches):
                inner.prepare_queries(queries._reader)
            inner.tune([convert(part.data, kind, 0) for part in batches(queries, kind)])

    def reset_tuning(self) -> None:
        """Remove the tuning queries, and calibrate the index on its own objects alone."""
        with self._change() as inner:
            inner.reset_tuning()

    def merge(self, other: Index | Path, *, clash: Clash = "refuse") -> None:
        """Copy another index of the same space into this one. Above 8 segments, some are rebuilt.

        `clash` handles an id that is in both: "refuse" raises an error, and "replace" keeps the
        other index's object. "renumber" shifts all the other index's numeric ids past those here.
        """
        opened = other if isinstance(other, Index) else open(other, space=self._space)
        with self._change() as inner:
            inner.merge(opened._native, clash)

    def commit(self) -> Index:
        """Make all changes visible and durable at once, and return the new snapshot."""
        with self._lock.held():
            index = Index(self._native.commit(), self._space)
            self._changed = False
        return index

    def close(self) -> None:
        """Discard uncommitted changes, cancel any merge, and let other writers in."""
        with self._lock.held():
            BACKGROUND_WRITERS.discard(self)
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
        with self._lock.held():
            try:
                if error is None and self._changed:
                    self.commit()
                if error is None and self in BACKGROUND_WRITERS:
                    self._finish_merges()
            finally:
                self.close()

    def _finish_merges(self) -> None:
        """A merge that fails must not make the commits before it look failed."""
        try:
            self.maintain()
        except (OSError, ValueError) as error:
            warn(f"the changes are committed, but a merge after them has stopped: {error}")


BACKGROUND_WRITERS: weakref.WeakSet[Writer] = weakref.WeakSet()
"""The open writers that may have a thread. A forked child has none of those threads."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=BACKGROUND_WRITERS.clear)


@atexit.register
def close_background_writers() -> None:
    """A merge must not call a custom distance while the interpreter shuts down."""
    for writer in list(BACKGROUND_WRITERS):
        writer.close()


def reopen(
    path: str,
    space: Space | None,
    selection: tuple[int, list[int]] | None,
    refresh: float | None = None,
) -> Index:
    index = open(path, space=space, refresh=refresh)
    if selection and selection[0] != index.info()["generation"]:
        raise RuntimeError(
            f"{path} has had a commit since its segments were selected; refresh the index first"
        )
    return index.select_segments(selection[1]) if selection else index


def open(
    path: Path, *, space: Space | None = None, preload: bool = False, refresh: float | None = None
) -> Index:
    """Open the index in the folder `path` for searching.

    This reads only the headers, unless `preload` is set to read the whole index into the page
    cache. Pass `space` only if the index was built with a custom `Space`.

    With `refresh`, every call sees the commits that were made more than that many seconds ago. No
    thread is started: the first call after each interval looks for a newer commit.
    """
    if refresh is not None and (isinstance(refresh, bool) or not refresh >= 0):
        raise ValueError(f"refresh is {refresh}, but must be 0 or more seconds")
    started = time.monotonic()
    index = Index(_native.Index(path, native_space(space), preload), space)
    index._interval, index._checked = refresh, started
    return index


def build(
    path: Path,
    data: Any,
    *,
    space: str | Space,
    ids: Iterable[Id] | None = None,
    attributes: Any = None,
    method: str = "auto",
    settings: Settings | None = None,
    seed: int = 0,
    memory: int | str | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    timeout: float = 0,
    schema: Mapping[str, str] | None = None,
) -> Index:
    """Build an index in the folder `path`, which must be new or empty, and return it.

    - `data`: an array, sparse matrix, list, data frame, h5py data set or Arrow array, or an
      iterator of objects or batches, such as `permidx.read(...)`.
    - `space`: the distance, as a name from `permidx.spaces()` or a custom `Space`.
    - `ids`: one id per object. By default the objects are numbered from 0.
    - `attributes`: one row per object, as a data frame, Arrow table, list of dicts or dict of
      columns. In a dict of columns, a single value applies to all objects.
    - `method`: "auto", or a name from `permidx.methods()`.
    - `settings`: a dict of settings for the space and the method.
    - `seed`: on one kind of CPU, the same data, options and seed give the same index.
    - `memory`: the heap limit, in bytes or as "2G". Larger data is built in parts, using the disk.
    - `force`: replace an index that is already in the folder.
    - `threads`: the number of threads. By default there is one per core.
    - `progress`: a function that is called periodically as `progress(stage, done, total)`.
    - `timeout`: the seconds to wait for another writer.
    - `schema`: a dict from attributes to their types, as for `Writer.declare_attribute`. Conditions
      can name these attributes even if `data` is empty.
    """
    with Writer.create(
        path,
        space=space,
        method=method,
        settings=settings,
        seed=seed,
        memory=memory,
        force=force,
        threads=threads,
        progress=progress,
        timeout=timeout,
        schema=schema,
    ) as writer:
        writer._add(data, ids, attributes)
        if writer._native.kind == "set" and is_list_of_words(data):
            warn(
                f"the {len(data)} strings are read as the words of one set; to get one set per"
                " string, pass [text.split() for text in data] or a pandas column"
            )
        return writer.commit()
