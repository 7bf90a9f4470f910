"""What the measurements share."""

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
    """A case and our index of it."""
    case = Case(name)
    datasets.make(case.set)
    return case, build_index(case, method, "stale").folder


def scratch() -> "TemporaryDirectory[str]":
    """On the data's own disk: the system's temporary folder may lie in memory."""
    return TemporaryDirectory(dir=DATA)


def timed(work: Callable[[], object]) -> Callable[[], Batch]:
    """`work` as a pass for `best_seconds`."""

    def run() -> Batch:
        start = time.perf_counter()
        work()
        return Batch(time.perf_counter() - start, None)

    return run


def peak_heap(*words: str | Path) -> int:
    """Of one of our commands, in bytes."""
    return watch_heap(subprocess.Popen([binaries() / "permidx", *words], stdout=subprocess.DEVNULL))
