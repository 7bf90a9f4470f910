"""The rows, attributes and conditions of the filtered searches."""

from typing import Any

import numpy as np

from ..cache import DATA

CLUSTERS = 200
CONDITIONS = [("chance", n) for n in (500, 200, 50, 10, 1)] + [("cluster", n) for n in (100, 10, 2)]
"""Each admits the rows whose attribute is below the number."""
PART_ROWS = 50_000


def load(name: str, part: str) -> Any:
    """The base or the queries of a dense set."""
    path = next((DATA / name).glob(f"{part}.*"))
    if path.suffix == ".npy":
        return np.load(path)
    return np.memmap(path, np.uint8, "r", offset=8).reshape(-1, np.fromfile(path, "<u4", 2)[1])


def attributes_of(rows: Any) -> dict[str, Any]:
    """A random number below 1,000, and the row's cluster after three rounds of k-means."""

    def nearest(points: Any) -> Any:
        parts = (points[at : at + PART_ROWS].astype("f") for at in range(0, len(points), PART_ROWS))
        halves = (centres * centres).sum(axis=1) / 2
        return np.concatenate([(halves - part @ centres.T).argmin(axis=1) for part in parts])

    draw = np.random.default_rng(1)
    sample = rows[np.sort(draw.choice(len(rows), PART_ROWS, replace=False))].astype("f")
    centres = sample[draw.choice(len(sample), CLUSTERS, replace=False)]
    for _ in range(3):
        labels = nearest(sample)
        for label in np.unique(labels):
            centres[label] = sample[labels == label].mean(axis=0)
    return {"chance": draw.integers(0, 1000, len(rows)), "cluster": nearest(rows)}
