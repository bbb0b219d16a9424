import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.methods.unmixing import floors_of, logarithms, unmix


def mixture(seed):
    """Three sources that are not Gaussian, the strongest first, in weak noise."""
    rng = np.random.default_rng(seed)
    sources = np.column_stack(
        [rng.random(3000) > 0.7, rng.laplace(size=3000), rng.random(3000)]
    )
    sources = (sources - sources.mean(axis=0)) / sources.std(axis=0)
    mixing = (np.abs(rng.normal(size=(3, 30))) + 0.1) * [[4], [2], [1]]
    return sources, mixing, 7 + sources @ mixing + rng.normal(0, 0.1, (3000, 30))


@pytest.mark.parametrize("seed", range(3))
def test_sources_come_back_in_order_of_strength_and_with_their_sign(seed):
    sources, mixing, x = mixture(seed)
    found = unmix(x, 6, 30)
    values = (x - found.mean) @ found.unmixing.T
    assert np.all(np.mean(values[:, :3] * sources, axis=0) > 0.98)
    np.testing.assert_allclose(np.cov(values.T, bias=True), np.eye(6), atol=1e-8)
    np.testing.assert_allclose(found.mixing[0], mixing[0], atol=0.05 * mixing.max())
    assert found.weights[:3].min() > 0.9 and found.weights[3:].max() < 0.2


def test_the_stated_error_is_that_of_the_reconstruction():
    *_, x = mixture(0)
    for count in (1, 2, 5):
        found = unmix(x, count, 30)
        centred = x - found.mean
        rest = centred - centred @ found.unmixing.T @ found.mixing
        assert found.errors[count - 1] == pytest.approx(rest.var() / centred.var())


def test_no_more_components_than_the_data_hold():
    sources, mixing, _ = mixture(0)
    assert len(unmix(sources @ mixing, 10, 30).weights) == 3
    with pytest.raises(InputError, match="alike"):
        unmix(np.ones((50, 4)), 2, 4)


def test_the_unit_only_shifts_the_first_order_and_zero_is_floored():
    rng, parents = np.random.default_rng(0), np.array([0, 1, 0, 1, 2])
    first, second = rng.random((9, 3, 4)), rng.random((9, 3, 5))
    first[0, 0] = second[0, 0] = 0
    counts, metres = (
        logarithms(first[0] * unit, second[0] * unit, floors_of(first * unit), parents)
        for unit in (1, 1e-9)
    )
    assert counts.min() > -4
    np.testing.assert_allclose(counts - metres, [9] * 12 + [0] * 15, atol=1e-9)
