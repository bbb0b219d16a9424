import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.models.snow import (
    is_melting,
    predict_dvv,
    snow_layers,
    two_layers,
    wet_layers,
)
from tests.models.grounds import MEADOW, SNOW_CASES, SNOW_HZ


@pytest.mark.parametrize("case", SNOW_CASES)
def test_the_published_snow_covers_give_the_dvv_of_disba(case):
    before, after, expected = SNOW_CASES[case]
    found = predict_dvv(MEADOW, before, after, SNOW_HZ).dvv_percent
    assert found == pytest.approx(expected, rel=0.003, abs=0.01)


def test_bounds_hold_the_snow_velocities_a_tenth_off():
    before, after, _ = SNOW_CASES["SF2"]
    found = predict_dvv(MEADOW, before, after, [18, 24])
    slow, fast = (
        predict_dvv(MEADOW, before * scale, after * scale, [18, 24]).dvv_percent
        for scale in np.array([[1, 0.9, 0.9, 1], [1, 1.1, 1.1, 1]])
    )
    assert found.low_percent == pytest.approx(np.minimum(slow, fast), abs=1e-4)
    assert found.high_percent == pytest.approx(np.maximum(slow, fast), abs=1e-4)
    assert np.all(found.high_percent - found.low_percent > 0.1)


def test_bare_ground_is_the_limit_of_thin_snow():
    after = snow_layers([[0.6, 200, -5]])
    for ground in (MEADOW, MEADOW[-1:]):
        bare = predict_dvv(ground, [], after, [20]).dvv_percent
        thin = predict_dvv(ground, snow_layers([[1e-5, 200, -5]]), after, [20])
        assert bare == pytest.approx(thin.dvv_percent, abs=1e-3)
        assert bare < -0.01


def test_a_layer_of_no_thickness_is_no_snow():
    none, fall = snow_layers([[0, 200, -5]]), snow_layers([[0.6, 200, -5]])
    expected = predict_dvv(MEADOW, [], fall, [18]).dvv_percent
    found = predict_dvv(MEADOW, none, np.vstack([none, fall]), [18]).dvv_percent
    assert found == pytest.approx(expected) and found < -1


@pytest.mark.parametrize(
    ("snow", "words"),
    [
        ([[0.2, 120, -6]] * 4, "one row per layer of thickness_m, vp_m_s"),
        ([[-0.2, 300, 150, 200]], "snow layer 1"),
        ([[0.2, 300, 150, 200], [0.2, 150, 300, 200]], "snow layer 2"),
        ([[0.2, np.nan, 150, 200]], "snow layer 1"),
    ],
)
def test_impossible_snow_is_refused(snow, words):
    with pytest.raises(InputError, match=words):
        predict_dvv(MEADOW, [], snow, [18])


@pytest.mark.parametrize(
    ("profile", "words"),
    [([[0.3, 300, 268]], "Celsius"), ([[0.2, 300, 150, 200]] * 3, "temperature_c")],
)
def test_an_impossible_profile_is_refused(profile, words):
    with pytest.raises(InputError, match=words):
        snow_layers(profile)


def test_wet_snow_is_known_by_temperature_or_by_its_softness():
    layers = snow_layers([[1, 400, 0], [1, 400, -0.5], [1, 100, -20]])
    assert wet_layers(layers).tolist() == [True, False, False]
    for case, (before, after, _) in SNOW_CASES.items():
        assert wet_layers(np.array(before + after)).any() == (case == "SM0")


def test_new_snow_ends_at_its_lowest_light_layer():
    profile = np.array(
        [[0.1, 100, -8], [0.1, 240, -6], [0.2, 150, -5], [0.5, 300, -3], [0.1, 200, -1]]
    )
    assert two_layers(profile)[:, 0] == pytest.approx([0.1, 0.9])
    reduced = two_layers(profile, new_snow_m=0.45)
    assert reduced[0] == pytest.approx([0.4, 160, -6])
    assert reduced[:, 0] @ reduced[:, 1] == pytest.approx(profile[:, 0] @ profile[:, 1])
    assert len(two_layers(profile, new_snow_m=0)) == 1


def test_a_melting_pack_is_parted_beneath_its_frozen_crust():
    spring = np.array([[0.1, 400, -3], [0.1, 420, -1], [0.8, 460, 0]])
    assert two_layers(spring) == pytest.approx(
        np.array([[0.2, 410, -2], [0.8, 460, 0]])
    )
    assert is_melting(np.array([[0.05, 400, 0], [1, 350, -3]]))
    assert not is_melting(np.array([[1, 300, -4], [0.05, 350, 0]]))
