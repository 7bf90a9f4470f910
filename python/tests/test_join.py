import numpy as np
import pytest

import permidx


def test_it_gives_each_rows_nearest_others(folder, rows):
    index = permidx.build(folder, rows, space="l2")
    distances = np.linalg.norm(rows[:, None] - rows, axis=2)
    nearest = np.argsort(distances, axis=1)
    found = index.join(4, exact=True, threads=2)
    np.testing.assert_array_equal(found.ids, nearest[:, 1:5])
    np.testing.assert_allclose(found.distances, np.sort(distances)[:, 1:5], rtol=1e-5)
    np.testing.assert_array_equal(index.join(4, recall=1, include_self=True).ids, nearest[:, :4])


def test_batches_come_with_their_ids_and_stack_to_one_width(folder):
    places = np.arange(9000.0)[:, None] * 10
    places[-3:] = places[-1] + [[0], [1], [3]]
    ids = [f"row {at}" for at in range(9000)]
    index = permidx.build(folder, places, space="l2", ids=ids)
    batches = list(index.join_batches(radius=5))
    assert len(batches) > 1
    assert [id for own, _ in batches for id in own] == ids
    found = index.join(radius=5).ids
    assert found[0].tolist() == [None, None]
    assert found[-1].tolist() == ["row 8998", "row 8997"]


def test_an_empty_index_and_a_failing_filter(folder):
    index = permidx.build(folder, [], space="leven")
    assert index.join(3).ids.shape == (0, 3)
    index.add(["cat", "dog"])
    with pytest.raises(ValueError, match="recall"):
        index.join_batches(recall=2)
    with pytest.raises(ZeroDivisionError):
        index.join(filter=permidx.Filter.predicate(lambda id: 1 / 0))


def test_a_row_comes_before_its_copies(folder):
    rows = np.zeros((30, 40))
    rows[:, 0] = 1
    ids = permidx.build(folder, rows, space="l2").join(3, include_self=True).ids
    assert ids[:, 0].tolist() == list(range(30))

    from scipy.sparse import csr_matrix

    from permidx.sklearn import KNeighborsTransformer

    for mode, k in [("distance", 3), ("connectivity", 1)]:
        graph = KNeighborsTransformer(mode=mode, n_neighbors=k).fit_transform(csr_matrix(rows))
        assert graph.indices[graph.indptr[:-1]].tolist() == list(range(30))


def test_batches_stay_small_in_a_crowd(folder):
    rows = np.minimum(np.arange(3000), 1500).astype(np.float32)[:, None]
    batches = list(permidx.build(folder, rows, space="l2", method="scan").join_batches(radius=0.5))
    assert [id for ids, _ in batches for id in ids] == list(range(3000))
    assert max(found.ids.size for _, found in batches) <= 2**20


@pytest.mark.parametrize("memory", [512, "512", "lots", -1])
def test_a_budget_without_a_unit_is_refused(folder, rows, memory):
    with pytest.raises(ValueError, match="at least 1M"):
        permidx.build(folder, rows, space="l2", memory=memory)
