"""Explaining searches, and tuning."""

import numpy as np
import pandas as pd
import pytest

import permidx


@pytest.fixture
def vectors():
    rng = np.random.default_rng(0)
    return (rng.normal(size=(6100, 8)) @ rng.normal(size=(8, 64))).astype(np.float32)


def test_explain_has_a_record_for_each_query_and_segment(tmp_path, vectors):
    group = {"group": np.arange(6000) % 1000}
    index = permidx.build(tmp_path, vectors[:6000], space="l2", method="graph", attributes=group)
    index.add(vectors[6000:6005])
    table = pd.DataFrame(index.explain(vectors[-3:]))
    assert table[["query", "segment"]].to_numpy().tolist() == [
        [query, segment] for query in range(3) for segment in range(2)
    ]
    assert table["plan"].tolist() == ["method", "scan"] * 3
    assert table["distances"][::2].between(10, 600).all() and (table["distances"][1::2] == 5).all()
    assert index.explain(vectors[-3]) == index.explain(vectors[-3:])[:2]
    for narrow in ({"where": '"group" = 7'}, {"same": {"group": [7]}}):
        assert index.explain(vectors[-1], **narrow) == [
            {
                "query": 0,
                "segment": 0,
                "method": "graph",
                "admitted": 6,
                "plan": "scan",
                "fallback": None,
                "passes": 1,
                "distances": 6,
                "estimates": 0,
            }
        ]


def test_tuning_needs_enough_queries_and_can_be_undone(tmp_path, vectors):
    index = permidx.build(tmp_path, vectors[:6000], space="l2", method="graph")
    assert 0.95 <= index.info()["segments"][0]["measured_recall"] < 1
    with pytest.warns(UserWarning, match="at least 50 different queries"):
        index.tune(vectors[-49:])
    assert index.info()["tuning_queries"] == 0
    index.tune(vectors[-100:])
    assert index.info()["tuning_queries"] == 100
    index.reset_tuning()
    assert index.info()["tuning_queries"] == 0
