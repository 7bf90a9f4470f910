"""The command line of `tools/measure disk`."""

import argparse
import sys
from contextlib import ExitStack

import numpy as np

from .. import datasets
from ..cache import BenchError, Build
from ..curves import Curve, bracket, race
from ..report import NONE, figure, speed, table
from ..suites import LEVELS
from .engines import ENGINES, Permidx
from .entrant import Entrant
from .vectors import JUDGED, K, Vectors

SUITE = {
    "sift:l2": ["permidx-ivf", "permidx-graph", "diskann", "lancedb", "usearch"],
    "minilm:cosine": ["permidx-ivf-f16", "permidx-graph", "rabitq-ivf"],
    "patches10m:l2": ["permidx", "permidx-dask", "rabitq-ivf", "lancedb"],
}
COLD_ROUNDS = 3
HEADER = (
    "Engine, Bytes a row, Build (CPU s), Build (s), Peak heap (MB), Queries/s at 0.9, At 0.99, "
    "Cold: first (ms; KiB), Cold: next (ms; KiB), Recall if 0.9 is asked"
)


def promised(entrant: Entrant) -> str:
    if not isinstance(entrant.engine, Permidx):
        return NONE
    import permidx

    found = permidx.open(entrant.folder).search(entrant.vectors.queries[:JUDGED], K, recall=0.9)
    return f"{entrant.vectors.recall(found.ids):.3f}"


def cold_cells(entrants: list[Entrant], curves: list[Curve]) -> list[list[str]]:
    """Time cold searches at the lowest effort that reached 0.9, alternating between engines."""
    points = [bracket(curve.points, LEVELS[0])[1] for curve in curves]
    rounds: dict[str, list[list[float]]] = {entrant.name: [] for entrant in entrants}
    for _ in range(COLD_ROUNDS):
        for entrant, point in zip(entrants, points, strict=True):
            if point:
                rounds[entrant.name].append(entrant.cold(point.effort))

    def cells(figures: list[list[float]]) -> list[str]:
        pairs = np.median(figures, 0).reshape(2, 2)
        return [f"{figure(time)}; {figure(read)}" for time, read in pairs]

    return [cells(figures) if figures else [NONE, NONE] for figures in rounds.values()]


def compare(vectors: Vectors, entrants: list[Entrant], costs: list[Build]) -> str:
    with ExitStack() as stack:
        sides = [stack.enter_context(entrant.served()) for entrant in entrants]
        score = lambda batch: vectors.recall(batch.rows)  # noqa: E731
        curves = [Curve(side, JUDGED, score) for side in sides]
        race(curves, LEVELS)
    rows = []
    colds = cold_cells(entrants, curves)
    for entrant, cost, curve, cold in zip(entrants, costs, curves, colds, strict=True):
        built = [
            cost.size / len(vectors.base),
            cost.cpu_seconds,
            cost.wall_seconds,
            cost.heap / 1e6,
        ]
        warm = [speed(curve.read(level), level) for level in LEVELS]
        rows.append([entrant.name, *map(figure, built), *warm, *cold, promised(entrant)])
    return table(vectors.name, f"{len(vectors.base):,} rows; {JUDGED} queries.", HEADER, rows)


def main() -> None:
    parser = argparse.ArgumentParser("tools/measure disk", description="Print Markdown tables.")
    add = parser.add_argument
    add("case", nargs="?", metavar="SET:SPACE", help=f"by default each of {', '.join(SUITE)}")
    add("engines", nargs="*", metavar="ENGINE", help=f"any of {', '.join(ENGINES)}")
    add("--rebuild", action="store_true", help="rebuild our indexes")
    add("--prepare", action="store_true", help="only make data, ground truth and indexes")
    args = parser.parse_args()
    if unknown := set(args.engines) - set(ENGINES):
        parser.error(f"there is no engine {', '.join(unknown)}")
    for case in [args.case] if args.case else SUITE:
        datasets.make(case.split(":")[0])
        vectors = Vectors(case)
        entrants = [Entrant(vectors, name) for name in args.engines or SUITE.get(case, ["permidx"])]
        costs = [entrant.built(args.rebuild) for entrant in entrants]
        vectors.radii  # noqa: B018 - Compute the ground truth before any engine starts.
        if not args.prepare:
            print(compare(vectors, entrants, costs), end="", flush=True)


try:
    main()
except (BenchError, OSError) as error:
    sys.exit(f"error: {error}")
