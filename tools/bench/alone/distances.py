"""Compares the spaces for names, places, series and counts with the libraries that have them."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import permidx

from .. import datasets
from ..cache import BUILD_THREADS, BenchError, read_through
from ..cases import Case, K
from ..curves import best_seconds
from ..report import figure, table
from .common import scratch, timed
from .postgres import trigram_search

RECALL = 0.95
TOLERANCE = 1e-5
"""A row is a true neighbour if it is within this share of the k-th distance."""
EARTH_RADIUS = 6371.0088
BAND = 12
"""The values by which the default window lets a series of 128 values shift."""
EPSILONS = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4)
"""The settings of PyNNDescent's query, from the fastest."""
DESCENT_METRICS: dict[str, tuple[str, dict[str, Any]]] = {
    "correlation": ("correlation", {}),
    "angular": ("true_angular", {}),
    "lp": ("minkowski", {"p": 3}),
    "l2-squared": ("sqeuclidean", {}),
    "bray-curtis": ("braycurtis", {}),
    "canberra": ("canberra", {}),
    "hellinger": ("hellinger", {}),
    "wasserstein": ("wasserstein_1d", {}),
    "mismatch": ("hamming", {}),
}
COLUMNS = "Set, Space, Method, Build (s), Recall, Queries/s, Peer, Its recall, Its queries/s, Ratio"


@dataclass
class Rival:
    name: str
    search: Callable[[], object]
    queries: int
    """How many queries `search` answers."""
    recall: float = 1.0


def categories(shares: NDArray[Any]) -> NDArray[np.float32]:
    """Hardly any two shares are equal, so `mismatch` compares their orders of magnitude."""
    return np.digitize(shares, [0.003, 0.03, 0.3]).astype(np.float32)


class Contest:
    """Our index of one case, and the exact answers."""

    def __init__(self, name: str, folder: str, settings: dict[str, Any] | None = None) -> None:
        self.case = case = Case(name)
        datasets.make(case.set)
        if case.space == "mismatch":
            case.base, case.queries = map(categories, (case.base, case.queries))
        self.path, rows, start = Path(folder, case.slug), case.base, time.perf_counter()
        build = partial(permidx.build, space=case.space, settings=settings, threads=BUILD_THREADS)
        self.index = build(self.path, rows)
        self.build_seconds = time.perf_counter() - start
        self.exact = self.index.search(case.queries, K, exact=True).distances

    def check(self, theirs: NDArray[Any]) -> None:
        """Fails unless a peer's exact distances for the first queries are ours."""
        if not np.allclose(np.sort(theirs)[:, :K], self.exact[: len(theirs)], TOLERANCE, 1e-6):
            raise BenchError(f"{self.case.name}: the peer finds other distances")

    def recall(self, distances: NDArray[Any]) -> float:
        return float((distances <= self.exact[:, -1:] * (1 + TOLERANCE)).mean())

    def recall_of_rows(self, rows: NDArray[Any]) -> float:
        """The recall of a peer's rows, by their distances in our space."""
        found = np.full(rows.shape, np.inf)
        for out, query, own in zip(found, self.case.queries, rows, strict=True):
            allowed = permidx.Filter.allow(own[own >= 0].tolist())
            out[:] = self.index.search(query, K, exact=True, filter=allowed).distances
        return self.recall(found)

    def against(self, rival: Rival, exact: bool = False) -> list[str]:
        case, how = self.case, {"exact": True} if exact else {"recall": RECALL}
        search = partial(self.index.search, case.queries, K, threads=1, **how)
        read_through(self.path)
        ours, theirs = best_seconds([timed(search), timed(rival.search)])
        speed, their_speed = len(case.queries) / ours, rival.queries / theirs
        return [
            case.set,
            case.space,
            "exact" if exact else self.index.info()["segments"][0]["method"],
            "-" if exact else figure(self.build_seconds),
            f"{self.recall(search().distances):.3f}",
            figure(speed),
            rival.name,
            f"{rival.recall:.3f}",
            figure(their_speed),
            f"{figure(speed / their_speed)}x",
        ]


