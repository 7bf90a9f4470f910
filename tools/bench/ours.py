"""The permidx side of a comparison. It builds with the command, and searches by `bench_driver`."""

import json
import math
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from .cache import BUILD_THREADS, DATA, BenchError, Build, log, read_through
from .cases import Case, K
from .side import Batch

REPOSITORY = Path(__file__).resolve().parents[2]
MISSES_PER_EFFORT = 0.97
"""Each unit of a sweep's effort multiplies the share of misses that a search may have by this."""
SWEEP_RECALLS = (0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.98, 0.99, 0.995, 0.999)
STARTED = time.time()

Rebuild = Literal["always", "stale", "never"]


def run(*command: str | Path, cwd: Path | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BenchError(f"`{' '.join(map(str, command))}` failed:\n{done.stderr.strip()}")
    return done.stdout


@cache
def binaries() -> Path:
    """The folder of `permidx` and `examples/bench_driver`: PERMIDX_BIN_DIR, or a fresh build."""
    if named := os.environ.get("PERMIDX_BIN_DIR"):
        return Path(named).absolute()
    log("compiling permidx")
    run("cargo", "build", "--release", "--bins", "--example", "bench_driver", cwd=REPOSITORY)
    return REPOSITORY / os.environ.get("CARGO_TARGET_DIR", "target") / "release"


@dataclass(frozen=True)
class Index:
    folder: Path
    method: str
    cost: Build


def build_index(case: Case, method: str | None, rebuild: Rebuild) -> Index:
    """Build the index, or reuse an earlier build. If `method` is None, permidx chooses."""
    permidx = binaries() / "permidx"
    folder = DATA / "ours" / f"{case.slug}-{method or 'default'}"
    record = folder.with_suffix(".json")
    good_since = {"always": STARTED, "stale": permidx.stat().st_mtime, "never": 0.0}[rebuild]
    if not (folder.exists() and record.exists() and record.stat().st_mtime >= good_since):
        log(f"{case.name}: building our {method or 'default'} index")
        folder.parent.mkdir(exist_ok=True)
        record.unlink(missing_ok=True)
        base = case.path("base")
        base.read_bytes()  # Warm the page cache, since a peer also builds from data in memory.
        command: list[str | Path] = [permidx, "build", "--space", case.space, base, "-o", folder]
        command += ["--force", "--threads", str(BUILD_THREADS)]
        command += ["--method", method] if method else []
        Build.measure(lambda: run(*command)).write(record)
    info = json.loads(run(permidx, "info", folder, "--json"))
    return Index(folder, info["method"], replace(Build.read(record), size=info["bytes"]))


class Ours:
    """A running `bench_driver`. The driver times each batch, so the pipe's time is excluded."""

    name = "permidx"

    def __init__(self, case: Case, index: Index) -> None:
        self.case = case
        read_through(index.folder)
        self.child = subprocess.Popen(
            [binaries() / "examples/bench_driver", index.folder, case.path(case.query_part)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def close(self) -> None:
        self.child.kill()
        self.child.communicate()

    def ask(self, how: dict[str, Any], count: int, threads: int = 1) -> Batch:
        assert self.child.stdin and self.child.stdout
        request = json.dumps({**how, "queries": count, "threads": threads, "k": K})
        with suppress(BrokenPipeError):
            print(request, file=self.child.stdin, flush=True)
        line = self.child.stdout.readline()
        if not line:
            raise BenchError(f"bench_driver ended with status {self.child.wait()} on {request}")
        reply = json.loads(line)
        if len(reply["ids"]) != count:
            raise BenchError(f"bench_driver gave {len(reply['ids'])} answers to {request}")
        row = self.case.row_of_name.__getitem__ if self.case.space == "sqfd" else int
        return Batch(
            reply["seconds"],
            [[row(name) for name in names] for names in reply["ids"]],
            reply.get("effort") or 1,
            reply["distances"],
            reply.get("distances_per_query"),
        )

    def efforts(self) -> Iterator[int]:
        return (round(math.log(1 - recall, MISSES_PER_EFFORT)) for recall in SWEEP_RECALLS)

    def search(self, effort: int, count: int) -> Batch:
        """Search as users do, by asking for a recall."""
        return self.ask({"recall": 1 - MISSES_PER_EFFORT**effort}, count)


@dataclass(frozen=True)
class Fixed:
    """A permidx side that ignores the effort and always makes one request, such as `exact`."""

    name: str
    ours: Ours
    how: dict[str, Any]

    def efforts(self) -> Iterator[int]:
        yield 1

    def search(self, effort: int, count: int) -> Batch:
        return self.ours.ask(self.how, count)
