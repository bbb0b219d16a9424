import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.harness.sites.frostquakes import GROUNDS
from streamseis.models.global_search import GlobalSearch
from streamseis.models.ground_inversion import Picks, invert_ground
from streamseis.models.snow import predict_dvv, snow_layers
from streamseis.models.snow_inversion import invert_snow
from tests.models.grounds import HIGH, LOW, MEADOW, mean_of_quakes


def test_the_search_spreads_over_both_valleys_and_repeats_with_its_seed():
    def misfit(rows):
        return ((np.abs(rows[:, 0]) - 3) / 0.5) ** 2 + (rows[:, 1] / 2) ** 2

    def search(seed):
        found = GlobalSearch(np.array([-9.0, -9, 4]), np.array([9.0, 9, 4]), seed)
        found.explore(misfit, runs=6, generations=20)
        return found.spread(misfit, slack=1, walks=100).parameters

    rows = search(1)
    assert rows.min(axis=0) == pytest.approx([-3.5, -2, 4], abs=0.1)
    assert rows.max(axis=0) == pytest.approx([3.5, 2, 4], abs=0.1)
    assert np.array_equal(rows, search(1))
    assert not np.array_equal(rows[:9], search(2)[:9])


def test_the_crust_is_recovered_from_gathers_and_the_seasons_told_apart():
    crusts = {}
    for season, layers in GROUNDS.items():
        picks = Picks.of_image(mean_of_quakes(season, seed=7))
        crust = invert_ground(picks, LOW, HIGH, runs=2).models[:, 0]
        thickness_m, _, vs_m_s, _ = layers[0]
        assert crust[0, 0] == pytest.approx(thickness_m, rel=0.15)
        assert crust[0, 2] == pytest.approx(vs_m_s, rel=0.05)
        assert crust[:, 0].min() < thickness_m < crust[:, 0].max()
        assert crust[:, 2].min() < vs_m_s < crust[:, 2].max()
        crusts[season] = crust
    assert crusts["autumn"][:, 0].max() < crusts["spring"][:, 0].min()


def test_too_few_picks_and_crossed_bounds_are_refused():
    picks = Picks(np.arange(10.0, 14), np.full(4, 500.0), np.zeros(4))
    with pytest.raises(InputError, match="only 4 frequencies"):
        invert_ground(picks, LOW, HIGH)
    with pytest.raises(InputError, match="bounds"):
        invert_ground(picks, HIGH, LOW)


@pytest.mark.parametrize("depth_m", [0.0, 0.4])
def test_new_snow_is_recovered_from_noisy_bands(depth_m):
    before = snow_layers([[1.0, 260, -4]])
    after = np.vstack([snow_layers([[depth_m + 1e-6, 140, -5]]), before])
    bands = np.array([[low, low + 4] for low in range(10, 24, 2)], float)
    hertz = np.array([np.linspace(*band, 9) for band in bands])
    dvv = predict_dvv(MEADOW, before, after, hertz.ravel()).dvv_percent
    measured = dvv.reshape(hertz.shape).mean(axis=1)
    measured += np.random.default_rng(0).normal(0, 0.1, len(bands))
    fit = invert_snow(MEADOW, before, bands, measured, np.full(len(bands), 0.15))
    assert fit.depth_m.min() - 0.005 <= depth_m <= fit.depth_m.max()
    assert fit.depth_m[0] == pytest.approx(depth_m, abs=0.08)
    assert fit.load_kg_m2[0] == pytest.approx(140 * depth_m, abs=5)
    assert fit.reduced_chi_squared < 3
