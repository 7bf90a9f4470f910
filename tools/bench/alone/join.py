"""Compares a k-NN self-join, including the build of its index, with PyNNDescent."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import datasets
from ..cache import BUILD_THREADS, BenchError
from ..cases import Case
from ..ours import binaries, run
from ..report import figure, table
from .common import scratch

K = 15
RECALL = 0.98
JUDGED_ROWS = 2000
ROUNDS = 3

Side = Callable[[], Any]
"""A function that returns the `K` nearest other rows of every row."""


def ours(case: Case, folder: Path, asked: float) -> Any:
    permidx, threads = binaries() / "permidx", f"--threads={BUILD_THREADS}"
    index, found = folder / "idx", folder / "found.npy"
    run(permidx, "build", "--space", case.space, case.path("base"), "-o", index, "--force", threads)
    run(permidx, "join", index, f"-k{K}", f"--recall={asked}", "-o", found, threads)
    return np.load(found)


def descent(rows: Any, links: int) -> Any:
    """Run PyNNDescent, and drop each row's first neighbour, which is the row itself."""
    from pynndescent import NNDescent

    index = NNDescent(rows, n_neighbors=links, n_jobs=BUILD_THREADS, random_state=0)
    return index.neighbor_graph[0][:, 1 : K + 1]


def judge(rows: Any) -> Callable[[Any], float]:
    """A function that computes the recall of a random sample of rows, from L2 distances in f64."""
    rows = rows.astype(np.float64)
    judged = np.random.default_rng(0).choice(len(rows), JUDGED_ROWS, replace=False)
    keys = (rows * rows).sum(axis=1) / 2 - rows[judged] @ rows.T
    keys[np.arange(JUDGED_ROWS), judged] = np.inf
    is_near = keys <= np.partition(keys, K - 1)[:, K - 1 : K]
    return lambda found: float(np.take_along_axis(is_near, found[judged], axis=1).mean())


def join() -> str:
    case = Case("fashion:l2")
    datasets.make(case.set)
    recall = judge(case.base)

    def cheapest(sides: dict[str, Side]) -> tuple[str, Side, float]:
        """The first side that reaches the recall. This untimed run also compiles PyNNDescent."""
        for name, side in sides.items():
            if (found := recall(side())) >= RECALL:
                return name, side, found
        raise BenchError(f"none of {', '.join(sides)} reaches recall {RECALL}")

    with scratch() as folder:
        by_ours = partial(ours, case, Path(folder))
        by_peer = partial(descent, case.base)
        sides = [
            cheapest({f"permidx, `--recall {r}`": partial(by_ours, r) for r in (RECALL, 0.985)}),
            cheapest({f"PyNNDescent, {n} links": partial(by_peer, n) for n in range(K + 1, 2 * K)}),
        ]
        seconds = np.empty((ROUNDS, len(sides)))
        for turn, at in np.ndindex(seconds.shape):
            start = time.perf_counter()
            sides[at][1]()
            seconds[turn, at] = time.perf_counter() - start
    medians = np.median(seconds, axis=0)
    return table(
        "Join",
        f"The {K} nearest neighbours of each row of fashion, from the raw data, on\n"
        f"{BUILD_THREADS} threads. Each engine uses its cheapest setting with recall {RECALL}.",
        "Engine, Recall, Seconds, Share of the peer's",
        [
            [name, f"{found:.3f}", figure(median), f"{median / medians[-1]:.2f}"]
            for (name, _, found), median in zip(sides, medians, strict=True)
        ],
    )
