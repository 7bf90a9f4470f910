"""Repeats the paper's comparison of methods, with `permidx compare` on samples of our sets."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any

from .. import datasets
from ..cases import Case
from ..ours import binaries, run
from ..report import NONE, figure, table
from .common import scratch

SAMPLES = {
    "sift:l2": 50_000,
    "signatures:sqfd": 10_000,
    "tfidf:sparse-cosine": 20_000,
    "topics8:kl": 50_000,
    "topics8:js": 50_000,
    "topics128:kl": 50_000,
    "topics128:js": 50_000,
    "dna:normleven": 50_000,
}
RECALL = 0.9


def compare(name: str, sample: int) -> dict[str, Any]:
    """The curve of each method. As in the paper, none uses codes, and NAPP has random pivots."""
    case = Case(name)
    datasets.make(case.set)
    with scratch() as place:
        points = Path(place, "points.json")
        run(
            *(binaries() / "permidx", "compare", "--space", case.space, case.path("base")),
            *("--sample", str(sample), "--splits=1", "--set=proxy=none"),
            *("-o", points, "--report", Path(place, "report.html")),
        )
        return {one["method"]: one["points"] for one in json.loads(points.read_text())["methods"]}


def at_recall(points: list[dict[str, float]], field: str) -> float | None:
    if points and points[0]["recall"] >= RECALL:
        return points[0][field]
    for below, above in pairwise(points):
        if above["recall"] >= RECALL:
            share = (RECALL - below["recall"]) / (above["recall"] - below["recall"])
            return float(below[field] ** (1 - share) * above[field] ** share)
    return None


def comparison() -> str:
    results = {name: compare(name, sample) for name, sample in SAMPLES.items()}

    def cell(name: str, method: str) -> str:
        points = results[name].get(method, [])
        speedup, distances = (
            at_recall(points, field) for field in ("speedup", "distances_per_query")
        )
        if not speedup or not distances:
            return "not reached" if points else NONE
        return "; ".join(figure(float(f"{x:.2g}")) for x in (speedup, SAMPLES[name] / distances))

    methods = sorted({method for found in results.values() for method in found} - {"scan"})
    return table(
        "The paper's comparison",
        f"At recall {RECALL}: the speed-up over our scan; the rows divided by distances computed.",
        ", ".join(["Method", *(f"{name} ({rows // 1000}k)" for name, rows in SAMPLES.items())]),
        [[method, *(cell(name, method) for name in SAMPLES)] for method in methods],
    )
