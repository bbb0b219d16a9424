import numpy as np
import pytest

from streamseis.errors import InputError
from streamseis.methods.lag_windows import LagWindows, band_gain
from streamseis.methods.stretch_error import weaver_error
from streamseis.methods.stretch_fit import StretchFit
from streamseis.methods.stretching import stretch
from tests.methods.codas import LAG_S, SNOW, Coda, trials, usable, white


def test_the_coarse_grid_and_quartic_match_a_fine_grid():
    rng = np.random.default_rng(0)
    coda, band = Coda(rng, decay_s=2), (10, 20)
    rows = np.array([coda(e) for e in rng.uniform(-0.02, 0.02, 30)])
    rows += 0.3 * white(rng, 30)
    found = stretch(
        coda(), rows, 100, bands_hz=[band], coda_s=(0.2, 1), max_stretch=0.03
    )

    windows = LagWindows(100, 200, (band,), (0.2, 1), 0.03)

    def cut(traces):
        gain = band_gain(np.fft.rfftfreq(2048, 0.01), band)
        spectra = np.fft.rfft(traces[:, windows.kept] * windows.gate, 2048)
        traces = np.fft.irfft(spectra * gain)[:, windows.coda]
        return traces / np.linalg.norm(traces, axis=1, keepdims=True)

    grid = np.arange(-0.025, 0.025, 1e-4)
    curves = cut(rows) @ cut(np.array([coda(e) for e in grid])).T
    best = curves.argmax(1)
    left, top, right = (curves[np.arange(30), best + k] for k in (-1, 0, 1))
    exact = grid[best] + 1e-4 * (left - right) / (2 * (left + right - 2 * top))
    np.testing.assert_allclose(found.stretch[:, 0], exact, atol=5e-5)
    np.testing.assert_allclose(found.cc[:, 0], curves.max(1), atol=1e-3)


@pytest.mark.parametrize("unit", [1e-24, 1e20])
def test_plain_stretching_serves_any_unit_and_gives_silence_no_value(unit):
    rng = np.random.default_rng(0)
    coda, where = Coda(rng), {"bands_hz": [(10, 20)], "coda_s": (0.2, 1)}
    rows = (coda(0.01) + 0.2 * white(rng, 2)) * [[1], [0]]
    usual, found = (stretch(k * coda(), k * rows, 100, **where) for k in (1, unit))
    np.testing.assert_allclose(found, usual, atol=1e-5)
    assert found.stretch[0, 0] == pytest.approx(0.01, abs=0.003)
    assert np.isnan(found.stretch[1, 0])


@pytest.mark.parametrize("shift_s", [0, 0.01, -0.025, 0.3])
@pytest.mark.parametrize("change", [-0.09, 0.0005, 0.04])
def test_without_noise_narrow_bands_have_no_bias(change, shift_s):
    coda = Coda(np.random.default_rng(1))
    found = StretchFit(coda(), SNOW, 0.5)(np.array([1e-20 * coda(change, shift_s)]))
    np.testing.assert_allclose(found.stretch, change, atol=3e-5)
    np.testing.assert_allclose(found.shift_s, shift_s, atol=2e-5)
    assert usable(found).all()


@pytest.mark.fault(27)
@pytest.mark.parametrize(
    "case",
    [
        {"noise": 0.1},
        {"noise": 0.15, "reference_noise": 0.15},
        {"noise": 0.05, "acausal": 0.1},
        {"noise": 0.1, "max_shift_s": 0},
        {"noise": 0.1, "mirrored": True, "max_shift_s": 0},
        {"noise": 0.15, "windows": LagWindows(100, 200, ((10, 20),), (0.3, 1.6), 0.03)},
    ],
    ids=["narrow", "noisy reference", "one side", "no clock", "auto", "long decay"],
)
def test_the_scatter_is_the_stated_error(case):
    found = trials(**case)
    assert usable(found).mean() > 0.9
    scores = (found.stretch / found.error)[usable(found)]
    assert 0.8 < np.sqrt(np.mean(scores**2)) < 1.2


