"""Measures rounded vectors, and builds and exports with little free memory."""

import os
import resource
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import permidx

from .. import datasets
from ..cache import evict, read_through
from ..cases import Case, K
from ..curves import best_seconds
from ..oracle import Oracle
from ..ours import binaries, run
from ..report import figure, table
from ..side import Batch
from .common import scratch, timed

RECALL = 0.99
SEEDS = 3
"""The builds of each storage. Calibration draws other queries each time, so the speed varies."""
FREE_BYTES = 700 << 20
FILLED_WITHIN = 8 << 20


def rounding() -> str:
    case = Case("minilm:cosine")
    datasets.make(case.set)
    oracle, rows = Oracle(case), []
    oracle.prepare()
    with scratch() as folder:
        builds = [(storage, seed) for seed in range(SEEDS) for storage in ("f16", "u8")]
        indexes = []
        for storage, seed in builds:
            path, settings = Path(folder, f"{storage}-{seed}"), {"storage": storage}
            build = partial(permidx.build, space=case.space, method="ivf", seed=seed)
            indexes.append(build(path, case.base, settings=settings))
        for path in Path(folder).iterdir():
            read_through(path)
        searches = [partial(index.search, case.queries, K, threads=1) for index in indexes]
        seconds = best_seconds([timed(partial(search, recall=RECALL)) for search in searches])
        for (storage, seed), index, search, own in zip(
            builds, indexes, searches, seconds, strict=True
        ):
            info, hows = index.info(), ({"recall": RECALL}, {"exact": True})
            recalls = [f"{oracle.recall(Batch(0, search(**how)[0])):.3f}" for how in hows]
            size, speed = figure(info["bytes"] / info["rows"]), figure(len(case.queries) / own)
            rows.append(
                [storage, str(seed), size, speed, *recalls, str(info["recall_ceiling"] or "-")]
            )
    return table(
        "Smaller vectors",
        f"minilm under `ivf`, with recall {RECALL} requested. The oracle uses the unrounded rows.",
        "Storage, Seed, Bytes a row, Queries/s, Recall, Recall if exact, Reported ceiling",
        sorted(rows),
    )


def available_bytes() -> int:
    return int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0]) << 10


def fill_memory() -> list[Any]:
    """Arrays that leave only `FREE_BYTES` of the machine's memory, for as long as they are kept."""
    held = []
    while (spare := available_bytes() - FREE_BYTES) > FILLED_WITHIN:
        held.append(np.ones(spare // 2, np.uint8))
    return held


def from_disk(words: list[str | Path], *evicted: Path) -> tuple[float, float]:
    """Run the command, and return its seconds and the gigabytes that it read."""
    os.sync()
    for folder in filter(Path.exists, evicted):
        evict(folder)
    blocks = resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock
    start = time.perf_counter()
    run(binaries() / "permidx", *words)
    seconds = time.perf_counter() - start
    return seconds, (resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock - blocks) * 512 / 1e9


def little_memory() -> str:
    datasets.make("patches10m")
    base = Case("patches10m:l2").path("base")
    with scratch() as folder:
        index = Path(folder, "idx")
        jobs: list[list[str | Path]] = [
            ["build", "--space=l2", base, "--memory=256M", "-o", index, "--force"],
            ["export", index, "-o", Path(folder, "rows.npy")],
        ]
        plenty = [from_disk(words, base.parent, index) for words in jobs]
        held = fill_memory()
        tight = [from_disk(words, base.parent, index) for words in jobs]
        held.clear()
    return table(
        "Little free memory",
        f"patches10m with `--memory 256M`, with all memory free and with {FREE_BYTES >> 20} MiB.",
        "Command, Seconds, GB read, Seconds with little memory, GB read, Ratio",
        [
            [str(words[0]), *map(figure, (*easy, *hard)), f"{hard[0] / easy[0]:.2f}x"]
            for words, easy, hard in zip(jobs, plenty, tight, strict=True)
        ],
    )
