"""What a comparison measured, and the file that keeps the latest result of each."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from .cache import DATA, Build, write_json
from .curves import Point, Reading

PATH = DATA / "results.json"


@dataclass(frozen=True)
class Entrant:
    name: str
    build: Build | None
    points: list[Point]
    readings: list[Reading]
    """One reading for each recall in `Result.levels`."""


@dataclass
class Result:
    name: str
    case: str
    method: str
    cpu: str
    simd: str
    date: str
    queries: int
    levels: list[float]
    ours: Entrant
    peers: list[Entrant]
    promised: dict[str, float] = field(default_factory=dict)
    """Maps each requested recall to the recall that the oracle measured."""
    two_threads: float | None = None
    exactness: dict[str, float] = field(default_factory=dict)

    def best_peer(self, at: int) -> Entrant | None:
        """The fastest peer that reaches `levels[at]`, or else the peer with the best recall."""

        def merit(peer: Entrant) -> tuple[float, float]:
            reading = peer.readings[at]
            return min(reading.recall, self.levels[at]), reading.queries_per_second

        return max(self.peers, key=merit, default=None)

    def ratio(self, at: int) -> float | None:
        """Our speed divided by the best peer's. It is a lower bound if that peer timed out."""
        peer, ours = self.best_peer(at), self.ours.readings[at]
        if peer is None or ours.outcome != "reached" or peer.readings[at].outcome == "stalled":
            return None
        return ours.queries_per_second / peer.readings[at].queries_per_second


def parse_entrant(raw: dict[str, Any]) -> Entrant:
    return Entrant(
        raw["name"],
        Build(**raw["build"]) if raw["build"] else None,
        [Point(**point) for point in raw["points"]],
        [Reading(**reading) for reading in raw["readings"]],
    )


def load() -> dict[str, Result]:
    saved = json.loads(PATH.read_text(encoding="utf-8")) if PATH.exists() else {}
    for raw in saved.values():
        raw.update(ours=parse_entrant(raw["ours"]), peers=list(map(parse_entrant, raw["peers"])))
    return {name: Result(**raw) for name, raw in saved.items()}


def key(name: str, simd: str) -> str:
    return f"{name} on {simd}"


def save(result: Result) -> None:
    merged = load() | {key(result.name, result.simd): result}
    write_json(PATH, {name: asdict(one) for name, one in merged.items()})
