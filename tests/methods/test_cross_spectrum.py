import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.methods.cross_spectrum import Delays, cross_spectrum_dvv
from tests.methods.codas import Coda, white

WHERE = {"start_s": -2, "band_hz": (8, 30), "coda_s": (0.5, 1.5)}


@pytest.mark.parametrize("both_sides", [False, True])
@pytest.mark.parametrize(("change", "shift_s"), [(0.001, 0), (-0.02, 0.02), (0, -0.01)])
def test_change_and_shift_are_recovered_over_several_cycles(
    change, shift_s, both_sides
):
    coda = Coda(np.random.default_rng(0), decay_s=1)
    found = cross_spectrum_dvv(
        coda(), coda(change, shift_s) + 5000, 100, both_sides=both_sides, **WHERE
    )
    assert found.dvv == pytest.approx(change, abs=1e-5)
    assert found.shift_s == pytest.approx(shift_s, abs=1e-5)
    assert found.coherence > 0.999


@pytest.mark.parametrize("options", [{}, {"fit_shift": False}, {"both_sides": True}])
def test_the_scatter_is_the_stated_error(options):
    rng, found = np.random.default_rng(1), []
    for _ in range(15):
        coda = Coda(rng, decay_s=1)
        reference, rows = coda(), coda(0.005) + 0.2 * white(rng, 10)
        found += [
            cross_spectrum_dvv(reference, r, 100, **WHERE, **options) for r in rows
        ]
    found = Delays(*np.transpose(found))
    scores = (found.dvv - 0.005) / found.error
    assert abs(scores.mean()) < 0.25
    assert 0.75 < scores.std() < 1.25


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_silent_or_missing_trace_gives_nothing(value):
    reference = Coda(np.random.default_rng(2))()
    found = cross_spectrum_dvv(reference, np.full(401, value), 100, **WHERE)
    assert np.isnan(found.dvv)
    assert found.windows == 0


@pytest.mark.parametrize("both_sides", [False, True])
def test_a_short_coda_may_end_with_the_traces(both_sides):
    coda = Coda(np.random.default_rng(0), decay_s=5)
    where = {"start_s": -2, "band_hz": (10, 14), "coda_s": (1.68, 1.98)}
    found = cross_spectrum_dvv(
        coda(), coda(0.005), 100, both_sides=both_sides, fit_shift=False, **where
    )
    assert found.dvv == pytest.approx(0.005, abs=1e-4)


def test_a_coda_beyond_the_traces_gives_nothing():
    assert cross_spectrum_dvv(np.ones(99), np.ones(99), 100, **WHERE).windows == 0


def test_unequal_traces_are_refused():
    with pytest.raises(InputError, match="one length"):
        cross_spectrum_dvv(np.ones(401), np.ones(400), 100, **WHERE)


@pytest.mark.parametrize("coda_s", [(1, 0.2), (1, 1)])
def test_a_coda_without_length_is_refused(coda_s):
    with pytest.raises(InputError, match="end after it starts"):
        cross_spectrum_dvv(
            np.ones(401), np.ones(401), 100, **WHERE | {"coda_s": coda_s}
        )
