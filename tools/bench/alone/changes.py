"""Measures the cost of commits and updates, and what a long-lived writer holds on to."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import permidx

from ..cache import files
from ..report import figure, table
from .common import prepared, scratch, timed

UPDATED_ROWS, UPDATES = 1000, 200
WINDOW_ROWS, WINDOW_COMMITS, COMMIT_ROWS = 20_000, 10_000, 20
KEPT_ONE_IN = 1000
"""A few old rows stay in the window, so that no segment disappears just because it is empty."""


def copy_of(folder: Path, place: Path, space: str) -> permidx.Index:
    with permidx.Writer.create(place, space=space) as writer:
        writer.merge(folder)
        return writer.commit()


def one_row(place: Path) -> list[list[str]]:
    case, folder = prepared("sift:l2")
    small = permidx.build(place / "small", case.base[:10_000], space=case.space)
    indexes = (small, copy_of(folder, place / "large", case.space))
    sizes = [len(index) for index in indexes]
    turns = [
        [timed(partial(index.add, row))().seconds for index in indexes]
        for row in case.queries[:200]
    ]
    medians = [median(times) for times in zip(*turns, strict=True)]
    return [
        [f"{size:,}", figure(1e3 * own), f"{own / medians[0]:.2f}x"]
        for size, own in zip(sizes, medians, strict=True)
    ]


def updates_of(rows: int, place: Path) -> list[str]:
    rng = np.random.default_rng(0)
    data, years = rng.random((rows, 4), np.float32), rng.integers(1900, 2000, rows)
    index = permidx.build(place, data, space="l2", method="ivf", attributes={"year": years})
    chosen = (rng.choice(rows, UPDATED_ROWS, replace=False) for _ in range(UPDATES))
    times = [timed(partial(index.update, ids, {"year": ids % 100}))().seconds for ids in chosen]
    return [f"{rows:,}", figure(1e3 * median(times)), figure(1e3 * max(times))]


def held(folder: Path, segments: int) -> list[float]:
    """The segments, the megabytes on disk and on the heap, and the open and the mapped files."""
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    disk = sum(path.stat().st_size for path in files(folder))
    maps = Path("/proc/self/maps").read_text().count(str(folder))
    heap = int(status["RssAnon"].split()[0]) / 1e3
    return [segments, disk / 1e6, heap, len(os.listdir("/proc/self/fd")), maps]


def sliding_window(place: Path) -> list[list[str]]:
    rng = np.random.default_rng(0)
    index = permidx.build(place, rng.random((WINDOW_ROWS, 32), np.float32), space="l2")
    samples = []
    with index.writer(maintenance="background") as writer:
        for oldest in range(0, WINDOW_COMMITS * COMMIT_ROWS, COMMIT_ROWS):
            added = writer.add(rng.random((COMMIT_ROWS, 32), np.float32))
            writer.update(added[0] - 100, {"seen": oldest})
            writer.delete([id for id in range(oldest, oldest + COMMIT_ROWS) if id % KEPT_ONE_IN])
            index = writer.commit()
            with suppress(FileNotFoundError):  # A merge may remove a file just then.
                samples.append(held(place, len(index.info()["segments"])))
    quarters = enumerate(np.array_split(samples, 4), 1)
    return [[str(at), *(f"{most:.0f}" for most in part.max(axis=0))] for at, part in quarters]


def commits() -> str:
    with scratch() as place:
        window = sliding_window(Path(place, "window"))
        single = one_row(Path(place))
        updates = [updates_of(rows, Path(place, str(rows))) for rows in (10**5, 10**7)]
    return (
        table(
            "A commit of one row",
            "On sift: opening the writer, adding, syncing and refreshing. Medians of 200 commits.",
            "Rows, Milliseconds, Ratio",
            single,
        )
        + table(
            "Updating attributes",
            f"{UPDATES} commits in a row, each of which updates {UPDATED_ROWS:,} random rows.",
            "Rows, Median (ms), Longest (ms)",
            updates,
        )
        + table(
            "A sliding window",
            f"The highest values in each quarter of {WINDOW_COMMITS:,} commits.",
            "Quarter, Segments, Disk (MB), Heap (MB), Open files, Mapped files",
            window,
        )
    )
