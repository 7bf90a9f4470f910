"""Compares searches under conditions with id filters and LanceDB. Measures attributes' cost."""

import json
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product, takewhile
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import permidx

from .. import datasets
from ..cache import DATA, log, read_through
from ..cases import Case, K
from ..curves import best_seconds
from ..ours import binaries, run
from ..report import figure, table
from .common import peak_heap, scratch, timed

QUERIES = 200
ASKED = 0.95
SHARES = (0.5, 0.05, 0.001)
CLUSTERS, SUBCLUSTERS = 40, 25
"""Together they give 1,000 clusters, so that one cluster is about the smallest of `SHARES`."""
PEERS_RECALL = 0.93
"""LanceDB uses its fastest setting that reaches this recall. Being below `ASKED` favours it."""
PEERS_PROBES = (10, 20, 40, 80, 160, 450)
PEERS_REFINEMENTS = (2, 5)

Search = Callable[[], Any]
Tune = Callable[[Any], Any]


def columns(rows: Any) -> dict[str, Any]:
    """Two attributes from 0 to 999: a random number, and the number of the row's subcluster."""
    from sklearn.cluster import MiniBatchKMeans

    def labels(some: Any, count: int) -> Any:
        return MiniBatchKMeans(count, n_init=1, random_state=0).fit_predict(some)

    coarse = labels(rows, CLUSTERS)
    cluster = coarse * SUBCLUSTERS
    for label in range(CLUSTERS):
        cluster[coarse == label] += labels(rows[coarse == label], SUBCLUSTERS)
    return {"chance": np.random.default_rng(0).integers(0, 1000, len(rows)), "cluster": cluster}


def judge(rows: Any, queries: Any, admitted: Any) -> Callable[[Any], float]:
    """A function that computes recall from f64 cosines, and asserts that every row is admitted."""
    units = rows[admitted].astype(np.float64)
    cosines = queries @ (units / np.linalg.norm(units, axis=1, keepdims=True)).T
    least = np.partition(cosines, -K)[:, -K]

    def recall(found: Any) -> float:
        assert all(np.isin(ids, admitted).all() for ids in found), "a row fails the condition"
        places = (np.searchsorted(admitted, ids) for ids in found)
        hits = [(cosines[at, own] >= least[at] - 1e-7).sum() for at, own in enumerate(places)]
        return float(np.mean(hits) / K)

    return recall


def lance_table(folder: Path, rows: Any, attributes: dict[str, Any]) -> Any:
    import lancedb
    import pyarrow as pa
    from lancedb.index import BTree, IvfRq

    vectors = pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
    data = pa.table({"id": np.arange(len(rows)), "vector": vectors, **attributes})
    stored = lancedb.connect(folder).create_table("rows", data)
    config = IvfRq(distance_type="cosine", num_partitions=PEERS_PROBES[-1])
    stored.create_index("vector", config=config)
    for name in attributes:
        stored.create_index(name, config=BTree())
    return stored


def fastest_of_lance(
    stored: Any, queries: Any, where: str, recall: Callable[[Any], float]
) -> Search:
    """LanceDB's fastest search that reaches `PEERS_RECALL`, by its index or by its exact scan."""

    def answers(tune: Tune) -> Iterator[Any]:
        for query in queries:
            asked = stored.search(query).distance_type("cosine").limit(K)
            tuned = tune(asked.where(where, prefilter=True))
            yield tuned.select(["id", "_distance"]).to_arrow()["id"].to_numpy()

    def probing(probes: int, refinement: int) -> Tune:
        return lambda asked: asked.nprobes(probes).refine_factor(refinement)

    runs = [[probing(probes, times) for probes in PEERS_PROBES] for times in PEERS_REFINEMENTS]
    runs.append([lambda asked: asked.bypass_vector_index()])
    best_time, best = math.inf, runs[-1][0]
    for ever_more_effort in runs:
        for tune in ever_more_effort:
            start = time.perf_counter()
            found = before(start + best_time, answers(tune))
            seconds = time.perf_counter() - start
            if len(found) < len(queries):
                break
            if recall(found) >= PEERS_RECALL:
                best_time, best = seconds, tune
                break
    return lambda: list(answers(best))


