"""Draws the results as small SVG files."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .cases import K
from .curves import front
from .report import figure
from .results import Result

OUR_COLOUR = "#0072b2"
PEER_COLOURS = ("#d55e00", "#e69f00", "#666666", "#cc79a7")
COLUMNS = 3
LOWEST_RECALL = 0.75
# Storing text as text, not as outlines, keeps the files small. A fixed salt keeps diffs small.
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "permidx",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def label_plainly(axis: Any, steps: tuple[int, ...]) -> None:
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    axis.set_minor_formatter(NullFormatter())


def curves(results: Sequence[Result]) -> Figure:
    columns = min(COLUMNS, len(results))
    rows = math.ceil(len(results) / columns)
    sheet = Figure(figsize=(3.4 * columns, 2.7 * rows), layout="constrained")
    for at, result in enumerate(results):
        axes = sheet.add_subplot(rows, columns, at + 1, yscale="log", title=result.case)
        for rank, side in enumerate([result.ours, *result.peers]):
            points = front(side.points)
            points = [point for point in points if point.recall >= LOWEST_RECALL] or points
            axes.plot(
                [point.recall for point in points],
                [point.queries_per_second for point in points],
                "s--" if rank else "o-",
                markersize=3,
                color=PEER_COLOURS[(rank - 1) % len(PEER_COLOURS)] if rank else OUR_COLOUR,
                label=side.name if rank else f"{side.name} {result.method}",
            )
        axes.set(xlabel=f"Recall at {K}", ylabel="Queries/s, one thread")
        axes.set_xlim(min(axes.get_xlim()[0], LOWEST_RECALL), 1.005)
        low, high = axes.get_ylim()
        label_plainly(axes.yaxis, (1,) if high > 100 * low else (1, 2, 5))
        axes.grid(alpha=0.25)
        axes.legend(frameon=False, fontsize=8)
    return sheet


def ratios(results: Sequence[Result]) -> Figure:
    """A bar chart of our speed over the best peer's. Bars start at 1, so a loss points left."""
    sheet = Figure(figsize=(7.5, 1 + 0.32 * len(results)), layout="constrained")
    axes = sheet.add_subplot(xscale="log")
    names = []
    for at, result in enumerate(results):
        peer, ratio = result.best_peer(0), result.ratio(0)
        assert peer
        names.append(f"{result.case} vs {peer.name}")
        if ratio:
            axes.barh(at, ratio - 1, left=1, color=OUR_COLOUR if ratio >= 1 else PEER_COLOURS[0])
        text = f"{figure(ratio)}x" if ratio else "recall not reached"
        place = (max(ratio or 1, 1), at)
        axes.annotate(text, place, (4, 0), textcoords="offset points", va="center")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_xlim(right=2 * axes.get_xlim()[1])
    label_plainly(axes.xaxis, (1, 3))
    axes.set_xlabel(f"Queries/s over the best peer's, at recall {results[0].levels[0]}")
    return sheet


def write(folder: Path, results: Sequence[Result]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(STYLE):
        for name, draw in (("curves", curves), ("ratios", ratios)):
            draw(results).savefig(folder / f"{name}.svg", metadata={"Date": None})
