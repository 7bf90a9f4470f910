"""Reads a memory-mapped set of vectors in chunks, and measures the recall of searches in it.

This module may depend only on NumPy, because DiskANN runs in a separate Python environment.
"""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cache import DATA, log

K = 10
# The queries whose recall is measured. More would take longer, since each needs a full scan.
JUDGED = 500
# Rows are ruled out by f32 products. This is their allowed error, relative to the squared lengths.
ROUNDING = 1e-5
# The rows in one chunk of that scan, which keeps the matrix of products at 40 MB.
ORACLE_ROWS = 20_000


def mapped(path: Path) -> NDArray[Any]:
    if path.suffix == ".npy":
        return np.load(path, mmap_mode="r")  # type: ignore[no-any-return]
    return np.memmap(path, np.uint8, "r", 8, tuple(np.fromfile(path, "<u4", 2).tolist()))


class Vectors:
    """A data set named `SET:SPACE`, where the space is `l2` or `cosine`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.set, self.space = name.split(":")
        self.path = next((DATA / self.set).glob("base.*"))
        self.base = mapped(self.path)
        self.queries = self.floats(mapped(next((DATA / self.set).glob("queries.*"))))

    def floats(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Convert rows to f32, and to unit length for cosine, so that L2 gives the right order."""
        rows = np.array(rows, np.float32)
        return rows / np.linalg.norm(rows, axis=1)[:, None] if self.space == "cosine" else rows

    def chunks(self, size: int) -> Iterator[NDArray[Any]]:
        return (self.floats(self.base[at : at + size]) for at in range(0, len(self.base), size))

    def find_radii(self) -> NDArray[Any]:
        queries = self.queries[:JUDGED]
        own = (queries.astype(float) ** 2).sum(1)
        extended = np.column_stack([-2 * queries, np.ones(len(queries), np.float32)])
        nearest = np.full((len(queries), K), np.inf)
        for rows in self.chunks(ORACLE_ROWS):
            squares = np.einsum("ij,ij->i", rows, rows)
            keys = extended @ np.column_stack([rows, squares]).T
            limits = nearest[:, -1] - own + ROUNDING * (own + squares.max())
            for at in np.flatnonzero(keys.min(1) < limits):
                found = squared(rows[keys[at] < limits[at]], queries[at])
                nearest[at] = np.sort(np.concatenate([nearest[at], found]))[:K]
        return nearest[:, -1]

    @cached_property
    def radii(self) -> Any:
        """Each judged query's K-th smallest squared distance, in f64."""
        path = self.path.with_name(f"squared-radii-{self.space}-{JUDGED}.npy")
        if not path.exists():
            log(f"{self.name}: finding the true neighbours of {JUDGED} queries")
            np.save(path, self.find_radii())
        return np.load(path)

    def recall(self, answers: Any) -> float:
        """The mean recall of the first `JUDGED` queries. A tie with the K-th row is a hit."""
        hits = []
        for found, query, radius in zip(answers, self.queries, self.radii):  # noqa: B905
            rows = sorted({int(row) for row in found[:K] if 0 <= row < len(self.base)})
            distances = squared(self.floats(self.base[rows]), query)
            hits.append((distances <= radius * (1 + ROUNDING) + ROUNDING**2).sum())
        return float(np.mean(hits)) / K


def squared(rows: NDArray[Any], query: NDArray[Any]) -> Any:
    return ((rows.astype(float) - query) ** 2).sum(1)
