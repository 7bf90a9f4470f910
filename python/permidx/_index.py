"""A snapshot of an index, and the two ways to get one."""

import pathlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._attributes import Params, plain_params, users_columns
from ._files import FileBatches
from ._frames import is_list_of_words, unwrapped
from ._ids import Id, id_list, is_one_id, one_id
from ._objects import as_batch, convert
from ._options import (
    Filter,
    Neighbors,
    Path,
    Progress,
    Settings,
    Space,
    check_params,
    native_space,
    search_options,
)
from ._sources import GROUP, Batch, batches, count, is_single
from ._turns import Turns
from ._warn import warn
from ._writer import Clash, Writer

FLOAT32 = np.dtype(np.float32)
JOIN_BATCH = 8192
"""Objects whose neighbours are handed over at a time: enough to make the calls' cost vanish."""


def widen(found: tuple[NDArray[Any], NDArray[Any]], width: int) -> Neighbors:
    ids, distances = found
    if ids.shape[1] == width:
        return Neighbors(ids, distances)
    more = (len(ids), width - ids.shape[1])
    return Neighbors(
        np.hstack([ids, np.full(more, None if ids.dtype == object else -1, ids.dtype)]),
        np.hstack([distances, np.full(more, np.inf, np.float32)]),
    )


def stack(parts: Sequence[tuple[NDArray[Any], NDArray[Any]]]) -> Neighbors:
    """The results of several batches as those of one."""
    if len(parts) == 1:
        return Neighbors(*parts[0])
    width = max(ids.shape[1] for ids, _ in parts)
    return Neighbors(*map(np.vstack, zip(*(widen(part, width) for part in parts), strict=True)))


