import numpy as np
import pytest
from scipy import signal

from streamseis.methods.wiener import svd_wiener, wiener


@pytest.fixture
def island():
    """A noisy wave among zeros, so that the two ways with edges agree."""
    wave = np.sin(np.arange(3000) / 9) * np.linspace(0, 3, 3000)
    noisy = wave + np.random.default_rng(0).normal(size=(20, 3000))
    return np.pad(noisy, 8) + 1e-6 * np.random.default_rng(1).normal(size=(36, 3016))


def test_the_plain_filter_is_scipys(island):
    np.testing.assert_allclose(
        wiener(island, (5, 7)), signal.wiener(island, (5, 7)), atol=1e-4
    )


def test_the_svd_filter_is_the_published_sum(island):
    u, s, v = np.linalg.svd(island, full_matrices=False)
    parts = [signal.wiener(s[k] * np.outer(u[:, k], v[k]), (5, 5)) for k in range(3)]
    expected = signal.wiener(sum(parts), (5, 5))
    np.testing.assert_allclose(svd_wiener(island, (5, 5), 3), expected, atol=1e-3)


def test_an_even_size_shifts_nothing(island):
    mirrored = wiener(island[::-1, ::-1], (10, 10))[::-1, ::-1]
    np.testing.assert_allclose(wiener(island, (10, 10)), mirrored, atol=1e-4)


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("rows", [1, 12])
def test_a_constant_stays_as_it_is_up_to_the_edges(level, rows):
    flat = np.full((rows, 50), level, np.float32)
    np.testing.assert_allclose(wiener(flat, (10, 10)), level, atol=1e-5)
    np.testing.assert_allclose(svd_wiener(flat, (10, 10), 5), level, atol=1e-5)
