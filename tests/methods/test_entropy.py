import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from streamseis.errors import InputError
from streamseis.methods.entropy import permutation_entropy


@pytest.fixture(scope="module")
def peer():
    """antropy's value for every window. None of what it would compile is needed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("numba.config.DISABLE_JIT", True)
        from antropy import perm_entropy

    def sliding(samples, window, order=3, delay=1):
        windows = np.array(sliding_window_view(samples, window))
        if order in (3, 4):
            return perm_entropy(windows, order, delay, normalize=True)
        return [perm_entropy(one, order, delay, normalize=True) for one in windows]

    return sliding


@pytest.mark.parametrize("scale", [1000, 0.7], ids=["distinct", "ties"])
@pytest.mark.parametrize(
    "window, order, delay",
    [
        (200, 3, 1),
        (257, 3, 1),
        (258, 3, 1),
        (200, 3, 7),
        (50, 2, 1),
        (200, 4, 2),
        (600, 4, 1),
        (200, 5, 1),
        (1000, 6, 3),
    ],
)
def test_it_equals_antropy(peer, scale, window, order, delay):
    samples = np.random.default_rng(0).normal(0, scale, 3 * window).round()
    samples[window : 2 * window + 10] = 4
    found = permutation_entropy(samples, window, order=order, delay=delay)
    np.testing.assert_allclose(found, peer(samples, window, order, delay), 0, 1e-6)
    assert found.min() == 0


@given(st.lists(st.sampled_from([-1, 0, 1, 2, np.nan]), min_size=6, max_size=60))
def test_ties_and_gaps_in_any_place(peer, values):
    samples = np.array(values, np.float32)
    np.testing.assert_allclose(
        permutation_entropy(samples, 6), peer(samples, 6), 0, 1e-6
    )


def test_long_rows_of_large_integers(peer):
    samples = 2**30 + np.random.default_rng(1).integers(0, 9, (2, 3, 20_000), np.int32)
    found = permutation_entropy(samples, 30)
    assert found.shape == (2, 3, 19_971)
    np.testing.assert_allclose(found[1, 2], peer(samples[1, 2], 30), 0, 1e-6)


def test_a_trace_shorter_than_the_window_gives_nothing():
    assert permutation_entropy(np.zeros((2, 10)), 200).shape == (2, 0)


@pytest.mark.parametrize(
    "window, options",
    [(200, {"order": 7}), (200, {"delay": 0}), (4, {"delay": 2}), (70_000, {})],
)
def test_impossible_options_are_refused(window, options):
    with pytest.raises(InputError, match="must"):
        permutation_entropy(np.zeros(300), window, **options)