def names(folder: str) -> Iterator[list[str]]:
    from rapidfuzz import distance, process

    scorers: dict[str, Any] = {
        "leven": distance.Levenshtein.distance,
        "damerau": distance.OSA.distance,
        "indel": distance.Indel.normalized_distance,
        "jaro-winkler": distance.JaroWinkler.distance,
    }
    for space, scorer in scorers.items():
        contest = Contest(f"places:{space}", folder)
        case = contest.case
        cdist = partial(process.cdist, case.queries, case.base, scorer=scorer, workers=1)
        contest.check(np.partition(cdist(), K)[:, :K])
        yield contest.against(Rival("RapidFuzz's `cdist`", cdist, len(case.queries)))
    contest = Contest("places:trigram", folder)
    queries = contest.case.queries[:50]
    with trigram_search(contest.case.base) as (nearest, nearest_similar):
        contest.check(np.array([nearest(query) for query in queries]))
        for name, one in (("GiST", nearest), ("GIN", nearest_similar)):
            found = np.array([one(query) for query in queries])
            recall = float((found <= contest.exact[: len(queries), -1:] + TOLERANCE).mean())
            search = partial(lambda one: [one(query) for query in queries], one)
            yield contest.against(Rival(f"pg_trgm with {name}", search, len(queries), recall))


def places(folder: str) -> Iterator[list[str]]:
    from sklearn.neighbors import BallTree

    contest = Contest("spots:haversine", folder)
    rows, queries = (
        np.radians(it, dtype=float) for it in (contest.case.base, contest.case.queries)
    )
    search = partial(BallTree(rows, metric="haversine").query, queries, K)
    contest.check(search()[0] * EARTH_RADIUS)
    yield contest.against(Rival("scikit-learn's `BallTree`", search, len(queries)))


def series(folder: str) -> Iterator[list[str]]:
    from dtaidistance.subsequence.dtw import subsequence_search

    contest = Contest("series:dtw", folder)
    rows, queries = contest.case.base.astype(float), contest.case.queries[:5].astype(float)
    # Its window counts the diagonal itself.
    options = {"window": BAND + 1, "use_c": True}

    def search() -> list[list[float]]:
        found = (subsequence_search(it, rows, dists_options=options, use_lb=True) for it in queries)
        return [[match.distance for match in one.kbest_matches(K)] for one in found]

    # It may return fewer than k rows, because it starts to prune before it has found k.
    found = search()
    for own, exact_distances in zip(found, contest.exact, strict=False):
        if not np.allclose(own, exact_distances[: len(own)], TOLERANCE):
            raise BenchError("dtaidistance finds other distances")
    rival = Rival(
        "dtaidistance with LB_Keogh", search, len(queries), sum(map(len, found)) / K / len(found)
    )
    for exact in (False, True):
        yield contest.against(rival, exact)


def against_descent(space: str, folder: str) -> list[str]:
    """PyNNDescent gets its fastest setting that reaches our recall, or else its slowest."""
    from pynndescent import NNDescent

    metric, settings = DESCENT_METRICS[space]
    contest = Contest(f"topics128:{space}", folder, settings)
    rows, queries = contest.case.base, contest.case.queries
    index = NNDescent(rows, metric, settings or None, n_jobs=BUILD_THREADS, random_state=0)
    ours = min(RECALL, contest.recall(contest.index.search(queries, K, recall=RECALL).distances))
    for epsilon in EPSILONS:
        search = partial(index.query, queries, K, epsilon)
        if (recall := contest.recall_of_rows(search()[0])) >= ours:
            break
    return contest.against(Rival("PyNNDescent", search, len(queries), recall))


def distances() -> str:
    with scratch() as folder:
        rows = [*names(folder), *places(folder), *series(folder)]
    method = f"One thread, k = {K}, recall {RECALL} requested. Builds use {BUILD_THREADS} threads."
    return table("Names, places and series", method, COLUMNS, rows)


def dense_distances() -> str:
    with scratch() as folder:
        rows = [against_descent(space, folder) for space in DESCENT_METRICS]
    method = f"One thread, k = {K}, recall {RECALL} requested. `lp` has p = 3."
    return table("Other distances between vectors", method, COLUMNS, rows)
