from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from streamseis.errors import InputError
from streamseis.methods.correlation import Recipe, correlate
from streamseis.methods.whitening import running_mean, whiten

RECIPE = Recipe(100, (1, 30), max_lag_s=1, segment_s=60)
PAIR = [(0, 1)]


def delayed(seed=0, samples=60_000, own=1.0):
    """Two channels that share noise, which reaches the second 0.2 s later."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=samples + 20)
    return np.array([shared[20:], shared[:-20]]) + own * rng.normal(size=(2, samples))


def likeness(a, b):
    return np.corrcoef(a, b)[0, 1]


def test_the_peak_is_the_coherence_at_the_delay_and_reverses_with_the_pair():
    recipe = replace(RECIPE, normalisation="none")
    forth, back = correlate(delayed(), [(0, 1), (1, 0)], recipe).waveforms
    assert forth.argmax() == 120
    assert forth.max() == pytest.approx(0.5, abs=0.03)
    np.testing.assert_allclose(forth, back[::-1], atol=1e-6)


def test_offset_trend_and_gain_change_nothing_and_the_input_is_kept():
    data = delayed()
    worse = data * [[1e4], [1e-9]] + [[5e6], [0]] + np.arange(60_000) * [[30], [1e-11]]
    kept = worse.copy()
    found = correlate(worse, PAIR, RECIPE).waveforms
    np.testing.assert_allclose(
        found, correlate(data, PAIR, RECIPE).waveforms, atol=1e-4
    )
    np.testing.assert_array_equal(worse, kept)


@pytest.mark.parametrize("kind", ["smooth", "phase"])
def test_whitening_flattens_a_steep_spectrum(kind):
    red = signal.lfilter([1], [1, -1.9, 0.9025], delayed(own=0))
    (found,) = correlate(red, PAIR, replace(RECIPE, whitening=kind)).waveforms
    size = np.abs(np.fft.rfft(found * signal.windows.tukey(201), 200))
    assert size[6:58].max() < 1.15 * size[6:58].min()
    assert size[72:].max() < 0.01 * size.max()


def test_smooth_whitening_keeps_frequencies_far_weaker_than_the_strongest():
    spectra = np.r_[np.full(50, 1e9), np.full(50, 1e-3)].astype(np.complex64)[None]
    np.testing.assert_allclose(whiten(spectra, "smooth")[0, 60:], 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("normalisation", "subdued"),
    [("clip", True), ("one_bit", True), ("running_mean", True), ("none", False)],
)
def test_normalisations_subdue_bursts(normalisation, subdued):
    data = delayed()
    burst = 1000 * np.random.default_rng(1).normal(size=50) * np.hanning(50)
    for start in range(1000, 60_000, 6000):
        data[0, start + 50 : start + 100] += burst
        data[1, start : start + 50] += burst
    recipe = replace(RECIPE, normalisation=normalisation)
    (found,) = correlate(data, PAIR, recipe).waveforms
    assert found.argmax() == (120 if subdued else 50)


def test_the_running_mean_does_not_count_a_gap_as_quiet():
    present = np.arange(100)[None] % 50 < 30
    np.testing.assert_allclose(
        running_mean(np.float32(7) * present, present, 11), present, atol=1e-5
    )


@pytest.mark.parametrize("normalisation", ["clip", "one_bit", "running_mean", "none"])
def test_gaps_in_both_channels_leave_no_peak_at_zero_lag(normalisation):
    # A pure tone this strong does still leak from the gaps below 4 Hz.
    swell = 3000 * np.sin(2 * np.pi * 0.15 * np.arange(60_000) / 100) + 50_000
    data = delayed() + swell
    recipe = replace(RECIPE, whiten_hz=(8, 30), normalisation=normalisation)
    (whole,) = correlate(data, PAIR, recipe).waveforms
    data[:, np.arange(60_000) % 1000 >= 800] = np.nan
    data += 1e4 * (np.arange(60_000) // 1000 % 3)
    found = correlate(data, PAIR, recipe)
    assert found.coverage[0] == pytest.approx(0.8, abs=0.005)
    assert likeness(found.waveforms[0], whole) > 0.99
    assert np.abs(found.waveforms[0] - whole)[95:106].max() < 0.03 * whole.max()
    assert found.waveforms.max() == pytest.approx(whole.max(), rel=0.1)


def test_coverage_is_what_both_channels_have():
    data = delayed()
    data[0, :21_000] = data[1, 22_000:45_000] = np.nan
    found = correlate(data, [(0, 1), (0, 0)], RECIPE)
    assert found.coverage == pytest.approx([16 / 60, 39 / 60], abs=0.001)
    assert found.segments.tolist() == [4, 7]


@pytest.mark.fault(24)
@pytest.mark.parametrize("kind", ["smooth", "phase"])
@pytest.mark.parametrize("dead", [0.0, 1234.0, np.nan, np.inf])
def test_a_dead_channel_gives_no_correlation_and_no_nan(dead, kind):
    data = delayed()
    data[1] = dead
    found = correlate(data, [(0, 1), (1, 1)], replace(RECIPE, whitening=kind))
    assert found.segments.tolist() == [0, 0]
    assert not found.waveforms.any()


def test_a_window_need_not_hold_whole_segments():
    found = correlate(delayed(samples=20_011), PAIR, RECIPE)
    assert (found.waveforms.argmax(), found.segments[0]) == (120, 3)
    assert found.coverage[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"whiten_hz": (1, 60)}, "half the sampling"),
        ({"max_lag_s": 40}, "lengthen"),
        ({"normalisation": "onebit"}, "one of clip, one_bit"),
        ({"whitening": "none"}, "one of smooth, phase"),
    ],
)
def test_impossible_recipes_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        correlate(delayed(), PAIR, replace(RECIPE, **change))


@pytest.mark.parametrize("data", [np.ones(9000), np.ones((1, 9000))])
def test_a_pair_of_rows_that_are_not_there_is_refused(data):
    with pytest.raises(InputError, match="channels by samples"):
        correlate(data, PAIR, RECIPE)


@pytest.mark.parametrize("segment_s", [8, 60])
def test_bursts_steep_slopes_and_strong_echoes_are_no_hum(segment_s):
    data = signal.lfilter([1], [1, -1.9, 0.9025], delayed(samples=360_000))
    data[:, 95:] += 0.6 * data[:, :-95]
    data[:, 100_000:100_500] *= 1 + 100 * np.hanning(500)
    recipe = replace(RECIPE, segment_s=segment_s)
    found, plain = (
        correlate(data, [(0, 0), (0, 1)], replace(recipe, remove_hum=on)).waveforms
        for on in (True, False)
    )
    np.testing.assert_allclose(found, plain, atol=0.005)


@pytest.mark.parametrize("period_s", [3, 5, 15])
def test_the_comb_of_a_slow_tick_does_not_cost_the_band(period_s):
    data = delayed(samples=360_000)
    clean = correlate(data, PAIR, replace(RECIPE, normalisation="none")).waveforms[0]
    tick = np.zeros(360_000)
    tick[:: 100 * period_s] = 60
    band = signal.butter(2, [14, 22], "band", fs=100, output="sos")
    data[0] += signal.sosfilt(band, tick)
    found = correlate(data, PAIR, replace(RECIPE, normalisation="none")).waveforms[0]
    assert likeness(found, clean) > 0.9


@given(
    st.sampled_from([(1, 30), (10, 10.5), (0.2, 1), (40, 45)]),
    st.sampled_from([5, 30, 60, None]),
    st.sampled_from(["clip", "one_bit", "running_mean", "none"]),
    st.lists(st.tuples(st.floats(0.05, 49.9), st.floats(-2, 4)), max_size=4),
    st.sampled_from([0, 1]),
    st.integers(0, 17_000),
)
def test_any_hum_and_gap_leave_finite_waveforms(
    whiten_hz, segment_s, normalisation, lines, noise, gap
):
    data = noise * delayed(samples=18_000)
    for hz, decades in lines:
        data += 10**decades * np.sin(2 * np.pi * hz * np.arange(18_000) / 100)
    data[0, 500 : 500 + gap] = np.nan
    recipe = Recipe(100, whiten_hz, 1, segment_s, normalisation=normalisation)
    found = correlate(data, [(0, 0), (0, 1)], recipe).waveforms
    assert np.abs(found).max() < 2
