"""The interface of one side of a comparison, which is either permidx or a peer."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True)
class Batch:
    """One timed search of the first few queries."""

    seconds: float
    rows: Any
    """The row numbers found for each query. A negative number is padding."""
    effort: int = 0
    distances: Any = None
    distances_per_query: float | None = None


class Side(Protocol):
    @property
    def name(self) -> str: ...

    def efforts(self) -> Iterable[int]:
        """A few efforts in increasing order. Any integer between two of them is valid too."""

    def search(self, effort: int, count: int) -> Batch:
        """Answer the first `count` queries on one thread."""
