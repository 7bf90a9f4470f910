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
from ._hits import Hits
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


def answers(
    inner: _native.Index,
    kind: str,
    queries: Any,
    search: _native.Search,
    same: Table | None,
    threads: int | None,
) -> tuple[list[Any], int]:
    """The engine's results for each batch of the queries, and the number of queries."""
    if kind == "text" and type(queries) is str and not same:
        return [inner.search_one([queries], search)], 1
    if (
        kind == "dense"
        and type(queries) is np.ndarray
        and queries.ndim == 1
        and queries.dtype is FLOAT32
        and queries.flags.carray
        and not same
    ):
        return [inner.search_one(queries, search)], 1
    if isinstance(queries, FileBatches):
        queries._reader.prepare_for(inner)
    queries = unwrapped(queries, kind)
    single = is_single(queries, kind)
    if single and not same:
        return [inner.search_one(convert(as_batch(queries), kind, 0), search)], 1
    found, done = [], 0
    for part in [as_batch(queries)] if single else (part for part, _ in batches(queries, kind)):
        values = list(same.rows(done, done + count(part), done).items()) if same else []
        objects = convert(part, kind, done)
        found.append(inner.search_batch(objects, done, search, threads, values, single))
        done += count(part)
    if same:
        same.check_length(done, is_all=True)
    return found or [inner.search_batch(None, 0, search, threads, [], False)], done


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
        return stack(
            answers(self._filtered(filter), self._kind, queries, search, table, threads)[0]
        )

    def query(
        self,
        queries: Any,
        k: int | None = None,
        *,
        show: Names = (),
        offset: int = 0,
        group_by: str | None = None,
        per_group: int = 1,
        query_ids: Id | Iterable[Id] | None = None,
        show_query: Any = None,
        recall: float = 0.95,
        exact: bool = False,
        radius: float | None = None,
        filter: Filter | None = None,
        where: str | None = None,
        params: Params = None,
        same: Any = None,
        settings: Settings | None = None,
        threads: int | None = None,
    ) -> Hits:
        """Like `search`, but returns a table with one row for each hit, and no padding.

        - `show`: the attributes to return with each hit, or "*" for all.
        - `offset`: the hits to skip, for a later page. With the same `k`, pages never repeat a row.
        - `group_by`: an attribute. At most `per_group` hits of a query have the same value of it.
        - `query_ids`: an id for each query, for the column `query`.
        - `show_query`: a data frame or dict of columns, with a row for each query. Each hit gets
          its query's values, in the columns `query_NAME`.
        """
        if offset < 0 or per_group < 1 or (per_group != 1 and group_by is None):
            raise ValueError("offset must be 0 or more, and per_group needs group_by and 1 or more")
        table = None if same is None else same_table(same)
        names = list(table.columns) if table else ()
        search = search_options(k, recall, exact, radius, filter, settings, where, params, names)
        search = search.as_rows(
            [show] if isinstance(show, str) else list(show), offset, group_by, per_group
        )
        parts, done = answers(self._filtered(filter), self._kind, queries, search, table, threads)
        hits = Hits(parts)
        if query_ids is not None or show_query is not None:
            hits._describe_queries(done, query_ids, show_query)
        return hits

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
        answers(self._filtered(filter), self._kind, queries, search, table, threads)
        return search.explanations()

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
        return stack(parts or [self._native.search_batch(None, 0, search, 1, [], False)])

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

    def clusters(
        self,
        radius: float,
        k: int | None = None,
        *,
        recall: float = 0.95,
        exact: bool = False,
        filter: Filter | None = None,
        where: str | None = None,
        params: Params = None,
        same: Names = (),
        settings: Settings | None = None,
        threads: int | None = None,
    ) -> tuple[list[int | str], NDArray[np.int64]]:
        """Find groups of duplicates. Returns the ids in insertion order, and the cluster of each.

        Two objects are in one cluster if they are within `radius`, or if a chain of such pairs
        connects them. Clusters are numbered from 0, in the order of their first objects. Objects
        that `filter` or `where` rejects are left out. The other arguments are as for `join`.
        """
        search = search_options(k, recall, exact, radius, filter, settings, where, params, same)
        ids, numbers = self._filtered(filter).clusters(search, threads)
        return ids, np.array(numbers, np.int64)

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
