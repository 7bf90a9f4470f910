"""Builds and searches one engine's index of one data set, through worker processes."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..cache import BUILD_THREADS, DATA, BenchError, Build, files, log, watch_heap
from ..side import Batch
from .engines import ENGINES, Permidx, PermidxDask
from .vectors import Vectors

TOOLS = Path(__file__).resolve().parents[2]
THREAD_VARIABLES = ("OMP_NUM_THREADS", "RAYON_NUM_THREADS", "LANCE_CPU_THREADS")


def diskann_python() -> Path:
    """diskannpy pins an old NumPy, so it gets an environment of its own."""
    venv = DATA / "venv-diskann"
    if not list(venv.glob("lib/*/site-packages/diskannpy")):
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
        subprocess.run([venv / "bin/pip", "install", "--quiet", "diskannpy==0.7.0"], check=True)
    return venv / "bin/python"


def reply(child: "subprocess.Popen[str]") -> Any:
    assert child.stdout
    if line := child.stdout.readline():
        return json.loads(line)
    raise BenchError(f"a worker ended with status {child.wait()}: {child.args!r}")


@dataclass(frozen=True)
class Served:
    """A worker process that has an engine's index open and warm."""

    name: str
    child: "subprocess.Popen[str]"

    def efforts(self) -> Iterable[int]:
        return ENGINES[self.name].efforts

    def search(self, effort: int, count: int) -> Batch:
        print(json.dumps([effort, count]), file=self.child.stdin, flush=True)
        seconds, rows = reply(self.child)
        return Batch(seconds, rows, effort)


class Entrant:
    def __init__(self, vectors: Vectors, name: str) -> None:
        self.vectors, self.name = vectors, name
        self.folder = DATA / "disk" / f"{vectors.set}-{vectors.space}-{name}"
        self.engine = ENGINES[name](vectors, self.folder)

    def worker(self, *job: str) -> list[str | Path]:
        python = diskann_python() if self.name == "diskann" else sys.executable
        return [python, "-m", "bench.disk.worker", self.vectors.name, self.name, self.folder, *job]

    def start(self, command: list[str | Path], threads: int) -> "subprocess.Popen[str]":
        given = dict.fromkeys(THREAD_VARIABLES, str(threads)) | {"PYTHONPATH": str(TOOLS)}
        pipe = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | given)

    def built(self, rebuild: bool) -> Build:
        """Build the index if needed, and return the cost. `rebuild` applies only to permidx."""
        record, engine = self.folder.with_suffix(".json"), self.engine
        if record.exists() and not (rebuild and isinstance(engine, Permidx)):
            return Build.read(record)
        log(f"{self.vectors.name}: building {self.name}")
        record.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        command = self.worker("build")
        if isinstance(engine, Permidx) and not isinstance(engine, PermidxDask):
            command = engine.command()
        heaps = []
        cost = Build.measure(
            lambda: heaps.append(watch_heap(self.start(command, BUILD_THREADS))), own=False
        )
        size = sum(path.stat().st_size for path in files(self.folder))
        replace(cost, size=size, heap=heaps[0]).write(record)
        os.sync()  # Dirty pages cannot be evicted, so flush them before any cold search.
        return Build.read(record)

    @contextmanager
    def served(self) -> Iterator[Served]:
        with self.start(self.worker("serve"), 1) as child:
            yield Served(self.name, child)

    def cold(self, effort: int) -> Any:
        with self.start(self.worker("cold", str(effort)), 1) as child:
            return reply(child)
