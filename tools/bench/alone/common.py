"""Helpers that several measurements use."""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from .. import datasets
from ..cache import DATA, watch_heap
from ..cases import Case
from ..ours import binaries, build_index
from ..side import Batch


def prepared(name: str, method: str | None = None) -> tuple[Case, Path]:
    """The case and the folder of our index, after making the data set and the index if needed."""
    case = Case(name)
    datasets.make(case.set)
    return case, build_index(case, method, "stale").folder


def scratch() -> "TemporaryDirectory[str]":
    """A temporary folder on the data's disk. The system's temporary folder may be in memory."""
    return TemporaryDirectory(dir=DATA)


def timed(work: Callable[[], object]) -> Callable[[], Batch]:
    """Wrap `work` so that `best_seconds` can time it."""

    def run() -> Batch:
        start = time.perf_counter()
        work()
        return Batch(time.perf_counter() - start, None)

    return run


def peak_heap(*words: str | Path) -> int:
    """Run `permidx` with these arguments, and return its peak heap in bytes."""
    return watch_heap(subprocess.Popen([binaries() / "permidx", *words], stdout=subprocess.DEVNULL))
