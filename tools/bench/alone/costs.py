"""Compares the search time that the cost model predicts with the measured time."""

from contextlib import closing
from functools import partial
from pathlib import Path

from read_index import Manifest

from .. import datasets
from ..cases import Case, K
from ..curves import best_seconds
from ..ours import Ours, build_index
from ..report import figure, table

# These cases cover the methods in the trial of `auto`, and graphs both with and without codes.
CASES = [
    ("sift:l2", "graph"),
    ("topics128:js", "graph"),
    ("topics8:js", "vptree"),
    ("words:leven", "graph"),
    ("words:leven", "binperm"),
]
RECALL = 0.9
QUERIES = 500


def modelled(folder: Path) -> tuple[int, float]:
    """The effort and the cost of the first point of the curve that reaches the recall."""
    points = Manifest(folder).curves[0][K]
    return next((int(effort), cost) for effort, recall, cost in points if recall >= RECALL)


def costs() -> str:
    rows = []
    for name, method in CASES:
        case = Case(name)
        datasets.make(case.set)
        index = build_index(case, method, "stale")
        effort, cost = modelled(index.folder)
        with closing(Ours(case, index)) as ours:
            timed = 1e9 * best_seconds([partial(ours.search, effort, QUERIES)])[0] / QUERIES
        rows.append([name, method, figure(cost), figure(timed), f"{timed / cost:.2f}"])
    note = f"Nanoseconds for one query on one thread, warm, k = {K}, at recall {RECALL}."
    return table("The cost model", note, "Case, Method, Modelled, Timed, Ratio", rows)
