"""The filters behind the engine's streams, against ObsPy and analytic signals."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseis.errors import InputError
from streamseis.methods.bandpass import BandPass, band_pass
from streamseis.methods.glitches import find_flat, find_spikes
from streamseis.methods.interpolation import PHASES, interpolate
from streamseis.methods.resampling import Resampler


def tone(hz, rate, start, end):
    return np.sin(2 * np.pi * hz * np.arange(start, end) / float(rate) + 0.3)


@pytest.mark.parametrize(
    ("rate", "band", "order"),
    [(500, (1, 80), 4), (200, (1.5, 15), 2), (50, (10, 20), 4), (100, (0.2, 1), 3)],
)
def test_band_pass_equals_obspy(rate, band, order):
    from obspy.signal.filter import bandpass

    counts = np.random.default_rng(0).normal(0, 1000, 30_000).round()
    expected = bandpass(counts - counts[0], *band, rate, corners=order)
    found = band_pass(counts + 50_000, rate, band, order)
    assert np.abs(found - expected).max() < 1e-6 * np.abs(expected).max()


def test_band_pass_does_not_ring_at_a_jump_across_a_gap():
    counts = np.random.default_rng(1).normal(0, 10, 6000)
    counts[3000:] += 50_000
    counts[2990:3000] = np.nan
    found = band_pass(counts, 100, (2, 20))
    assert np.isnan(found[2990:3050]).all()
    assert np.isfinite(found[:2990]).all() and np.isfinite(found[3300:]).all()
    assert np.nanmax(np.abs(found)) < 40


def test_band_above_nyquist_is_refused():
    with pytest.raises(InputError, match="half the sampling rate"):
        BandPass(100, (1, 50))


@pytest.mark.parametrize(
    ("source", "target"), [(500, 100), (100, 25), (40, 25), (40, 100), ("94/5", 25)]
)
def test_resampling_keeps_amplitude_and_time(source, target):
    source = Fraction(source)
    design = Resampler(source, target)
    hz = 0.39 * min(source, target)
    samples = tone(hz, source, *design.inputs(1001, 3000)).astype(np.float32)
    found = design(samples, 1001, 3000)
    assert np.abs(found - tone(hz, target, 1001, 3000)).max() < 2e-4


@pytest.mark.parametrize("hz", [70, 73, 95, 130, 240])
def test_resampling_stops_aliases(hz):
    design = Resampler(500, 100, top_hz=30)
    samples = tone(hz, 500, *design.inputs(0, 1000)).astype(np.float32)
    assert np.abs(design(samples, 0, 1000)).max() < 10 ** (-78 / 20)


@pytest.mark.parametrize(
    "design", [Resampler(500, 75), Resampler(40, 100), BandPass(100, (2, 20))]
)
@given(
    cuts=st.lists(st.integers(1, 2999), max_size=5, unique=True), seed=st.integers(0)
)
def test_filters_give_the_same_bits_however_cut(design, cuts, seed):
    rng = np.random.default_rng(seed)
    first, end = design.inputs(-1500, 1500)
    samples = rng.normal(5000, 100, end - first).astype(np.float32)
    samples[rng.integers(len(samples)) :][:40] = np.nan
    edges = [-1500, *sorted(cut - 1500 for cut in cuts), 1500]
    parts = []
    for span in pairwise(edges):
        low, high = design.inputs(*span)
        assert design.outputs_until(high) >= span[1]
        parts.append(design(samples[low - first : high - first], *span))
    np.testing.assert_array_equal(np.concatenate(parts), design(samples, -1500, 1500))


@pytest.mark.parametrize("phase", [-512, -100, 1, 300, 511])
@pytest.mark.parametrize("hz", [1, 20, 40])
def test_interpolation_is_true_to_four_tenths_of_the_rate(hz, phase):
    found = interpolate(tone(hz, 100, 0, 300).astype(np.float32), slice(10, 290), phase)
    expected = tone(hz, 100, 10 + phase / PHASES, 289.9 + phase / PHASES)
    assert np.abs(found - expected).max() < 3e-3


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(1, 30)), min_size=1, max_size=20)
)
def test_flat_runs_equal_a_plain_count(runs):
    samples = np.concatenate([np.full(n, float(value)) for value, n in runs])
    expected = np.zeros(len(samples), bool)
    for start in range(len(samples) - 19):
        expected[start : start + 20] |= len(set(samples[start : start + 20])) == 1
    found = np.zeros(len(samples), bool)
    for run in find_flat(samples, 20):
        found[run] = True
    assert (found == expected).all()


def test_only_lone_samples_are_spikes():
    counts = np.random.default_rng(2).normal(0, 10, 200_000).round()
    counts[5000] = 1e8
    counts[7000:] += 1e5  # a step
    counts[8950:9051] += 1e7 * np.sinc(0.8 * np.arange(-50, 51))  # the sharpest arrival
    assert list(find_spikes(counts)) == [5000]
