"""Exact search of a sparse matrix, for metrics that permidx lacks or would store densely."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from sklearn.metrics import DistanceMetric
from sklearn.metrics.pairwise import euclidean_distances, manhattan_distances

from ._sparse import canonical

BLOCK_DISTANCES = 4 << 20
"""Distances computed at a time. They take 32 MiB, and ranking them takes another 32 MiB."""

DISTANCES: dict[str, Callable[[Any, Any], Any]] = {
    "l2": euclidean_distances,
    "l1": manhattan_distances,
    "linf": lambda queries, rows: DistanceMetric.get_metric("chebyshev").pairwise(queries, rows),
    "dot": lambda queries, rows: -(queries @ rows.T).toarray(),
    "hamming": manhattan_distances,
}
"""Maps a space's name to the function that gives the distance from every query to every row."""


class SparseScan:
    """Keeps the rows in memory and compares each query with all of them."""

    def __init__(self, rows: Any, space: str | float) -> None:
        """`space` is one of `DISTANCES`, or Minkowski's p."""
        self.space = space
        self.rows = self._checked(rows)

    def _checked(self, samples: Any) -> Any:
        rows = canonical(scipy.sparse.csr_matrix(samples, dtype=np.float64, copy=True))
        if self.space == "hamming":
            for at in np.flatnonzero((rows.data != 0) & (rows.data != 1))[:1]:
                row = rows.indptr.searchsorted(at, "right") - 1
                raise ValueError(f"row {row} holds {rows.data[at]}, but a bit is 0 or 1")
        return rows

    def _distances(self, queries: Any) -> Any:
        if isinstance(self.space, str):
            return DISTANCES[self.space](queries, self.rows)
        return DistanceMetric.get_metric("minkowski", p=self.space).pairwise(queries, self.rows)

    def own_distances(self) -> NDArray[np.float64]:
        """A column with the distance of each row to itself."""
        if self.space == "dot":
            return -np.asarray(self.rows.multiply(self.rows).sum(axis=1), dtype=np.float64)
        return np.zeros((self.rows.shape[0], 1))

    def search(self, samples: Any, k: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Returns the indices of the `k` nearest rows to each sample, and their distances."""
        queries = self._checked(samples)
        ids = np.empty((queries.shape[0], k), np.int64)
        distances = np.empty(ids.shape)
        step = max(1, BLOCK_DISTANCES // self.rows.shape[0])
        for start in range(0, len(ids), step):
            part = slice(start, start + step)
            block = self._distances(queries[part])
            nearest = np.argpartition(block, k - 1, axis=1)[:, :k]
            order = np.lexsort((nearest, np.take_along_axis(block, nearest, 1)))
            ids[part] = np.take_along_axis(nearest, order, 1)
            distances[part] = np.take_along_axis(block, ids[part], 1)
        return ids, distances