class Index:
    """One commit of an index, mapped into memory; from `permidx.open` or `permidx.build`.

    Any number of threads may search it at once. It does not see other writers' commits until
    `refresh`. Each of its own changes is one commit, which it then shows; threads take turns at
    them. It pickles as its path.
    """

    def __init__(self, _inner: _native.Index, _space: Space | None) -> None:
        self._native, self._space, self._kind = _inner, _space, _inner.kind()
        self._selection: tuple[int, list[int]] | None = None
        self._snapshot = object()
        self._turns = Turns()

    @property
    def path(self) -> pathlib.Path:
        """The index's folder."""
        return pathlib.Path(self._native.path())

    @property
    def kind(self) -> str:
        """The sort of object that it holds, as `Space.kind` names them."""
        return self._kind

    @property
    def feature_names(self) -> list[str]:
        """The name of each dimension, if it was built from a file with a named column for each."""
        return self._native.feature_names()

    @property
    def schema(self) -> dict[str, str | None]:
        """The type of each attribute; `None` for one that no object has had a value of."""
        return self._native.schema()

    def search(
        self,
        queries: Any,
        k: int | None = None,
        *,
        recall: float = 0.95,
        exact: bool = False,
        radius: float | None = None,
        filter: Filter | None = None,
        where: str | None = None,
        params: Params = None,
        settings: Settings | None = None,
        threads: int | None = None,
    ) -> Neighbors:
        """The `k` nearest objects to one query, or to each of many.

        `k` is 10 by default or, with a `radius`, as many as lie within it. `recall` is the share
        of the true neighbours to find on average. `settings` may give an `effort` in its place,
        and the method's search settings. Many queries run on `threads` threads, by default all.

        `where` is a condition on attributes in SQL, and `params` has a value for each `?` in it.
        """
        search = search_options(k, recall, exact, radius, filter, settings, where, params)
        self._check_filter(filter)
        kind = self._kind
        inner = self._native
        if kind == "text" and type(queries) is str:
            return Neighbors(*inner.search_one([queries], search))
        if (
            kind == "dense"
            and type(queries) is np.ndarray
            and queries.ndim == 1
            and queries.dtype is FLOAT32
            and queries.flags.carray
        ):
            return Neighbors(*inner.search_one(queries, search))
        if isinstance(queries, FileBatches):
            queries._reader.prepare_for(inner)
        queries = unwrapped(queries, kind)
        if is_single(queries, kind):
            return Neighbors(*inner.search_one(convert(as_batch(queries), kind, 0), search))
        parts, done = [], 0
        for part, _ in batches(queries, kind):
            parts.append(inner.search_batch(convert(part, kind, done), done, search, threads))
            done += count(part)
        return stack(parts or [inner.search_batch(None, 0, search, threads)])

    def search_id(
        self,
        id: Id,
        k: int | None = None,
        *,
        recall: float = 0.95,
        exact: bool = False,
        radius: float | None = None,
        filter: Filter | None = None,
        where: str | None = None,
        params: Params = None,
        settings: Settings | None = None,
    ) -> Neighbors:
        """`search` for the stored object with this id, which is itself left out."""
        search = search_options(k, recall, exact, radius, filter, settings, where, params)
        self._check_filter(filter)
        return Neighbors(*self._native.search_id(one_id(id), search))

    def join(
        self,
        k: int | None = None,
        *,
        recall: float = 0.95,
        exact: bool = False,
        radius: float | None = None,
        filter: Filter | None = None,
        where: str | None = None,
        params: Params = None,
        settings: Settings | None = None,
        include_self: bool = False,
        threads: int | None = None,
    ) -> Neighbors:
        """The `k` nearest others of every object, a row for each in the order of insertion.

        The arguments are those of `search`. With `include_self` each object is its own first
        neighbour, as UMAP and scikit-learn expect. `join_batches` holds less at a time.
        """
        search = search_options(k, recall, exact, radius, filter, settings, where, params)
        parts = [found for _, found in self._join(search, filter, include_self, threads)]
        return stack(parts) if parts else Neighbors(*self._native.search_batch(None, 0, search, 1))

    def join_batches(
        self,
        k: int | None = None,
        *,
        recall: float = 0.95,
        exact: bool = False,
        radius: float | None = None,
        filter: Filter | None = None,
        where: str | None = None,
        params: Params = None,
        settings: Settings | None = None,
        include_self: bool = False,
        threads: int | None = None,
    ) -> Iterator[tuple[list[int | str], Neighbors]]:
        """`join` as a stream: the ids of some thousands of objects, and their neighbours."""
        search = search_options(k, recall, exact, radius, filter, settings, where, params)
        return self._join(search, filter, include_self, threads)

    def _join(
        self, search: _native.Search, filter: Filter | None, include_self: bool, threads: int | None
    ) -> Iterator[tuple[list[int | str], Neighbors]]:
        self._check_filter(filter)
        joined = self._native.join(search, include_self)
        taken = (joined.take(JOIN_BATCH, threads) for _ in repeat(None))
        return ((ids, Neighbors(*found)) for ids, found in takewhile(lambda one: one[0], taken))

    def _check_filter(self, filter: Filter | None) -> None:
        # The ids may well be in the segments that a view leaves out.
        if filter is not None and self._selection is None:
            filter._warn_if_unmatched(self._native, self._snapshot)

    def effort(self, k: int = 10, *, recall: float = 0.95) -> int | None:
        """The effort that the largest segment needs for a recall; `None` if it is scanned."""
        return self._native.effort(k, recall)

    def get(self, ids: Id | Iterable[Id]) -> Any:
        """The object with this id, or a batch for several. `KeyError` names one that is missing."""
        found = self._native.get(id_list(ids))
        return found[0] if is_one_id(ids) else found

    def attributes(self, ids: Id | Iterable[Id]) -> dict[str, Any]:
        """The value of each attribute for this id, or a list of them for several ids.

        A missing value is `None`, and a time a `datetime` in UTC. `KeyError` names an unknown id.
        """
        columns = users_columns(self._native.attributes(id_list(ids)), self.schema)
        return {name: one[0] for name, one in columns.items()} if is_one_id(ids) else columns

    def objects(self, *, where: str | None = None, params: Params = None) -> Iterator[Batch]:
        """Every live object, or those that meet `where`, in batches and in the order of insertion.

        The batches have the objects' ids and attributes.
        """
        check_params(where, params)
        inner = self._native
        ids = inner.ids() if where is None else inner.ids_matching(where, plain_params(params))

        def batch(part: list[int | str]) -> Batch:
            columns = users_columns(inner.attributes(part)) if inner.schema() else None
            return Batch(inner.get(part), part).with_attributes(columns)

        return (batch(ids[start : start + GROUP]) for start in range(0, len(ids), GROUP))

    def info(self) -> dict[str, Any]:
        """The space, method, rows, size and segments."""
        return self._native.info()

    def verify(self) -> None:
        """Read every byte. `DamagedError` names the file and section that is wrong."""
        self._native.verify()

    def refresh(self) -> bool:
        """Move on to the newest commit, and return whether there was a newer one."""
        newer = self._native.refreshed()
        if newer:
            self._native, self._kind, self._selection = newer, newer.kind(), None
            self._snapshot = object()
        return newer is not None

    def select_segments(self, segments: Iterable[int]) -> "Index":
        """A view of some segments only, numbered as in `info`. Unpickling it needs this commit."""
        places = sorted(set(segments))
        view = Index(self._native.select_segments(places), self._space)
        if self._selection:
            places = [self._selection[1][place] for place in places]
        view._selection = (self.info()["generation"], places)
        return view

    def writer(
        self,
        *,
        memory: int | str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        timeout: float = 0,
    ) -> Writer:
        """A writer, for several changes in one commit. Call `refresh` to see them.

        `timeout`, here and in each single change, is how many seconds to wait for another writer.
        """
        return Writer.open(
            self.path,
            space=self._space,
            memory=memory,
            threads=threads,
            progress=progress,
            timeout=timeout,
        )

    @contextmanager
    def _change(self, timeout: float) -> Iterator[Writer]:
        with self._turns.take():
            with self.writer(timeout=timeout) as writer:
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
    ) -> NDArray[np.uint64]:
        """`Writer.add`, as one commit: all of the objects, or after an error none."""
        with self._change(timeout) as writer:
            return writer.add(data, ids, attributes=attributes, replace=replace)

    def delete(
        self,
        ids: Id | Iterable[Id] | None = None,
        *,
        where: str | None = None,
        params: Params = None,
        timeout: float = 0,
    ) -> int:
        """`Writer.delete`, as one commit."""
        with self._change(timeout) as writer:
            return writer.delete(ids, where=where, params=params)

    def compact(self, *, timeout: float = 0) -> None:
        """`Writer.compact`, as one commit."""
        with self._change(timeout) as writer:
            writer.compact()

    def tune(self, queries: Any, *, timeout: float = 0) -> None:
        """`Writer.tune`, as one commit."""
        with self._change(timeout) as writer:
            writer.tune(queries)

    def merge(self, *others: "Index | Path", clash: Clash = "refuse", timeout: float = 0) -> None:
        """`Writer.merge` for each of `others`, as one commit."""
        with self._change(timeout) as writer:
            for other in others:
                writer.merge(other, clash=clash)

    def __len__(self) -> int:
        return self._native.rows()

    def __contains__(self, id: object) -> bool:
        try:
            return self._native.contains(one_id(id))
        except ValueError:
            return False

    def __repr__(self) -> str:
        return f"<permidx.Index {str(self.path)!r}: {len(self)} rows in {self.info()['space']}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return reopen, (str(self.path), self._space, self._selection)


