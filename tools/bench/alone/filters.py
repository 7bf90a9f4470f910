"""Times filtered searches beside unfiltered searches of the same index, and beside peers."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import permidx

from .. import datasets
from ..cache import DATA, log
from ..curves import best_seconds
from ..report import figure, table
from .attributes import one_by_one
from .common import scratch, timed
from .filter_peers import K, Peers, Search, Sweep
from .filter_sets import CONDITIONS, attributes_of, load

QUERIES = 400
ASKED = 0.95
CASES = [
    ("sift", "l2", "auto", True),
    ("minilm", "cosine", "auto", True),
    ("topics128", "js", "auto", False),
    ("patches10m", "l2", "ivf", False),
]
"""The set, its space, our method, and whether the peers are measured."""
HOPELESS = 2
"""A peer's sweep ends once it takes this many times as long as the fastest peer so far."""


def recall_of(found: Any, exact: Any) -> float:
    return float(
        np.mean([len(set(own) & set(true)) for own, true in zip(found, exact, strict=True)]) / K
    )


def fastest(sweeps: dict[str, Sweep], is_enough: Callable[[Any], bool]) -> dict[str, Search]:
    """Each peer's first search that is good enough, unless it is far slower than another peer's."""
    chosen, least = {}, math.inf
    for name, sweep in sweeps.items():
        for search in sweep:
            found: list[Any] = []
            seconds = timed(partial(lambda into, run: into.extend(run()), found, search))().seconds
            if is_enough(found):
                chosen[name], least = search, min(least, seconds)
            if name in chosen or seconds > HOPELESS * least:
                break
    return chosen


def measure(name: str, space: str, method: str, has_peers: bool, place: str) -> list[list[str]]:
    datasets.make(name)
    rows, queries = load(name, "base"), load(name, "queries")[:QUERIES].astype("f")
    attributes = attributes_of(rows)
    peers = Peers(DATA / name / "filter-peers", rows, attributes) if has_peers else None
    index = permidx.build(
        Path(place, name), rows, space=space, method=method, attributes=attributes
    )
    search, lines = partial(index.search, k=K, recall=ASKED, threads=1), []
    for column, end in CONDITIONS:
        where, admitted = f"{column} < {end}", attributes[column] < end
        exact = index.search(queries, K, where=where, exact=True).ids
        recall = recall_of(search(queries, where=where).ids, exact)

        def is_enough(found: Any, exact: Any = exact, goal: float = min(recall, ASKED)) -> bool:
            return recall_of(found, exact) >= goal

        others = fastest(peers.sweeps(queries, where, admitted), is_enough) if peers else {}
        index.verify()
        ours: list[Search] = [
            partial(search, queries),
            partial(search, queries, where=where),
            partial(one_by_one, search, queries, where),
        ]
        plain, batch, single = best_seconds([timed(side) for side in ours])
        line = [
            name,
            f"{admitted.mean():.1%} by {column}",
            f"{recall:.3f}",
            figure(1e6 * batch / QUERIES),
        ]
        line += [f"{batch / plain:.1f}", f"{single / plain:.1f}"]
        if others:
            batch, *theirs = best_seconds([timed(side) for side in [ours[1], *others.values()]])
            seconds, peer = min(zip(theirs, others, strict=True))
            line += [peer, f"{seconds / batch:.1f}x"]
        lines.append(line if others else [*line, "", ""])
        log(", ".join(line))
    whole = partial(permidx.open(index.path).search, queries, K, recall=ASKED, threads=1)
    deleted = index.delete(where="chance >= 500") / len(rows)
    recall = recall_of(search(queries).ids, index.search(queries, K, exact=True).ids)
    plain, batch = best_seconds([timed(whole), timed(partial(search, queries))])
    line = [name, f"{deleted:.1%} deleted", f"{recall:.3f}", figure(1e6 * batch / QUERIES)]
    return [*lines, [*line, f"{batch / plain:.1f}", "", "", ""]]


def filters() -> str:
    with scratch() as place:
        lines = [line for case in CASES for line in measure(*case, place)]
    return table(
        "Filters",
        f"{QUERIES} queries at `--recall {ASKED}`, on one thread.",
        "Set, Admitted, Recall, Microseconds, Batch / unfiltered, Single / unfiltered, "
        "Fastest peer, Its time / ours",
        lines,
    )
