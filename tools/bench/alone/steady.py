"""Measures an index under steady writes, beside LanceDB under the same load."""

import time
from collections.abc import Callable
from datetime import timedelta
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

import permidx

from .. import datasets
from ..cache import files, log, read_through
from ..cases import K
from ..curves import best_seconds
from ..report import figure, table
from .common import scratch, timed
from .filter_sets import load

LOADS = (("minilm", "cosine", 200), ("sift", "l2", 1000))
"""A data set, its space, and the rows that a commit adds."""
STOPS = (0.31, 0.56, 0.79, 1.0)
"""The shares of the commits after which searches are timed. They are uneven, so that they do not
keep step with a schedule of merges."""
QUERIES = 200
PEERS_RECALL = 0.93
"""LanceDB uses its first setting that reaches this recall. Being below our 0.95 favours it."""
PEERS_SETTINGS = sorted(product((1, 2, 3, 5, 7, 10, 15, 20, 40, 80, 160), (2, 5)))
PEERS_COMMITS = 10
"""LanceDB advises optimising a table every 20 changes, and each commit here is two changes."""

Search = Callable[[], Any]
Recall = Callable[[Any], float]


class Store(Protocol):
    def commit(self, rows: Any, added: range, deleted: range) -> None: ...

    def searcher(self, queries: Any, recall: Recall) -> Search:
        """A search of the index as it is now."""

    def settle(self) -> None:
        """Finish the merges that are due."""


class Ours:
    def __init__(
        self, folder: Path, rows: Any, space: str, mode: Literal["inline", "background"]
    ) -> None:
        self.index = permidx.build(folder, rows, space=space)
        self.writer = self.index.writer(maintenance=mode)

    def commit(self, rows: Any, added: range, deleted: range) -> None:
        self.writer.add(rows, ids=added)
        self.writer.delete(deleted)
        self.index = self.writer.commit()

    def searcher(self, queries: Any, recall: Recall) -> Search:
        index = self.index

        def search() -> Any:
            return [index.search(query, K).ids for query in queries]

        return search

    def settle(self) -> None:
        self.writer.maintain()
        self.index = permidx.open(self.index.path)


class Lance:
    def __init__(self, folder: Path, rows: Any, space: str) -> None:
        import lancedb
        from lancedb.index import IvfRq

        self.space, self.commits = space, 0
        self.table = lancedb.connect(folder).create_table(
            "rows", self.arrow(rows, range(len(rows)))
        )
        self.table.create_index("vector", config=IvfRq(distance_type=space))

    @staticmethod
    def arrow(rows: Any, ids: range) -> Any:
        import pyarrow as pa

        vectors = pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
        return pa.table({"id": np.asarray(ids), "vector": vectors})

    def commit(self, rows: Any, added: range, deleted: range) -> None:
        self.table.add(self.arrow(rows, added))
        self.table.delete(f"id >= {deleted.start} AND id < {deleted.stop}")
        self.commits += 1
        if self.commits % PEERS_COMMITS == 0:
            self.table.optimize(cleanup_older_than=timedelta(0))

    def searcher(self, queries: Any, recall: Recall) -> Search:
        def search(probes: int, refinement: int) -> Any:
            asked = (self.table.search(query).distance_type(self.space) for query in queries)
            tuned = (one.limit(K).nprobes(probes).refine_factor(refinement) for one in asked)
            return [one.select(["id", "_distance"]).to_arrow()["id"].to_numpy() for one in tuned]

        @cache
        def chosen() -> Search:
            searches = [partial(search, *setting) for setting in PEERS_SETTINGS]
            return next((one for one in searches if recall(one()) >= PEERS_RECALL), searches[-1])

        # Choosing the setting must not count as the work of writing.
        return lambda: chosen()()

    def settle(self) -> None:
        """LanceDB does no work in the background."""


