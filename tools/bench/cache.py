"""Where data sets and indexes are kept between runs, and what each index cost to build."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

DATA = Path(os.environ.get("PERMIDX_DATA") or Path.home() / ".cache/permidx-data").absolute()
BUILD_THREADS = 2
"""The number of cores of the machine that docs/benchmarks.md was measured on."""


class BenchError(Exception):
    """An expected failure, which is reported by its message and without a traceback."""


def log(message: str) -> None:
    """Print progress to standard error, so that standard output has only the tables."""
    print(message, file=sys.stderr, flush=True)


def write_json(path: Path, value: object) -> None:
    """Replace the file atomically, so that an interrupted run leaves no partial file."""
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    draft.write_text(json.dumps(value, indent=1) + "\n", encoding="utf-8")
    draft.replace(path)


def files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def read_through(folder: Path) -> None:
    """Read every file into the page cache, since an index from an earlier run may be cold."""
    for path in files(folder):
        with path.open("rb") as file:
            while file.read(1 << 24):
                pass


def evict(folder: Path) -> None:
    """Drop the files from the page cache. Pages that a process has mapped are not dropped."""
    for path in files(folder):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def watch_heap(child: "subprocess.Popen[Any]") -> int:
    """Wait for the child, and return its peak anonymous memory in bytes.

    The sampling interval grows from 2 ms to 20 ms, so that sampling barely slows a long build.
    """
    peak, pause = 0, 0.002
    with child:
        while child.poll() is None:
            status = Path(f"/proc/{child.pid}/status").read_text().partition("RssAnon:")[2]
            peak = max(peak, int(status.split()[0]) * 1024 if status else 0)
            time.sleep(pause)
            pause = min(0.02, 1.001 * pause)
    if child.returncode:
        raise BenchError(f"{child.args!r} ended with status {child.returncode}")
    return peak


@dataclass(frozen=True)
class Build:
    """The cost of building an index. It is saved last, so its file marks a complete index."""

    wall_seconds: float
    cpu_seconds: float
    size: int = 0
    heap: int = 0

    @staticmethod
    def measure(work: Callable[[], object], own: bool = True) -> "Build":
        """Time `work`. CPU time covers the children it waits for, and this process if `own`."""

        def cpu() -> float:
            children = resource.getrusage(resource.RUSAGE_CHILDREN)
            return own * time.process_time() + children.ru_utime + children.ru_stime

        wall_before, cpu_before = time.perf_counter(), cpu()
        work()
        return Build(time.perf_counter() - wall_before, cpu() - cpu_before)

    @staticmethod
    def read(path: Path) -> "Build":
        return Build(**json.loads(path.read_text(encoding="utf-8")))

    def write(self, path: Path) -> None:
        write_json(path, asdict(self))
