"""Compares the built-in spaces with SciPy, scikit-learn and RapidFuzz, on seeded random data."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from rapidfuzz import distance, fuzz, process
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance
from sklearn.metrics.pairwise import haversine_distances

import permidx


def agrees(folder, space, rows, queries, wanted, **settings):
    """Checks every distance, and that a scan for a few neighbours finds the nearest."""
    index = permidx.build(folder, rows, space=space, method="scan", settings=settings, force=True)
    ids, found = index.search(queries, len(rows), exact=True)
    np.testing.assert_allclose(found, np.take_along_axis(wanted, ids, 1), 1e-5, 1e-6)
    np.testing.assert_array_equal(index.search(queries, 3, exact=True).ids, ids[:, :3])


def earth_mover(a, b):
    return wasserstein_distance(range(len(a)), range(len(b)), a, b)


def hellinger(a, b):
    return np.linalg.norm(np.sqrt(a / a.sum()) - np.sqrt(b / b.sum())) / np.sqrt(2)


@pytest.mark.parametrize(
    ("space", "metric", "settings"),
    [
        ("correlation", "correlation", {}),
        ("bray-curtis", "braycurtis", {}),
        ("canberra", "canberra", {}),
        ("mismatch", "hamming", {}),
        ("l2-squared", "sqeuclidean", {}),
        ("lp", "minkowski", {"p": 3}),
        ("sparse-lp", "minkowski", {"p": 0.7}),
        ("wasserstein", earth_mover, {}),
        ("hellinger", hellinger, {}),
    ],
)
def test_vectors(space, metric, settings, folder):
    rng = np.random.default_rng(0)
    for width, unit in ((5, 0.3), (37, 0.3), (37, 1)):
        counts = (rng.poisson(2, (90, width)) * unit).astype(np.float32)
        counts[:, :2] = [9, 0]
        rows, queries = counts[:80], counts[77:]
        wanted = cdist(queries.astype(float), rows.astype(float), metric, **settings)
        agrees(folder, space, rows, queries, wanted, **settings)


def test_places(folder):
    places = np.random.default_rng(0).uniform([-90, -180], [90, 180], (300, 2)).astype(np.float32)
    radians = np.radians(places, dtype=float)
    wanted = haversine_distances(radians[:20], radians) * 6371.0088
    agrees(folder, "haversine", places, places[:20], wanted)


@pytest.mark.parametrize(
    ("space", "scorer"),
    [
        ("damerau", distance.OSA.distance),
        ("indel", distance.Indel.normalized_distance),
        ("jaro-winkler", distance.JaroWinkler.distance),
    ],
)
def test_strings(space, scorer, folder):
    rng = np.random.default_rng(0)
    for letters, longest in ((3, 7), (9, 40), (600, 12), (4, 300)):
        lengths = rng.integers(0, longest, 600)
        rows = ["".join(map(chr, 0x100 + rng.integers(0, letters, size))) for size in lengths]
        queries = ["", *(row[1:2] + row[:1] + row[2:] for row in rows[:30])]
        wanted = process.cdist(queries, rows, scorer=scorer, dtype=np.float64)
        agrees(folder, space, rows, queries, wanted)


def test_sorted_words_give_the_token_sort_ratio(folder):
    rng = np.random.default_rng(0)
    rows = [" ".join(rng.choice(["Ann", "ann", "Lee", "van", "Ek", ""], 3)) for _ in range(50)]
    wanted = 1 - process.cdist(rows, rows, scorer=fuzz.token_sort_ratio, dtype=np.float64) / 100
    agrees(folder, "indel", rows, rows, wanted, words="sort")


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_columns_of_strings_are_joined(frame, folder):
    names = frame({"first": ["Ann", None], "last": ["Lee", "Ek"]})
    index = permidx.build(folder, names, space="jaro-winkler")
    assert index.get([0, 1]) == ["Ann Lee", "Ek"]
    assert index.search(names, 1).distances.tolist() == [[0], [0]]
