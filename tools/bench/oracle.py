"""Computes true distances in f64, independently of permidx, and measures recall with them.

A query's radius is the distance to its K-th true neighbour. Any row within the radius is a hit.
"""

import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from rapidfuzz import process
from scipy.spatial.distance import cdist
from scipy.special import rel_entr

from .cache import DATA, log
from .cases import Case, K, Objects, edit_scorer
from .datasets import QUERIES
from .side import Batch

Floats = NDArray[np.float64]

# The tolerance for a distance. It allows for permidx computing in f32, which has about 7 digits.
RELATIVE_ERROR, ABSOLUTE_ERROR = 1e-5, 1e-7
# The true neighbours are slow to compute on these sets, so fewer queries are checked.
SLOW_SETS, SLOW_SET_QUERIES = ("dna", "reads", "signatures"), 200
# This many rows with the best ranking keys get a true distance. Ten times K allows for rounding.
SHORTLIST = 100
# The queries in one matrix product. More is faster, but each query takes 8 bytes for every row.
QUERY_BLOCK = 50


def tolerance(distance: Any) -> Any:
    return RELATIVE_ERROR * abs(distance) + ABSOLUTE_ERROR


def scaled(space: str, objects: Objects) -> Any:
    """Convert dense objects to f64. Scale histograms to sum 1, and cosine vectors to length 1."""
    objects = np.asarray(objects, np.float64)
    if space in ("kl", "js"):
        return objects / objects.sum(axis=-1, keepdims=True)
    if space == "cosine":
        return objects / np.linalg.norm(objects, axis=-1, keepdims=True)
    return objects


def quadratic_form(a: Floats, b: Floats) -> Any:
    """The similarity of two signatures under 1 / (1 + d). A centroid ends with its weight."""
    gap = np.linalg.norm(a[..., :, None, :-1] - b[..., None, :, :-1], axis=-1)
    return (a[..., :, None, -1] * b[..., None, :, -1] / (1 + gap)).sum((-1, -2))


def distances(space: str, objects: Objects, query: Objects) -> Any:
    """d(object, query) for every object. The stored object is the left argument."""
    if space in ("leven", "normleven"):
        return process.cdist([query], objects, scorer=edit_scorer(space), dtype=np.float64)[0]
    if space == "sparse-cosine":
        dots = objects @ query.toarray()[0]
        return 1 - dots / sp.linalg.norm(objects, axis=1) / sp.linalg.norm(query)
    if space == "jaccard":
        shared = objects @ query.toarray()[0]
        return 1 - shared / (np.diff(objects.indptr) + query.nnz - shared)
    if space == "sqfd":
        own = quadratic_form(objects, objects) + quadratic_form(query, query)
        return np.sqrt(np.maximum(own - 2 * quadratic_form(objects, query), 0))
    objects, query = scaled(space, objects), scaled(space, query)
    if space == "dot":
        return -(objects @ query)
    if space == "kl":
        return rel_entr(objects, query).sum(1)
    if space == "js":
        middle = (objects + query) / 2
        return (rel_entr(objects, middle) + rel_entr(query, middle)).sum(1) / 2
    return cdist(objects, query[None], {"l2": "euclidean", "cosine": "cosine"}[space])[:, 0]


def ranking_keys(space: str, base: Objects, queries: Objects) -> Iterator[Floats]:
    """For each query, one key for each row. Keys are cheap, and rank rows as the distance does.

    The exception is js. Its key is the squared Hellinger distance, which gives only a lower bound.
    """
    if space == "sqfd":
        points, weights = base[..., :-1], base[..., -1]
        own = np.array(
            [w @ (1 / (1 + cdist(p, p))) @ w for p, w in zip(points, weights, strict=True)]
        )
        points = points.reshape(-1, points.shape[-1])
        for query in queries:
            cross = sum(c[-1] / (1 + cdist(c[None, :-1], points)[0]) for c in query)
            yield own - 2 * (np.reshape(cross, weights.shape) * weights).sum(1)
        return
    if space == "sparse-cosine":
        lengths = sp.linalg.norm(base, axis=1)
        yield from (-(base @ query.toarray()[0]) / lengths for query in queries)
        return
    if space == "jaccard":
        yield from (distances(space, base, query) for query in queries)
        return
    base, queries = scaled(space, base), scaled(space, queries)
    if space == "js":
        base, queries, own = np.sqrt(base), np.sqrt(queries), np.ones(1)
    elif space == "kl":
        queries, own = np.log(queries), rel_entr(base, 1).sum(1)
    elif space == "dot":
        own = np.zeros(1)
    else:
        own = np.einsum("ij,ij->i", base, base) / 2
    for start in range(0, len(queries), QUERY_BLOCK):
        yield from own - queries[start : start + QUERY_BLOCK] @ base.T


class Oracle:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.count = SLOW_SET_QUERIES if case.set in SLOW_SETS else QUERIES
        self.path = DATA / case.set / f"radii-{case.space}-{case.query_part}-{self.count}.npy"

    def between(self, rows: Any, query: int) -> Any:
        return distances(self.case.space, self.case.pick(rows), self.case.queries[query])

    def find_radii(self) -> Iterator[float]:
        def kth(found: Floats) -> float:
            return float(np.partition(found, K - 1)[K - 1])

        space, base, queries = self.case.space, self.case.base, self.case.queries[: self.count]
        if isinstance(base, list):
            yield from (kth(distances(space, base, query)) for query in queries)
            return
        for query, keys in enumerate(ranking_keys(space, base, queries)):
            radius = kth(self.between(np.argpartition(keys, SHORTLIST)[:SHORTLIST], query))
            if space == "js":
                # JS >= ln 2 * Hellinger^2, so no row outside this set can be within the radius.
                rows = np.flatnonzero(np.log(2) * keys <= radius + ABSOLUTE_ERROR)
                radius = kth(self.between(rows, query))
            yield radius

    def prepare(self) -> None:
        if not self.path.exists():
            log(f"{self.case.name}: finding the true neighbours of {self.count} queries")
            draft = self.path.with_suffix(f".{os.getpid()}.npy")
            np.save(draft, list(self.find_radii()))
            draft.replace(self.path)

    @cached_property
    def radii(self) -> Any:
        """Each query's K-th smallest distance."""
        self.prepare()
        return np.load(self.path)

    def recall(self, batch: Batch) -> float:
        """The mean recall at K of the queries with a known radius. A tie with the K-th is a hit."""
        hits = []
        for query, (found, radius) in enumerate(zip(batch.rows, self.radii, strict=False)):
            rows = sorted({int(row) for row in found[:K] if row >= 0})
            limit = radius + tolerance(radius)
            hits.append(int((self.between(rows, query) <= limit).sum()) if rows else 0)
        return sum(hits) / (K * len(hits))

    def worst_error(self, batch: Batch) -> float:
        """The largest error of a reported distance, as a fraction of the tolerance."""
        worst = [0.0]
        for query, (rows, reported) in enumerate(zip(batch.rows, batch.distances, strict=True)):
            if rows:
                true = self.between(rows, query)
                worst.append(np.max(abs(np.array(reported, float) - true) / tolerance(true)))
        return float(np.max(worst))
