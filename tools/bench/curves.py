"""Measures curves of speed against recall, and interpolates the speed at a given recall.

permidx and its peers go through the same procedure. A pass is one timed search of all queries.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Literal

from .side import Batch, Side

# The limits below are judgements: higher values give steadier figures, and a longer run.

# A pass that takes under a second is run three times, and its best time counts.
QUICK_PASS_SECONDS, QUICK_PASSES = 1.0, 3
# A sweep gives up after a pass this slow, or three times as slow if it has reached no level yet.
SLOW_PASS_SECONDS = 16.0
# A sweep also gives up when four times the search time has gained less than this much recall.
STALL_GAIN, STALL_SLOWDOWN = 0.0005, 4
# How often a sweep may halve its lowest effort, and how often it bisects around each level.
HALVINGS, BISECTIONS = 5, 2
# `best_seconds` runs from 2 to 15 rounds. It starts no optional round after 4 seconds.
FEWEST_ROUNDS, MOST_ROUNDS, ROUNDS_SECONDS = 2, 15, 4.0


@dataclass
class Point:
    effort: int
    recall: float
    queries_per_second: float
    distances_per_query: float | None = None


@dataclass(frozen=True)
class Reading:
    """A side's speed at a recall level, or at its best recall if it fell short of the level."""

    outcome: Literal["reached", "stalled", "too slow"]
    recall: float
    queries_per_second: float


def front(points: Iterable[Point]) -> list[Point]:
    """The Pareto front of recall and speed, by increasing recall."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda p: (p.recall, p.queries_per_second), reverse=True):
        if not kept or point.queries_per_second > kept[-1].queries_per_second:
            kept.append(point)
    return kept[::-1]


def bracket(points: Sequence[Point], level: float) -> tuple[Point | None, Point | None]:
    """The point before the first that reaches `level`, and that first point itself.

    `points` must be sorted by increasing cost.
    """
    below = None
    for point in points:
        if point.recall >= level:
            return below, point
        below = point
    return below, None


class Curve:
    def __init__(self, side: Side, count: int, score: Callable[[Batch], float]) -> None:
        self.side, self.count, self.score = side, count, score
        self.points: list[Point] = []
        self.too_slow = False
        self.timed: list[Point] = []

    def seconds(self, point: Point) -> float:
        return self.count / point.queries_per_second

    def probe(self, effort: int) -> Point:
        batch = self.side.search(effort, self.count)
        # Repeat quick passes: a higher effort touches new pages, whose faults slow the first pass.
        repeats = QUICK_PASSES - 1 if batch.seconds < QUICK_PASS_SECONDS else 0
        again = [self.side.search(effort, self.count).seconds for _ in range(repeats)]
        speed = self.count / min([batch.seconds, *again])
        point = Point(effort, self.score(batch), speed, batch.distances_per_query)
        self.points = sorted([*self.points, point], key=lambda p: p.effort)
        return point

    def stalled(self, last: Point) -> bool:
        """Whether `last` is several times slower than an earlier point, with hardly more recall."""
        return any(
            last.recall - point.recall < STALL_GAIN
            and self.seconds(last) > STALL_SLOWDOWN * self.seconds(point)
            for point in self.points[:-2]
        )

    def sweep(self, levels: Sequence[float]) -> None:
        """Measure points just below and just above each recall level."""
        for effort in self.side.efforts():
            point = self.probe(effort)
            if point.recall >= max(levels) or self.stalled(point):
                break
            if self.seconds(point) > SLOW_PASS_SECONDS * (1 if point.recall >= min(levels) else 3):
                self.too_slow = True
                break
        for _ in range(HALVINGS):
            if self.points[0].recall >= min(levels) and self.points[0].effort > 1:
                self.probe(self.points[0].effort // 2)
        for level in list(levels) * BISECTIONS:
            below, above = bracket(self.points, level)
            if below and above and above.effort > below.effort + 1:
                self.probe(max(below.effort + 1, math.isqrt(below.effort * above.effort)))

    def deciding(self, levels: Sequence[float]) -> list[Point]:
        """The points on either side of each level, which `read` interpolates between."""
        found = {p.effort: p for level in levels for p in bracket(self.points, level) if p}
        return list(found.values())

    def read(self, level: float) -> Reading:
        """The speed at `level`, interpolated on a log scale between the points `race` timed."""
        below, above = bracket(front(self.timed), level)
        if above is None:
            assert below
            outcome: Literal["stalled", "too slow"] = "too slow" if self.too_slow else "stalled"
            return Reading(outcome, below.recall, below.queries_per_second)
        if below is None:
            return Reading("reached", above.recall, above.queries_per_second)
        share = (level - below.recall) / (above.recall - below.recall)
        speed = below.queries_per_second ** (1 - share) * above.queries_per_second**share
        return Reading("reached", level, speed)


def best_seconds(passes: Sequence[Callable[[], Batch]]) -> list[float]:
    """The best time of each pass, after running every pass the same number of times.

    The passes alternate, because a machine's speed drifts by more than the differences we measure.
    """
    best = [math.inf] * len(passes)
    start = time.perf_counter()
    for done in range(MOST_ROUNDS):
        if done >= FEWEST_ROUNDS and time.perf_counter() - start > ROUNDS_SECONDS:
            break
        best = [min(seconds, one().seconds) for seconds, one in zip(best, passes, strict=True)]
    return best


def race(curves: Sequence[Curve], levels: Sequence[float]) -> None:
    """Sweep each side, which also warms it up. Then time the deciding points alternately."""
    for curve in curves:
        curve.sweep(levels)
        curve.timed = curve.deciding(levels)
    lanes = ([(curve, point) for point in curve.timed] for curve in curves)
    turns = [turn for group in zip_longest(*lanes) for turn in group if turn]
    passes = [partial(curve.side.search, point.effort, curve.count) for curve, point in turns]
    for (curve, point), seconds in zip(turns, best_seconds(passes), strict=True):
        point.queries_per_second = curve.count / seconds