def test_for_a_long_steady_coda_the_error_is_weavers():
    windows = LagWindows(100, 200, ((10, 20),), (0.3, 1.6), 0.03)
    found = trials(0.5, windows=windows, decay_s=100)
    formula = weaver_error(found.cc, (10, 20), (0.3, 1.6), sides=2)
    # The formula is 12 % high for a flat band, and our band has flanks besides.
    hz = np.arange(0, 50, 0.01)
    power = band_gain(hz, (10, 20)) ** 2
    flanks = np.sum(power * hz**2) / np.sqrt(np.sum((power * hz) ** 2) * 1000 * 15**2)
    assert np.median(formula / found.error) == pytest.approx(1.12 * flanks, rel=0.05)


@pytest.mark.fault(27)
def test_a_perfect_match_has_a_small_error_and_no_match_has_none():
    reference = Coda(np.random.default_rng(2))()
    windows = LagWindows(100, 200, ((10, 20),), (0.2, 0.5), 0.001)
    found = StretchFit(reference, windows)(np.outer([1, -1, 0], reference))
    assert found.cc[:, 0] == pytest.approx([1, -1, 0], abs=0.01)
    assert 0 < found.error[0, 0] < 1e-5
    assert np.isnan(found.error[1:]).all()
    formula = weaver_error([1, 0, -0.5], (10, 20), (0.5, 2.5))
    assert 0 < formula[0] < 1e-6
    assert np.isnan(formula[1:]).all()


def test_each_band_has_its_own_change_and_all_have_the_clock():
    rng = np.random.default_rng(4)
    deep, shallow = (Coda(rng, band_hz=band) for band in ((1, 14), (18, 32)))
    current = deep(0.005, 0.08) + shallow(-0.06, 0.08)
    found = StretchFit(deep() + shallow(), SNOW, 0.5)(current[None])
    assert found.stretch[0, ::2] == pytest.approx([0.005, -0.06], abs=5e-4)
    assert found.shift_s[0, ::2] == pytest.approx([0.08, 0.08], abs=2e-4)


def test_a_silent_reference_matches_nothing():
    found = StretchFit(np.zeros(401), SNOW, 0.5)(white(np.random.default_rng(0), 2))
    assert not found.cc.any()
    assert np.isnan(found.error).all()


def test_noise_alone_passes_the_cc_limit_but_not_the_other_checks():
    found = trials(1.0, signal=0)
    assert (found.cc > 0.6).mean() > 0.5
    assert usable(found).mean() < 0.005


@pytest.mark.parametrize(
    "case", [{"change": -0.11}, {"change": 0.16}, {"shift_s": 0.55}, {"shift_s": -0.8}]
)
def test_what_lies_beyond_the_search_is_not_usable(case):
    assert usable(trials(0.1, **case)).mean() < 0.01


def test_a_direct_wave_that_changes_sides_is_no_clock_error():
    coda = Coda(np.random.default_rng(3))
    pulse = 10 * np.exp(-(((LAG_S - 0.1) / 0.03) ** 2)) * np.cos(100 * (LAG_S - 0.1))
    found = StretchFit(coda() + pulse, SNOW, 0.5)(np.array([coda() + pulse[::-1]]))
    assert np.abs(found.shift_s).max() < 0.015


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bands_hz": [(10, 60)]}, "between 0 and 50 Hz"),
        ({"coda_s": (1.9, 3)}, "several lags"),
        ({"max_stretch": 10}, "no fraction"),
        ({"correlations": np.ones((1, 399))}, "as long as the reference"),
    ],
)
def test_bad_arguments_are_refused(change, words):
    good = {
        "correlations": np.ones((1, 401)),
        "bands_hz": [(10, 20)],
        "coda_s": (0.2, 1),
    }
    with pytest.raises(InputError, match=words):
        stretch(np.ones(401), rate_hz=100, **good | change)
