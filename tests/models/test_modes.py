import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.harness.sites.frostquakes import GROUNDS
from streamseis.models.modes import fundamental, rayleigh_modes
from tests.models.peer import disagreement, random_ground


@pytest.mark.parametrize("ground", GROUNDS)
def test_adventdalen_agrees_with_disba(ground):
    found = [disagreement(GROUNDS[ground], float(hertz)) for hertz in range(5, 101, 5)]
    assert max(percent for _, _, percent in found) < 1e-4
    assert sum(ours for ours, _, _ in found) > 100


def test_random_grounds_with_inversions_agree_with_disba():
    found = [
        disagreement(random_ground(seed), hertz)
        for seed in range(15)
        for hertz in (5.0, 31.0, 100.0)
    ]
    assert max(percent for _, _, percent in found) < 1e-4


def test_amplitudes_agree_with_the_energy_of_disba_eigenfunctions():
    found = rayleigh_modes(GROUNDS["spring"], [20])
    # From `peer.disba_amplitude`, which takes long to compile.
    expected = [4.6180, 27.186, 1.5090]
    assert 1e12 * found.amplitude == pytest.approx(expected, rel=1e-3)


def test_a_stiff_crust_carries_its_own_rayleigh_wave_at_high_frequency():
    found = rayleigh_modes(GROUNDS["spring"], [3000])
    assert len(found.mode) > 300 and np.isfinite(found.amplitude).all()
    assert np.all(np.diff(found.velocity_m_s) > 0)
    # 0.9274 Vs for a Poisson's ratio of 0.3.
    assert found.velocity_m_s[found.surface_uz.argmax()] == pytest.approx(1576.6, abs=1)


def test_cutting_layers_into_hundreds_changes_nothing():
    whole = np.array(GROUNDS["autumn"])
    cut = np.vstack([np.repeat(whole[:2] / [100, 1, 1, 1], 100, axis=0), whole[2]])
    coarse, fine = rayleigh_modes(whole, [60]), rayleigh_modes(cut, [60])
    assert fine.velocity_m_s == pytest.approx(coarse.velocity_m_s, rel=1e-7)
    assert fine.surface_uz == pytest.approx(coarse.surface_uz, abs=1e-3)


def test_twin_modes_of_two_buried_channels_are_both_found():
    rock, channel = [40, 3000, 1500, 2000], [10, 900, 300, 2000]
    below = [np.inf, *rock[1:]]
    one = rayleigh_modes([rock, channel, below], [80]).velocity_m_s
    two = rayleigh_modes([rock, channel, rock, channel, below], [80]).velocity_m_s
    assert two[:6] == pytest.approx(np.repeat(one[:3], 2), rel=1e-6)


def test_a_plate_on_soft_ground_has_no_mode_that_does_not_leak():
    plate = [[2, 3500, 1800, 2200], [np.inf, 600, 200, 1800]]
    assert np.isnan(fundamental(plate, [0.1, 100])).tolist() == [False, True]


@pytest.mark.parametrize(
    ("layers", "hertz", "words"),
    [
        ([[5, 900, 300, 2000]], [10], "half-space"),
        ([[np.inf, 300, 900, 2000]], [10], "swapped"),
        ([[np.inf, 900, 300, 2.0]], [10], "kg/m3"),
        ([[np.inf, 0.9, 0.3, 2000]], [10], "m/s"),
        ([[5, 1500, 0, 1000], [np.inf, 900, 300, 2000]], [10], "layer 1.*fluid"),
        (GROUNDS["spring"], [0], "above zero"),
        (GROUNDS["spring"], [1e6], "thousands of modes"),
    ],
)
def test_impossible_input_is_refused(layers, hertz, words):
    with pytest.raises(InputError, match=words):
        rayleigh_modes(layers, hertz)
