"""Compares the speed of reading Parquet with pyarrow's."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from ..cache import watch_heap
from ..curves import best_seconds
from ..report import figure, table
from .common import scratch, timed

ROWS = 1_000_000
DIMENSIONS = 128
LARGER = 10
"""The millions of rows in a second file, which shows whether the heap grows with the file."""
READ = "import permidx, sys\nfor _ in permidx.read(sys.argv[1], space='l2'): pass"


def write(path: Path, is_wide: bool, millions: int) -> None:
    """Write with pyarrow's defaults, which put each million rows into one row group."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    rows = np.random.default_rng(0).standard_normal((ROWS, DIMENSIONS), dtype=np.float32)
    if is_wide:
        part = pa.table({f"x{at}": rows[:, at] for at in range(DIMENSIONS)})
    else:
        part = pa.table({"vector": pa.FixedSizeListArray.from_arrays(rows.ravel(), DIMENSIONS)})
    with pq.ParquetWriter(path, part.schema) as writer:
        for _ in range(millions):
            writer.write_table(part)


def read(path: Path) -> None:
    import permidx

    for _ in permidx.read(path, space="l2"):
        pass


def parquet() -> str:
    import pyarrow.parquet as pq

    lines = []
    with scratch() as folder:
        path = Path(folder) / "rows.parquet"
        for name, is_wide in (("A list column", False), (f"{DIMENSIONS} columns", True)):
            heaps = []
            for millions in (LARGER, 1):
                write(path, is_wide, millions)
                heaps.append(watch_heap(subprocess.Popen([sys.executable, "-c", READ, path])))
            sides = [timed(partial(side, path)) for side in (read, pq.read_table)]
            ours, theirs = best_seconds(sides * 2)[2:]
            sizes = [figure(heap / 1e6) for heap in reversed(heaps)]
            lines.append([name, figure(ours), figure(theirs), f"{ours / theirs:.2f}", *sizes])
    return table(
        "Parquet",
        f"A million rows of {DIMENSIONS} floats through `permidx.read`, and through pyarrow's\n"
        "`read_table` on all cores. The heap is that of the whole Python process.",
        "Layout, Seconds, pyarrow, Ratio, Heap (MB), For ten million rows",
        lines,
    )
