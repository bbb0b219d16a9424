import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.models.failure_time import time_to_failure
from streamseis.models.front import Ice, fit_front, front_velocity

MOVED_M = 13 * np.log(45 / (45 - np.arange(41))) / np.log(9)


def shear(damage, n, c):
    stress_pa = 910 * 9.81 * 40 * np.sqrt(0.5)
    return c * 5e-24 * stress_pa**n * (10 / (1 - damage) ** n + 40 / (n + 1))


@pytest.mark.parametrize(("n", "c"), [(1.2, 5.5e13), (2, 1e9), (3, 1e4)])
@pytest.mark.parametrize(("damage", "power"), [("linear", 1), ("squared", 2)])
@pytest.mark.parametrize("scale", [1, 0.88])
def test_a_planted_exponent_is_recovered_whatever_the_scale(n, c, damage, power, scale):
    noise = np.random.default_rng(0).lognormal(0, 0.03, len(MOVED_M))
    seen = shear((MOVED_M / 14) ** power, n, c) * noise
    fit = fit_front(scale * MOVED_M, seen, "shear", damage)
    assert fit.n == pytest.approx(n, abs=0.1)
    assert fit.n_low <= n <= fit.n_high
    assert fit.critical_m == pytest.approx(14 * scale, rel=0.02)
    assert fit.agreement > 0.85


def test_the_tensile_model_is_recovered_and_beats_the_wrong_one():
    seen = 0.045 / (1 - (MOVED_M / 14) ** 2) ** (4 / 3)
    fit = fit_front(MOVED_M, seen, "tensile", "squared", fix_critical=True)
    assert (fit.n, fit.c, fit.agreement) == pytest.approx((3, 0.045, 1))
    assert (
        fit_front(MOVED_M, seen, "tensile", "linear", fix_critical=True).agreement < 0.9
    )


def test_what_cannot_be_fitted_is_refused():
    seen = front_velocity(MOVED_M, 1.2, 5.5e13)
    with pytest.raises(InputError, match="there are 0"):
        fit_front(MOVED_M, -seen)
    with pytest.raises(InputError, match="give a greater one"):
        fit_front(2 * MOVED_M, seen)
    with pytest.raises(InputError, match="slope_deg"):
        Ice(slope_deg=120)


def test_the_failure_interval_holds_and_steady_motion_gets_none():
    rng, times, errors = np.random.default_rng(0), np.arange(30.0), np.full(30, 0.2)
    noises = rng.normal(0, 0.2, (100, 30))
    found = [time_to_failure(times, n - 5 * np.log(33 - times), errors) for n in noises]
    assert sum(one.earliest <= 4 <= one.latest for one in found) >= 90
    for shape in 0 * times, 0.4 * times, np.sqrt(times), 3.0 * (times == 29):
        assert not any(time_to_failure(times, shape + n, errors) for n in noises)
