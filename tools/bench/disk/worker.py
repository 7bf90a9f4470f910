"""Runs one job of one engine in a separate process: `worker CASE ENGINE FOLDER JOB [EFFORT]`.

The worker replies with lines of JSON on standard output, and discards the engine's own output.
"""

import json
import os
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..cache import evict, read_through
from .engines import ENGINES, Engine
from .vectors import Vectors

COLD_QUERIES = 200


def build(engine: Engine) -> Iterator[Any]:
    engine.build()
    yield None


def serve(engine: Engine) -> Iterator[Any]:
    """Time one warm batch for each input line, which gives an effort and a number of queries."""
    read_through(engine.folder)
    search = engine.open()
    for line in sys.stdin:
        effort, count = json.loads(line)
        start = time.perf_counter()
        answers = search(effort, engine.vectors.queries[:count])
        seconds = time.perf_counter() - start
        yield seconds, [np.asarray(found).tolist() for found in answers]


def cold(engine: Engine, effort: int) -> Iterator[Any]:
    """Milliseconds and KiB read: for opening plus the first query, then per later query."""

    def now() -> Any:
        sectors = resource.getrusage(resource.RUSAGE_SELF).ru_inblock
        return np.array([1e3 * time.perf_counter(), sectors / 2])

    queries = engine.vectors.queries
    engine.open()(effort, queries[-2:])  # Load the engine's code before timing starts.
    evict(engine.folder)
    start = now()
    search = engine.open()
    search(effort, queries[:1])
    first = now()
    for at in range(1, COLD_QUERIES + 1):
        search(effort, queries[at : at + 1])
    yield [*(first - start), *(now() - first) / COLD_QUERIES]


def main(case: str, name: str, folder: str, job: str, effort: str = "0") -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    engine = ENGINES[name](Vectors(case), Path(folder))
    jobs = {"build": build(engine), "serve": serve(engine), "cold": cold(engine, int(effort))}
    for reply in jobs[job]:
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