def reopen(path: str, space: Space | None, selection: tuple[int, list[int]] | None) -> Index:
    index = open(path, space=space)
    if selection and selection[0] != index.info()["generation"]:
        raise RuntimeError(f"{path} has had a commit since its segments were selected; refresh")
    return index.select_segments(selection[1]) if selection else index


def open(path: Path, *, space: Space | None = None, preload: bool = False) -> Index:
    """Open the newest commit, which reads only its headers unless `preload` is set.

    `space` is needed only for an index that was built with a `Space` of your own.
    """
    return Index(_native.Index(path, native_space(space), preload), space)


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
) -> Index:
    """Build an index in a new or empty folder or, with `force`, in place of another index.

    `data` is an array, a sparse matrix, a list, an h5py data set, an Arrow array, or an iterator
    of objects or batches. `ids` count from 0 by default. `settings` are those of the space and the
    method. `memory`, in bytes or as `"2G"`, bounds the heap: larger data goes through the disk.
    `timeout` is how many seconds to wait for another writer of the folder.

    `attributes` go with the objects by position: a data frame, an Arrow table, a list of dicts, or
    a dict of columns, in which a single value stands for all objects.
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
    ) as writer:
        writer._stage(data, ids, attributes)
        if writer._native.kind == "set" and is_list_of_words(data):
            warn(
                f"the {len(data)} strings are taken as the words of one set; for a set from each"
                " string, give [text.split() for text in data], or a column of pandas"
            )
        return writer.commit()
