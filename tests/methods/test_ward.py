import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy

from streamseis.methods.ward import crown, cut_tree, ward_tree


@pytest.mark.parametrize(("count", "width"), [(2, 1), (40, 1), (600, 8)])
def test_the_tree_is_that_of_scipy(count, width):
    points = np.random.default_rng(count).standard_t(3, (count, width)) + 100
    np.testing.assert_allclose(ward_tree(points), hierarchy.ward(points), rtol=1e-7)


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 2), min_size=2, max_size=40))
def test_ties_and_equal_points_give_a_true_tree(points):
    points = np.array(points, float)
    tree = ward_tree(points)
    assert hierarchy.is_valid_linkage(tree) and hierarchy.is_monotonic(tree)
    scatter = np.sum((points - points.mean(axis=0)) ** 2)
    assert np.sum(tree[:, 2] ** 2) / 2 == pytest.approx(scatter, abs=1e-9)


@pytest.mark.parametrize("count", [1, 2, 7, 80])
def test_a_cut_and_the_tree_above_it(count):
    tree = ward_tree(np.random.default_rng(0).normal(size=(80, 3)))
    ours, theirs = cut_tree(tree, count), hierarchy.cut_tree(tree, count)[:, 0]
    assert len(set(zip(ours, theirs, strict=True))) == len(set(ours)) == count
    leaves, sizes = np.unique(ours, return_counts=True)
    sizes = list(sizes)
    for a, b, _, size in crown(tree, leaves):
        sizes.append(sizes[int(a)] + sizes[int(b)])
        assert sizes[-1] == size
    assert sizes[-1] == 80
