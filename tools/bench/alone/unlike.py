"""Measures the recall and the time of queries that are unlike the indexed rows."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cache import log, read_through
from ..cases import Case, K
from ..oracle import SHORTLIST, distances, ranking_keys, tolerance
from ..ours import binaries, run
from ..report import table
from .common import prepared, scratch

CASES = ("fashion:l2", "glove:cosine", "glove:dot", "minilm:cosine", "sift:l2")
METHODS = ("graph", "ivf")
QUERIES = 300
"""The queries of each kind. They measure a recall to about 0.007."""
ASKED = "0.95"
NOTE = f"The recall if {ASKED} is asked, and in brackets the time as a share of an exact search's."


def unlike_queries(case: Case) -> dict[str, NDArray[np.float32]]:
    """Queries of each kind, made from the set's own queries, which are not in the index."""
    rng = np.random.default_rng(7)
    own = case.queries[:QUERIES]
    others = case.queries[rng.integers(0, len(case.queries), (QUERIES, 5))]
    is_first_half = np.arange(own.shape[1]) < own.shape[1] // 2
    # The length of a query matters only under l2. Elsewhere it is scaled about the data's mean.
    centre = 0 if case.space == "l2" else case.queries.mean(axis=0)
    kinds = {
        "own": own,
        "mean of 2": others[:, :2].mean(axis=1),
        "mean of 5": others.mean(axis=1),
        "difference": own - others[:, 0],
        "blanked": np.where(is_first_half, 0, own),
        "noisy": own + rng.normal(size=own.shape) * case.queries.std(axis=0),
        "shrunk": centre + 0.3 * (own - centre),
        "enlarged": centre + 3 * (own - centre),
        "spliced": np.where(is_first_half, others[:, 0], own),
        "peaks": np.where(abs(own) >= np.quantile(abs(own), 0.8, axis=1, keepdims=True), own, 0),
    }
    if case.set == "minilm":
        kinds["keywords"] = np.load(case.path("keywords"))[:QUERIES]
    return {kind: queries.astype(np.float32) for kind, queries in kinds.items()}


def radii_of(case: Case, queries: NDArray[np.float32]) -> list[float]:
    """The distance of each query's K-th true neighbour."""
    radii = []
    for query, keys in zip(queries, ranking_keys(case.space, case.base, queries), strict=True):
        nearest = case.base[np.argpartition(keys, SHORTLIST)[:SHORTLIST]]
        radii.append(np.sort(distances(case.space, nearest, query))[K - 1])
    return radii


def cell(case: Case, index: Path, queries: Any, radii: Any) -> str:
    """The recall, and in brackets the time as a share of an exact search's."""
    permidx = binaries() / "permidx"
    with scratch() as folder:
        asked, found = Path(folder, "queries.npy"), Path(folder, "found.npy")
        np.save(asked, queries)
        read_through(index)
        run(permidx, "search", index, asked, "--recall", ASKED, "-o", found)
        rows = np.load(found)
        timing = run(permidx, "eval", index, asked, "--recall", ASKED, "--threads", "1", "--json")
    hits = [
        distances(case.space, case.base[own], query) <= radius + tolerance(radius)
        for own, query, radius in zip(rows, queries, radii, strict=True)
    ]
    return f"{np.mean(hits):.3f} ({1 / json.loads(timing)['points'][0]['speedup']:.3f})"


def unlike() -> str:
    text = ""
    cells: dict[str, dict[str, dict[str, str]]] = {method: {} for method in METHODS}
    for name in CASES:
        indexes = {method: prepared(name, method)[1] for method in METHODS}
        case = Case(name)
        kinds = unlike_queries(case)
        all_radii = np.reshape(radii_of(case, np.vstack(list(kinds.values()))), (len(kinds), -1))
        for method, index in indexes.items():
            log(f"{name}: timing {method}")
            for (kind, queries), radii in zip(kinds.items(), all_radii, strict=True):
                cells[method].setdefault(kind, {})[name] = cell(case, index, queries, radii)
    for method, by_kind in cells.items():
        rows = [[kind, *(row.get(name, "-") for name in CASES)] for kind, row in by_kind.items()]
        text += table(
            f"Unlike queries under `{method}`", NOTE, ", ".join(["Queries", *CASES]), rows
        )
    return text