def judge(rows: Any, live: range, queries: Any) -> Recall:
    """Computes recall in f64. The rows of the cosine set have unit length, so l2 ranks them too."""
    own = rows[live.start : live.stop].astype(np.float64)
    gaps = np.einsum("ij,ij->i", own, own) - 2 * queries.astype(np.float64) @ own.T
    limits = np.partition(gaps, K - 1)[:, K - 1, None]

    def recall(found: Any) -> float:
        places = np.array(found) - live.start
        assert places.min() >= 0, "a deleted row was found"
        return float((np.take_along_axis(gaps, places, 1) <= limits + 1e-6 * abs(limits)).mean())

    return recall


def span(values: list[float]) -> str:
    return f"{figure(min(values))} to {figure(max(values))}"


def under_load(name: str, space: str, batch: int, place: Path) -> list[list[str]]:
    rows, queries = (load(name, part).astype(np.float32) for part in ("base", "queries"))
    queries, first = queries[:QUERIES], len(rows) // 5
    makers: dict[str, Callable[[Path, Any, str], Store]] = {
        "`background`": partial(Ours, mode="background"),
        "`inline`": partial(Ours, mode="inline"),
        "LanceDB": Lance,
    }
    folders = {side: place / str(at) for at, side in enumerate(makers)}
    stores = {side: make(folders[side], rows[:first], space) for side, make in makers.items()}
    commits: dict[str, list[float]] = {side: [] for side in stores}
    checks: dict[str, list[list[float]]] = {side: [] for side in stores}
    cpu, done, build_cpu = dict.fromkeys(stores, 0.0), 0, 0.0
    for stop in (int(share * ((len(rows) - first) // batch)) for share in STOPS):
        live = range(stop * batch // 2, first + stop * batch)
        recall, searches = judge(rows, live, queries), []
        for side, store in stores.items():
            log(f"{name}: {side}, up to commit {stop}")
            started = time.process_time()
            for at in range(done, stop):
                added = range(first + at * batch, first + (at + 1) * batch)
                deleted = range(at * batch // 2, (at + 1) * batch // 2)
                commit = partial(store.commit, rows[added.start : added.stop], added, deleted)
                commits[side].append(timed(commit)().seconds)
            searches.append(store.searcher(queries, recall))
            store.settle()
            cpu[side] += time.process_time() - started
            searches.append(store.searcher(queries, recall))
        done, started = stop, time.process_time()
        fresh = permidx.build(
            place / "fresh", rows[live.start : live.stop], space=space, force=True
        )
        build_cpu = time.process_time() - started
        read_through(place)
        recalls = np.reshape([recall(search()) for search in searches], (-1, 2))

        def search_fresh(index: permidx.Index = fresh) -> Any:
            return [index.search(query, K).ids for query in queries]

        *times, fresh_time = best_seconds([timed(one) for one in [*searches, search_fresh]])
        ratios = np.reshape(times, (-1, 2)) / fresh_time
        for side, own, reached in zip(stores, ratios, recalls, strict=True):
            size = sum(path.stat().st_size for path in files(folders[side]))
            checks[side].append([*own, min(reached), size / len(live)])
    return [
        [
            name,
            side,
            figure(done * batch / sum(commits[side])),
            *(figure(1e3 * one) for one in np.quantile(commits[side], [0.5, 1])),
            figure(cpu[side] / build_cpu),
            span([check[0] for check in checks[side]]),
            span([check[1] for check in checks[side]]),
            f"{min(check[2] for check in checks[side]):.3f}",
            figure(max(check[3] for check in checks[side])),
        ]
        for side in stores
    ]


def steady() -> str:
    lines = []
    for name, space, batch in LOADS:
        datasets.make(name)
        with scratch() as place:
            lines += under_load(name, space, batch, Path(place))
    return table(
        "Steady writes",
        "Each commit adds rows, and deletes half as many of the oldest.",
        "Set, Writer, Rows a second, Median commit (ms), Longest commit (ms), CPU over one build, "
        "Search time at once, Search time after `maintain`, Lowest recall, Bytes a row",
        lines,
    )
