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
EXACTNESS_SECONDS = 4.0
BATCH_SECONDS = 0.15


def cpu_model() -> str:
    listing = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", listing.read_text() if listing.exists() else "")
    return f"{found[1] if found else platform.machine()}, {os.cpu_count()} cores"


def simd_path() -> str:
    return os.environ.get("PERMIDX_SIMD") or "auto"


def prepare(comparison: Comparison) -> None:
    """Make everything that does not depend on permidx."""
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
    """On a batch long enough that waking a thread is no part of it to speak of."""
    how = {"recall": PROMISES[0]}
    how["repeat"] = math.ceil(BATCH_SECONDS / ours.ask(how, datasets.QUERIES).seconds)
    passes = [partial(ours.ask, how, datasets.QUERIES, n) for n in (1, 2)]
    one, two = best_seconds(passes)
    return one / two


def exactness(curve: Curve, oracle: Oracle) -> dict[str, float]:
    """Check an exact search on more queries than its slow peer left time for."""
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
            # An exact method has to be exact unasked, and `exact` might bypass it for a scan.
            our_side = Fixed(ours.name, ours, {"recall": PROMISES[0]})
        sides = [(our_side, index.cost), *(open_peer(name, ours) for name in comparison.peers)]
        curves = [Curve(side, count, oracle.recall) for side, _ in sides]
        read_through(index.folder)  # It may have left the cache while the peers were loaded.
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
