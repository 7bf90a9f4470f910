"""Measures opening an index, and searching an index that is not in the page cache."""

import os
import time
from pathlib import Path
from statistics import median
from typing import Any

import permidx

from ..cache import evict
from ..cases import Case
from ..report import figure, table
from ..suites import HEADLINE
from .common import peak_heap, prepared, timed

COLD_QUERIES = 25


def reads(folder: Path) -> tuple[int, int]:
    """The bytes that this process has read from disk, and the disk's count of completed reads."""
    device = folder.stat().st_dev
    disk = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat").read_text()
    own = Path("/proc/self/io").read_text().partition("\nread_bytes:")[2]
    return int(own.split()[0]), int(disk.split()[0])


def opening() -> str:
    case, folder = prepared("sift:l2")
    once, cold = timed(lambda: permidx.open(folder)), []
    for _ in range(COLD_QUERIES):
        evict(folder)
        cold.append(once().seconds)
    warm = median(once().seconds for _ in range(200))
    heap = peak_heap("search", folder, case.path("queries"))
    row = [case.name, figure(1e3 * warm), figure(1e3 * median(cold)), figure(heap / 1e6)]
    note = "Medians. The heap is the peak of `permidx search` over 1,000 queries."
    return table("Opening", note, "Set, Warm (ms), Evicted (ms), Heap (MB)", [row])


def cold_row(case: Case, folder: Path) -> list[str]:
    queries: Any = next(permidx.read(case.path(case.query_part), space=case.space)).data
    samples = []
    for query in queries[:COLD_QUERIES]:
        evict(folder)
        before, start = reads(folder), time.perf_counter()
        permidx.open(folder).search(query, recall=0.9)
        seconds, after = time.perf_counter() - start, reads(folder)
        samples.append((1e3 * seconds, after[1] - before[1], (after[0] - before[0]) / 2**20))
    figures = [*map(median, zip(*samples, strict=True)), max(sample[2] for sample in samples)]
    return [case.name, permidx.open(folder).info()["method"], *map(figure, figures)]


def cold() -> str:
    indexes = [*(prepared(one.case) for one in HEADLINE), prepared("sift:l2", "napp")]
    return table(
        "Cold search",
        "The index is evicted with `posix_fadvise`, opened, and asked one query at recall 0.9.\n"
        f"The figures are medians of {COLD_QUERIES} queries, except the last: a maximum.",
        "Set, Method, Latency (ms), Reads, MiB read, Most MiB",
        [cold_row(*index) for index in indexes],
    )
