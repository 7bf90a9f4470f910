"""Runs one comparison."""

import datetime
import math
import os
import platform
import re
from contextlib import closing
from functools import partial
from pathlib import Path

from . import datasets
from .cache import Build, read_through
from .cases import Case
from .curves import Curve, best_seconds, race
from .oracle import Oracle
from .ours import Fixed, Ours, Rebuild, build_index
from .peers import PEERS, CachedPeer
from .results import Entrant, Result
from .side import Side
from .suites import ANY_RECALL, EXACT, OWN_SCAN, Comparison

PROMISES = (0.9, 0.95, 0.99)
"""The requested recalls at which the oracle checks what permidx delivers."""
EXACTNESS_SECONDS = 4.0
"""The search time for checking exactness. More time checks more queries, but slows the run."""
BATCH_SECONDS = 0.15
"""The least duration of a batch that is timed on two threads: far longer than waking a thread."""


def cpu_model() -> str:
    listing = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", listing.read_text() if listing.exists() else "")
    return f"{found[1] if found else platform.machine()}, {os.cpu_count()} cores"


def simd_path() -> str:
    return os.environ.get("PERMIDX_SIMD") or "auto"


def prepare(comparison: Comparison) -> None:
    """Make the data set, the ground truth and the peers' indexes. None depends on permidx."""
    case = Case(comparison.case)
    datasets.make(case.set)
    Oracle(case).prepare()
    for name in comparison.peers:
        if name != OWN_SCAN and isinstance(peer := PEERS[name](name, case), CachedPeer):
            peer.prepare()


def open_peer(name: str, ours: Ours) -> tuple[Side, Build | None]:
    if name == OWN_SCAN:
        return Fixed(name, ours, {"exact": True}), None
    peer = PEERS[name](name, ours.case)
    return peer, peer.open()


def two_thread_gain(ours: Ours) -> float:
    """The speed-up of two threads over one."""
    how = {"recall": PROMISES[0]}
    how["repeat"] = math.ceil(BATCH_SECONDS / ours.ask(how, datasets.QUERIES).seconds)
    passes = [partial(ours.ask, how, datasets.QUERIES, n) for n in (1, 2)]
    one, two = best_seconds(passes)
    return one / two


def exactness(curve: Curve, oracle: Oracle) -> dict[str, float]:
    """Check an exact search against the oracle, on more queries than the slow peer was given."""
    affordable = int(curve.points[0].queries_per_second * EXACTNESS_SECONDS)
    count = min(oracle.count, max(curve.count, affordable))
    batch = curve.side.search(1, count)
    return {"queries": count, "recall": oracle.recall(batch), "error": oracle.worst_error(batch)}


def measure(comparison: Comparison, rebuild: Rebuild) -> Result:
    prepare(comparison)
    case, method, levels = Case(comparison.case), comparison.method, comparison.levels
    oracle = Oracle(case)
    count = min(comparison.queries, oracle.count)
    index = build_index(case, "scan" if method == EXACT else method, rebuild)
    with closing(Ours(case, index)) as ours:
        our_side: Side = ours
        if method == EXACT:
            our_side = Fixed(ours.name, ours, {"exact": True})
        elif levels == ANY_RECALL:
            # Ask for a recall, not for `exact`: an exact method must be exact in any search.
            our_side = Fixed(ours.name, ours, {"recall": PROMISES[0]})
        sides = [(our_side, index.cost), *(open_peer(name, ours) for name in comparison.peers)]
        curves = [Curve(side, count, oracle.recall) for side, _ in sides]
        read_through(index.folder)  # Loading the peers may have evicted our index.
        race(curves, levels)
        entrants = [
            Entrant(side.name, cost, curve.points, [curve.read(level) for level in levels])
            for (side, cost), curve in zip(sides, curves, strict=True)
        ]
        result = Result(
            name=comparison.name,
            case=case.name,
            method=EXACT if method == EXACT else index.method,
            cpu=cpu_model(),
            simd=simd_path(),
            date=datetime.date.today().isoformat(),
            queries=count,
            levels=list(levels),
            ours=entrants[0],
            peers=entrants[1:],
        )
        if our_side is not ours:
            result.exactness = exactness(curves[0], oracle)
        else:
            for asked in PROMISES:
                batch = ours.ask({"recall": asked}, oracle.count)
                result.promised[str(asked)] = oracle.recall(batch)
        if method is None and comparison.peers:
            result.two_threads = two_thread_gain(ours)
    return result