def before(deadline: float, answers: Iterator[Any]) -> list[Any]:
    return list(takewhile(lambda _: time.perf_counter() < deadline, answers))


def one_by_one(search: Callable[..., Any], queries: Any, where: str) -> Any:
    return [search(query, where=where).ids for query in queries]


def conditions() -> str:
    case = Case("minilm:cosine")
    datasets.make(case.set)
    queries, attributes, rows = case.queries[:QUERIES], columns(case.base), []
    with scratch() as place:
        stored = lance_table(Path(place, "lance"), case.base, attributes)
        folder = Path(place, "idx")
        index = permidx.build(folder, case.base, space=case.space, attributes=attributes)
        search = partial(index.search, k=K, recall=ASKED, threads=1)
        for (name, values), share in product(attributes.items(), SHARES):
            last = int(np.abs(np.bincount(values).cumsum() / len(values) - share).argmin())
            where, admitted = f"{name} <= {last}", np.flatnonzero(values <= last)
            recall = judge(case.base, queries, admitted)
            sides: list[Search] = [
                partial(search, queries, where=where),
                partial(search, queries, filter=permidx.Filter.allow(admitted)),
                partial(one_by_one, search, queries, where),
                fastest_of_lance(stored, queries, where, recall),
            ]
            read_through(folder)
            recalls = [recall(sides[0]().ids), recall(sides[2]()), recall(sides[3]())]
            # Time the batches separately: with LanceDB's slow passes they would get two rounds.
            batch, listed = best_seconds([timed(side) for side in sides[:2]])
            single, peer = best_seconds([timed(side) for side in sides[2:]])
            rows.append(
                [
                    f"{len(admitted) / len(values):.1%} by {name}",
                    f"{min(recalls[:2]):.3f}",
                    figure(QUERIES / batch),
                    f"{batch / listed:.2f}",
                    *(figure(1e3 * seconds / QUERIES) for seconds in (single, peer)),
                    f"{recalls[2]:.3f}",
                    f"{peer / single:.1f}x",
                ]
            )
            log(", ".join(rows[-1]))
    return table(
        "Conditions",
        f"{case.name} at `--recall {ASKED}`; {QUERIES} queries.",
        "Admitted, Recall, Batch (queries/s), Time over a list's, Single (ms), LanceDB (ms), "
        "Its recall, Ratio",
        rows,
    )


def cost_of_attributes() -> str:
    import pyarrow as pa
    import pyarrow.parquet as pq

    datasets.make("patches10m")
    base = next((DATA / "patches10m").glob("base.*"))
    with scratch() as place:
        folders = [Path(place, "without"), Path(place, "with")]
        build = partial(peak_heap, "build", "--space", "l2", base, "--memory", "1G", "-o")
        heaps = [build(folders[0])]
        count, draw = len(permidx.open(folders[0])), np.random.default_rng(0).integers
        values = {"year": draw(1900, 2030, count), "customer": draw(0, 10**9, count)}
        pq.write_table(pa.table(values), Path(place, "table.parquet"))
        heaps.append(build(folders[1], "--attributes", Path(place, "table.parquet")))
        infos = [json.loads(run(binaries() / "permidx", "info", one, "--json")) for one in folders]

        def opening(folder: Path) -> float:
            start = time.perf_counter()
            permidx.open(folder)
            return time.perf_counter() - start

        turns = [list(map(opening, folders)) for _ in range(1000)]
    return table(
        "What attributes cost",
        "patches10m with `--memory 1G`, and a random year and a random number below a billion.",
        "Attributes, Bytes a row, Peak heap (MB), Opening (ms)",
        [
            [name, f"{info['bytes'] / count:.1f}", figure(heap / 1e6), figure(1e3 * median(times))]
            for name, info, heap, times in zip(
                ("None", "Two integers"), infos, heaps, zip(*turns, strict=True), strict=True
            )
        ],
    )
