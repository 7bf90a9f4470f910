"""Tells when rounding a batch of vectors to `float32` changes which rows are near each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

PROBES = 8
"""Rows whose nearest neighbour is looked for. Each costs a pass over the batch."""
BLURRED_SHARE = 0.1
"""Rounding that moves a difference by this share of its length reorders neighbours."""
HARMLESS_ERROR = 2e-7
"""As a share of the rows' spread. Rounding stays below it unless they lie far from the origin."""
FLOAT64_NOISE = 1e-14
"""Rows that differ by a smaller share are one row, computed in two ways."""
SAMPLED_ROWS = 256
"""Enough to estimate the rounding error and the spread."""


def merges_rows(given: NDArray[Any], rounded: NDArray[np.float32]) -> bool:
    """Whether rows that differ have become equal."""
    factors = np.random.default_rng(0).integers(2**63, size=rounded.shape[1], dtype=np.uint64)
    hashes = np.einsum("ij,j->i", rounded.view(np.uint32), factors)
    order = np.argsort(hashes)
    twins = np.flatnonzero(hashes[order[1:]] == hashes[order[:-1]])
    left = given[order[twins]].astype(np.float64)
    right = given[order[twins + 1]].astype(np.float64)
    gaps = np.abs(left - right).max(axis=1)
    return bool((gaps > FLOAT64_NOISE * np.abs(left).max(axis=1)).any())


def blurs_neighbours(given: NDArray[Any], rounded: NDArray[np.float32]) -> bool:
    """Whether many rows are hardly further from their nearest than rounding moves them."""
    step = max(1, len(given) // SAMPLED_ROWS)
    sample = given[::step].astype(np.float64)
    error = np.linalg.norm(sample - rounded[::step])
    if error <= HARMLESS_ERROR * np.linalg.norm(sample - sample.mean(axis=0)):
        return False
    exact = given.astype(np.float64, copy=False)
    probes = np.unique(np.linspace(0, len(exact) - 1, PROBES, dtype=int))
    blurred = 0
    for probe in probes:
        differences = exact - exact[probe]
        squares = np.einsum("ij,ij->i", differences, differences)
        nearest = np.where(squares > 0, squares, np.inf).argmin()
        moved = differences[nearest] - (rounded[nearest].astype(np.float64) - rounded[probe])
        blurred += int(np.linalg.norm(moved) > BLURRED_SHARE * np.sqrt(squares[nearest]))
    return 2 * blurred >= len(probes)


def rounding_loss(given: NDArray[Any], rounded: NDArray[np.float32]) -> str | None:
    """The warning that `rounded` calls for, if any."""
    is_wider = given.dtype.kind in "iuf" and not np.can_cast(given.dtype, np.float32)
    # Values that are not finite are the engine's to refuse.
    if not is_wider or len(given) < 2 or not given.size or not np.isfinite(rounded).all():
        return None
    if not merges_rows(given, rounded) and not blurs_neighbours(given, rounded):
        return None
    column = np.abs(given - rounded).max(axis=0).argmax()
    return (
        f"float32, in which vectors are stored, cannot tell some of these {given.dtype} rows apart,"
        f" so their neighbours may be wrong; column {column} loses most: subtract its mean, from"
        " the queries too, or scale it"
    )
