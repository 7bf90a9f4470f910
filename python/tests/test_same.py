"""Searches with a value for each query, and list parameters."""

import datetime

import numpy as np
import pandas as pd
import pytest

import permidx

DAYS = [datetime.date(2024, 1, day) for day in (1, 2, 3)] * 2


@pytest.fixture
def index(tmp_path):
    columns = {"tenant": ["a", "b", "a", "b", None, "a"], "n": [1, 1, 2, 2, 3, 1], "day": DAYS}
    return permidx.build(tmp_path, np.arange(6.0)[:, None], space="l2", attributes=columns)


@pytest.mark.parametrize("column", [list, np.array, pd.Series])
def test_each_query_has_its_own_value(index, column):
    found = index.search(np.zeros((3, 1)), 2, same={"tenant": column(["b", "a", "c"])})
    assert found.ids.tolist() == [[1, 3], [0, 2], [-1, -1]]


def test_the_values_may_be_a_frame_or_one_for_all(index):
    frame = pd.DataFrame({"tenant": ["a", "a", None], "n": [2, 1, 3]})
    assert index.search(np.zeros((3, 1)), 1, same=frame, where="id > 0").ids.tolist() == [
        [2],
        [5],
        [-1],
    ]
    assert index.search(np.zeros((2, 1)), 1, same={"n": 2}).ids.tolist() == [[2], [2]]
    assert index.search(np.zeros(1, "f"), 2, same={"day": DAYS[1]}).ids.tolist() == [1, 4]


def test_stored_queries_have_their_own_values(index):
    assert index.join(1, same="tenant").ids.ravel().tolist() == [2, 3, 0, 1, -1, 2]
    assert index.search_id(0, 1, same=["tenant", "n"]).ids.tolist() == [5]


def test_wrong_values_are_refused(index):
    queries = np.zeros((2, 1))
    for same, error, words in [
        ({"n": [1]}, ValueError, "has 1 values"),
        ({"n": [1, 2, 3]}, ValueError, "has 3 values"),
        ({"n": [1, "two"]}, ValueError, "query 1.*holds integers"),
        ({"m": [1, 2]}, ValueError, "no attribute"),
        ("n", TypeError, "needs the queries' values"),
    ]:
        with pytest.raises(error, match=words):
            index.search(queries, same=same)
    with pytest.raises(TypeError, match="only attribute names"):
        index.join(same={"n": [1]})


@pytest.mark.parametrize(
    ("where", "listed"),
    [
        ("n IN ?", [2, 3.0, None]),
        ("n IN ?", np.array([2, 3])),
        ("n IN ?", pd.Series([2, 3])),
        ("n IN ?", {2, 3}),
        ("id IN ?", range(2, 5)),
        ("id > 1 AND id < 5 AND day IN ?", DAYS),
        ("id > 1 AND id < 5 AND day IN ?", np.array(DAYS, "datetime64[ns]")),
    ],
)
def test_a_list_parameter_may_have_any_type(index, where, listed):
    assert index.search([0], 3, where=where, params=[listed]).ids.tolist() == [2, 3, 4]
