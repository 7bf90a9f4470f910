"""Reads the objects of a case, which is a data set with a space and is named `SET:SPACE`.

The case `SET:SPACE:PART` uses the same indexes, but takes its queries from the set's file PART.
"""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from rapidfuzz.distance import Levenshtein

from .cache import DATA

K = 10
SPARSE_COLUMNS = 100_000
"""The width of a sparse matrix: the largest vocabulary that `datasets.tfidf` can produce."""

# Depending on the space: an array of vectors or signatures, a sparse matrix, or a list of strings.
Objects = Any


def edit_scorer(space: str) -> Any:
    return Levenshtein.distance if space == "leven" else Levenshtein.normalized_distance


def signature_blocks(path: Path) -> list[list[str]]:
    """The lines of each signature: its name, and then one line for each centroid."""
    blocks = path.read_text(encoding="utf-8").split("\n\n")[1:]
    return [block.strip().split("\n") for block in blocks if block.strip()]


def load(path: Path, space: str) -> Objects:
    if path.suffix == ".npy":
        return np.load(path)
    if space == "sqfd":
        blocks = signature_blocks(path)
        centroids = np.loadtxt([line for block in blocks for line in block[1:]])
        return centroids.reshape(len(blocks), -1, centroids.shape[1])
    text = path.read_text(encoding="utf-8")
    lines = text.splitlines()
    if space == "sparse-cosine":
        flat = np.fromstring(text.replace(":", " "), sep=" ")
        ends = np.cumsum([0] + [line.count(":") for line in lines])
        parts = (flat[1::2], flat[::2].astype(np.int32), ends)
        return sp.csr_matrix(parts, (len(lines), SPARSE_COLUMNS))
    if space == "jaccard":
        members = np.fromstring(text, np.int32, sep=" ")
        ends = np.cumsum([0] + [len(line.split()) for line in lines])
        return sp.csr_matrix((np.ones(len(members)), members, ends), (len(lines), SPARSE_COLUMNS))
    return lines


class Case:
    def __init__(self, name: str) -> None:
        self.name = name
        self.set, self.space, self.query_part = [*name.split(":"), "queries"][:3]
        self.slug = f"{self.set}-{self.space}"

    def path(self, part: str) -> Path:
        return next((DATA / self.set).glob(f"{part}.*"))

    @cached_property
    def base(self) -> Objects:
        return load(self.path("base"), self.space)

    @cached_property
    def queries(self) -> Objects:
        return load(self.path(self.query_part), self.space)

    @cached_property
    def row_of_name(self) -> dict[str, int]:
        """The row number of each signature's name. The other data sets have no names."""
        return {block[0]: row for row, block in enumerate(signature_blocks(self.path("base")))}

    def pick(self, rows: Any) -> Objects:
        return [self.base[row] for row in rows] if isinstance(self.base, list) else self.base[rows]
