"""Formats the results as Markdown tables."""

from collections.abc import Iterator, Sequence

from .cache import BUILD_THREADS, Build
from .cases import K
from .curves import Reading
from .measure import PROMISES
from .oracle import ABSOLUTE_ERROR, RELATIVE_ERROR
from .results import Result

Cells = list[str]
NONE = "-"


def figure(value: float) -> str:
    """Format to three significant digits, since timings are no more precise than that."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def table(title: str, note: str, header: str, rows: Sequence[Cells]) -> str:
    if not rows:
        return ""
    names = header.split(", ")
    lines = "".join(f"| {' | '.join(row)} |\n" for row in [names, ["---"] * len(names), *rows])
    return f"### {title}\n\n{note}\n\n{lines}\n"


def speed(reading: Reading, level: float) -> str:
    if reading.outcome == "stalled":
        return f"stalls at {reading.recall:.3f}"
    text = figure(reading.queries_per_second)
    if reading.outcome == "too slow":
        return f"< {text} (stopped at {reading.recall:.3f})"
    return text if reading.recall == level else f"{text} ({reading.recall:.3f})"


def speed_rows(result: Result) -> Iterator[Cells]:
    for at, level in enumerate(result.levels):
        row = [result.case, result.method, str(level or "exact")]
        row.append(speed(result.ours.readings[at], level))
        peer, ratio = result.best_peer(at), result.ratio(at)
        row += [peer.name, speed(peer.readings[at], level)] if peer else [NONE, NONE]
        bound = "> " if peer and peer.readings[at].outcome == "too slow" else ""
        yield [*row, f"{bound}{figure(ratio)}x" if ratio else NONE, str(result.queries)]


def megabytes(build: Build) -> str:
    return figure(build.size / 1e6) if build.size else NONE


def build_rows(result: Result) -> Iterator[Cells]:
    ours = result.ours.build
    assert ours
    row = [result.case, result.method, figure(ours.wall_seconds), megabytes(ours)]
    peers = [
        [peer.name, figure(peer.build.cpu_seconds / BUILD_THREADS), megabytes(peer.build)]
        for peer in result.peers
        if peer.build
    ]
    yield from (row + peer for peer in peers or [[NONE] * 3])


def promise_row(result: Result) -> Cells:
    recalls = (f"{result.promised[str(asked)]:.3f}" for asked in PROMISES)
    gain = f"{result.two_threads:.2f}x" if result.two_threads else NONE
    return [result.case, result.method, *recalls, gain]


def exactness_row(result: Result) -> Cells:
    queries, recall, error = (result.exactness[name] for name in ("queries", "recall", "error"))
    verdict = "yes" if recall == 1 and error <= 1 else "NO"
    return [result.case, result.method, f"{queries:.0f}", f"{recall:.4f}", f"{error:.2g}", verdict]


def sweeps(results: Sequence[Result]) -> str:
    rows = [
        [
            result.case,
            side.name,
            str(point.effort),
            f"{point.recall:.4f}",
            figure(point.queries_per_second),
            figure(point.distances_per_query) if point.distances_per_query else NONE,
        ]
        for result in results
        for side in [result.ours, *result.peers]
        for point in side.points
    ]
    note = "Only the points next to a recall level are timed more than once."
    return table("Sweeps", note, "Set, Side, Effort, Recall, Queries/s, Distances a query", rows)


def tables(title: str, results: Sequence[Result]) -> str:
    if not results:
        return ""
    machines = sorted({f"{one.cpu}; SIMD path: {one.simd}; {one.date}." for one in results})
    parts = [
        f"## {title}\n\n{' '.join(machines)}\n\n",
        table(
            "Speed",
            f"Queries a second on one thread, warm, k = {K}, interpolated at the given recall.\n"
            "A number in brackets is the actual recall of the measured setting.",
            "Set, Method, Recall, permidx, Best peer, Peer, Ratio, Queries",
            [row for result in results for row in speed_rows(result)],
        ),
        table(
            "Builds",
            f"Builds run on {BUILD_THREADS} threads. Our time is wall time, from the input file to"
            " the index on disk.\nA peer builds in memory, and its time is its CPU time divided by"
            f" {BUILD_THREADS}: a lower bound on its wall time.",
            "Set, Method, Build (s), Index (MB), Peer, Peer's build (s), Peer's index (MB)",
            [row for result in results if not result.exactness for row in build_rows(result)],
        ),
        table(
            "Recall and threads",
            "The recall that the oracle measures when a search asks for `--recall R`.\n"
            f"The last column is the speed-up of two threads over one, at R = {PROMISES[0]}.",
            ", ".join(["Set", "Method", *(f"R = {asked}" for asked in PROMISES), "Two threads"]),
            [promise_row(result) for result in results if result.promised],
        ),
        table(
            "Exactness",
            "Checked against the f64 oracle. The worst distance error is a fraction of the"
            f" tolerance,\n{RELATIVE_ERROR:g} relative + {ABSOLUTE_ERROR:g} absolute.",
            "Set, Method, Queries, Recall, Worst error, Exact",
            [exactness_row(result) for result in results if result.exactness],
        ),
    ]
    return "".join(parts)
