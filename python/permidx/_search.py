"""The search methods of `Index`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._attributes import Params, Table
from ._files import FileBatches
from ._frames import unwrapped
from ._ids import Id, one_id
from ._objects import as_batch, convert
from ._options import (
    Filter,
    Names,
    Neighbors,
    Settings,
    search_options,
)
from ._snapshots import SnapshotHolder
from ._sources import batches, count, is_single

FLOAT32 = np.dtype(np.float32)
JOIN_BATCH = 8192
"""Objects per call into the engine during a join: enough to make the call overhead negligible."""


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
    """Concatenates the results of several batches, padding the rows to the same width."""
    if len(parts) == 1:
        return Neighbors(*parts[0])
    width = max(ids.shape[1] for ids, _ in parts)
    return Neighbors(*map(np.vstack, zip(*(widen(part, width) for part in parts), strict=True)))


def search_batches(
    inner: _native.Index,
    parts: Iterable[Any],
    search: _native.Search,
    same: Table | None,
    threads: int | None,
) -> Neighbors:
    found, done = [], 0
    for part in parts:
        values = list(same.rows(done, done + count(part), done).items()) if same else []
        objects = convert(part, inner.kind(), done)
        found.append(inner.search_batch(objects, done, search, threads, values))
        done += count(part)
    if same:
        same.check_length(done, is_all=True)
    return stack(found or [inner.search_batch(None, 0, search, threads, [])])


def same_table(same: Any) -> Table:
    """The queries' values of the attributes that `same` names."""
    if isinstance(same, str):
        raise TypeError(f"same needs the queries' values, as in same={{{same!r}: values}}")
    return Table(same, of_one_object=False)


class Searcher(SnapshotHolder):
    """The part of an `Index` that searches its snapshot."""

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
        same: Any = None,
        settings: Settings | None = None,
        threads: int | None = None,
    ) -> Neighbors:
        """Find the `k` nearest objects to one query, or to each query of a batch.

        `k` defaults to 10 or, if you give a `radius`, to all objects within that distance. `recall`
        is the average share of the true neighbours to find, and `exact=True` finds them all.
        `settings` holds the method's search settings; an `effort` there overrides `recall`. A batch
        runs on `threads` threads (default: all).

        To restrict the results, give a `filter`, or an SQL condition on attributes such as
        `where="year >= ?", params=[2020]`. To give each query its own value of an attribute, pass
        `same={"tenant": values}` with one value per query, or a data frame. A query then finds only
        objects that have its value.
        """
        table = None if same is None else same_table(same)
        names = list(table.columns) if table else ()
        search = search_options(k, recall, exact, radius, filter, settings, where, params, names)
        return self._search(self._filtered(filter), queries, search, table, threads)

    def explain(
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
        same: Any = None,
        settings: Settings | None = None,
        threads: int | None = None,
    ) -> list[dict[str, Any]]:
        """Run `search` with these arguments, and return how it went instead of its results.

        There is a dictionary for each query and segment, ready for `pandas.DataFrame`. `plan` is
        how the search started: "method", "lists" or "scan". `fallback` is the plan that replaced
        it, or `None`. `distances` and `estimates` count the true and the approximate distances.
        """
        table = None if same is None else same_table(same)
        names = list(table.columns) if table else ()
        search = search_options(k, recall, exact, radius, filter, settings, where, params, names)
        search = search.explaining()
        self._search(self._filtered(filter), queries, search, table, threads)
        return search.explanations()

    def _search(
        self,
        inner: _native.Index,
        queries: Any,
        search: _native.Search,
        table: Table | None,
        threads: int | None,
    ) -> Neighbors:
        kind = self._kind
        if kind == "text" and type(queries) is str and not table:
            return Neighbors(*inner.search_one([queries], search))
        if (
            kind == "dense"
            and type(queries) is np.ndarray
            and queries.ndim == 1
            and queries.dtype is FLOAT32
            and queries.flags.carray
            and not table
        ):
            return Neighbors(*inner.search_one(queries, search))
        if isinstance(queries, FileBatches):
            queries._reader.prepare_for(inner)
        queries = unwrapped(queries, kind)
        if not is_single(queries, kind):
            return search_batches(
                inner, (part for part, _ in batches(queries, kind)), search, table, threads
            )
        if table:
            ids, distances = search_batches(inner, [as_batch(queries)], search, table, threads)
            return Neighbors(ids[0], distances[0])
        return Neighbors(*inner.search_one(convert(as_batch(queries), kind, 0), search))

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
        same: Names = (),
        settings: Settings | None = None,
    ) -> Neighbors:
        """Like `search`, but the query is the stored object `id`, which is never returned.

        `same` takes only the names of attributes, and the object's own values are used.
        """
        search = search_options(k, recall, exact, radius, filter, settings, where, params, same)
        return Neighbors(*self._filtered(filter).search_id(one_id(id), search))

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
        same: Names = (),
        settings: Settings | None = None,
        include_self: bool = False,
        threads: int | None = None,
    ) -> Neighbors:
        """Find the `k` nearest neighbours of every stored object (a k-NN self-join).

        The result has one row per object, in insertion order. With `include_self`, each object is
        its own first neighbour, as UMAP and scikit-learn expect. The other arguments are as for
        `search_id`. If the result is too large for memory, use `join_batches`.
        """
        search = search_options(k, recall, exact, radius, filter, settings, where, params, same)
        parts = [found for _, found in self._join(search, filter, include_self, threads)]
        return stack(parts) if parts else search_batches(self._native, [], search, None, 1)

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
        same: Names = (),
        settings: Settings | None = None,
        include_self: bool = False,
        threads: int | None = None,
    ) -> Iterator[tuple[list[int | str], Neighbors]]:
        """Like `join`, but yields `(ids, neighbors)` for a few thousand objects at a time."""
        search = search_options(k, recall, exact, radius, filter, settings, where, params, same)
        return self._join(search, filter, include_self, threads)

    def _join(
        self, search: _native.Search, filter: Filter | None, include_self: bool, threads: int | None
    ) -> Iterator[tuple[list[int | str], Neighbors]]:
        joined = self._filtered(filter).join(search, include_self)
        taken = (joined.take(JOIN_BATCH, threads) for _ in repeat(None))
        return ((ids, Neighbors(*found)) for ids, found in takewhile(lambda one: one[0], taken))

    def _filtered(self, filter: Filter | None) -> _native.Index:
        """The snapshot for a search with this filter."""
        inner = self._current()
        # Do not warn for a view: the filter's ids may be in segments outside the view.
        if filter is not None and self._selection is None:
            filter._warn_if_unmatched(inner, self._snapshot)
        return inner

    def effort(self, k: int = 10, *, recall: float = 0.95) -> int | None:
        """The effort that the largest segment needs for `recall`, or `None` for an exact search."""
        return self._current().effort(k, recall)
