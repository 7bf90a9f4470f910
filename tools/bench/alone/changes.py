"""Measures the cost of commits."""

import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import permidx

from ..curves import best_seconds
from ..report import figure, table
from .common import prepared, scratch, timed

COMMITS, COMMIT_ROWS = 1000, 100


def copy_of(folder: Path, place: Path, space: str) -> permidx.Index:
    with permidx.Writer.create(place, space=space) as writer:
        writer.merge(folder)
        return writer.commit()


def many_commits(place: Path) -> list[list[str]]:
    case, added = prepared("topics128:js")[0], COMMITS * COMMIT_ROWS
    grown = permidx.build(place, case.base[:-added], space=case.space)
    start = time.perf_counter()
    for batch in np.split(case.base[-added:], COMMITS):
        grown.add(batch)
    seconds, compacted = time.perf_counter() - start, permidx.open(place)
    compacted.compact()
    truth = compacted.search(case.queries, exact=True).distances[:, -1:]
    searches = [partial(index.search, case.queries, threads=1) for index in (grown, compacted)]
    times = best_seconds([timed(search) for search in searches])
    names = (f"After {COMMITS:,} commits of {COMMIT_ROWS} rows ({seconds:.0f} s)", "Compacted")
    return [
        [
            name,
            str(len(index.info()["segments"])),
            f"{(search().distances <= truth).mean():.3f}",
            figure(len(case.queries) / own),
            f"{own / times[1]:.2f}x",
        ]
        for name, index, search, own in zip(names, (grown, compacted), searches, times, strict=True)
    ]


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


def commits() -> str:
    with scratch() as place:
        grown, single = many_commits(Path(place, "grown")), one_row(Path(place))
    return table(
        "Many commits",
        "The last 100,000 rows of topics128:js are added to the others; `--recall 0.95`.",
        "Index, Segments, Recall, Queries/s, Time",
        grown,
    ) + table(
        "A commit of one row",
        "On sift: opening the writer, adding, syncing and refreshing. Medians of 200 commits.",
        "Rows, Milliseconds, Ratio",
        single,
    )
