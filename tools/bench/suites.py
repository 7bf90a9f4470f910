"""Lists the comparisons, and selects the ones that a command line asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .cache import BenchError
from .datasets import QUERIES

EXACT = "exact"
"""The method name for an exact search of a `scan` index."""
OWN_SCAN = "own-scan"
"""The peer name for our own exact search, which is the baseline where there is no other peer."""

LEVELS = (0.9, 0.99)
ANY_RECALL = (0.0,)
"""The recall levels for comparing exact searches, which have a single point and no curve."""

SLOW_PEERS = {"nms-scan", "rapidfuzz", "fpsim2", "nms-napp", OWN_SCAN}
FEWEST_QUERIES = 200
"""The queries for both sides if a peer is slow. With fewer, one hard query skews recall 0.99."""


@dataclass(frozen=True)
class Comparison:
    case: str
    peers: tuple[str, ...]
    method: str | None = None
    levels: tuple[float, ...] = LEVELS

    @property
    def name(self) -> str:
        return f"{self.case} {self.method or 'default'} vs {'+'.join(self.peers) or 'nothing'}"

    @property
    def queries(self) -> int:
        return FEWEST_QUERIES if SLOW_PEERS.intersection(self.peers) else QUERIES


HEADLINE = (
    Comparison("topics128:js", ("nms-hnsw",)),
    Comparison("topics128:kl", ("nms-hnsw",)),
    Comparison("topics8:js", ("nms-vptree", "nms-vptree-precise", "nms-hnsw")),
    Comparison("topics8:kl", ("nms-vptree", "nms-hnsw")),
    Comparison("dna:normleven", ("nms-napp",)),
    Comparison("words:leven", ("nms-hnsw",)),
    Comparison("tfidf:sparse-cosine", ("scipy",)),
    Comparison("sift:l2", ("symphonyqg",)),
    Comparison("fashion:l2", ("symphonyqg",)),
    Comparison("glove:cosine", ("symphonyqg",)),
    Comparison("glove:dot", ("symphonyqg",)),
    Comparison("minilm:cosine", ("symphonyqg",)),
    Comparison("minilm:cosine:keywords", ("symphonyqg",)),
    Comparison("vocabulary:cosine", ("symphonyqg",)),
    Comparison("signatures:sqfd", (OWN_SCAN,)),
    Comparison("molecules:jaccard", ("fpsim2",), levels=ANY_RECALL),
    Comparison("reads:leven", (OWN_SCAN,)),
)
METHODS = (
    Comparison("topics128:js", ("nms-napp",), "napp", (0.9,)),
    Comparison("sift:l2", ("nms-napp",), "napp", (0.9,)),
    Comparison("topics128:js", ("nms-scan",), EXACT, ANY_RECALL),
    *(
        Comparison(case, ("faiss-flat",), EXACT, ANY_RECALL)
        for case in ("minilm:cosine", "sift:l2", "fashion:l2", "glove:cosine")
    ),
    Comparison("dna:normleven", ("rapidfuzz",), EXACT, ANY_RECALL),
    Comparison("dna:normleven", ("nms-napp",), "binperm", (0.9,)),
    Comparison("tfidf:sparse-cosine", ("scipy",), "inverted", ANY_RECALL),
)
SUITES = {"headline": HEADLINE, "methods": METHODS}
CASES = {comparison.case: comparison for comparison in HEADLINE}


def for_case(case: str, method: str | None, peers: tuple[str, ...]) -> Comparison:
    """The listed comparison for this case and method, or a new comparison if none is listed."""
    listed = [one for one in HEADLINE + METHODS if (one.case, one.method) == (case, method)]
    chosen = listed[0] if listed else replace(CASES[case], method=method)
    if peers and peers != chosen.peers:
        return Comparison(case, peers, method)
    return chosen


def select(names: Sequence[str], method: str | None, peers: tuple[str, ...]) -> list[Comparison]:
    """For a suite, `method` and `peers` filter its list. For a case, they override its defaults."""
    chosen: list[Comparison] = []
    for name in names or SUITES:
        cases = [case for case in CASES if name in (case, case.split(":")[0])]
        if not cases and name not in SUITES:
            raise BenchError(f"{name} is none of {', '.join([*SUITES, *CASES])}")
        chosen += [for_case(case, method, peers) for case in cases]
        chosen += [
            one
            for one in SUITES.get(name, ())
            if method in (None, one.method) and set(peers) <= set(one.peers)
        ]
    if not chosen:
        raise BenchError("no listed comparison has that method and peer: name a case as well")
    return list(dict.fromkeys(chosen))
