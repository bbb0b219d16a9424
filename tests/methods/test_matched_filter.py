import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from streamseis.errors import InputError
from streamseis.methods.match_peaks import best_apart, peaks_over, thresholds
from streamseis.methods.matched_filter import Correlator, Template, correlate

CHANNELS = ["E", "N", "Z"]


def by_definition(data, windows, offsets):
    """Pearson's coefficient window by window in float64, averaged where it exists."""
    ends = [offset + len(w) for offset, w in zip(offsets, windows, strict=True)]
    lags = data.shape[1] - max(ends) + 1
    each = []
    for row, window, offset in zip(data, windows, offsets, strict=True):
        parts = sliding_window_view(row.astype(float), len(window))[offset:][:lags]
        parts = parts - parts.mean(axis=1, keepdims=True)
        centred = window - window.mean(dtype=float)
        norms = np.linalg.norm(parts, axis=1) * np.linalg.norm(centred)
        each.append(parts @ centred / np.where(norms > 0, norms, np.nan))
    counts = np.isfinite(each).sum(axis=0)
    return np.nansum(each, axis=0) / np.maximum(counts, 1), counts


def noise(samples=20_000, seed=0):
    return np.float32(10 * np.random.default_rng(seed).normal(size=(3, samples)))


def spike(data):
    data[:, 5000] += 1e6


def huge_spike(data):
    data[1, 5000] = 1e8


def zero_filled(data):
    data += 50_000
    data[:, 3000:5000] = 0


def earthquake(data):
    data[:, 4000:5000] *= np.float32(np.geomspace(1e5, 1, 1000))


def ragged_gaps(data):
    data[0, 2000:2001] = data[1, 1900:9000] = data[:, 15_000:15_400] = np.nan


@pytest.mark.parametrize(
    "spoil", [np.copy, spike, huge_spike, zero_filled, earthquake, ragged_gaps]
)
def test_scores_agree_with_float64(spoil):
    data, offsets = noise(), [0, 35, 12]
    spoil(data)
    windows = [data[row, 9400 + offsets[row] :][:200] for row in range(3)]
    score = correlate(data, CHANNELS, [Template(CHANNELS, windows, offsets)])[0]
    assert np.abs(score - by_definition(data, windows, offsets)[0]).max() < 1e-4
    assert np.abs(score).max() <= 1
    assert score.argmax() == 9400


def test_scores_agree_with_obspy():
    from obspy.signal.cross_correlation import correlate_template

    data = noise(80_000)
    templates = [Template(CHANNELS, data[:, at : at + 300]) for at in (100, 70_000)]
    for at, score in zip(
        (100, 70_000), correlate(data, CHANNELS, templates), strict=True
    ):
        theirs = [correlate_template(x, x[at : at + 300]) for x in np.float64(data)]
        assert np.abs(score - np.mean(theirs, axis=0)).max() < 1e-5


@given(
    shapes=st.lists(
        st.tuples(st.integers(0, 90), st.integers(8, 120)), min_size=3, max_size=3
    ),
    gaps=st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1500)), max_size=4),
    samples=st.integers(210, 1500),
)
def test_any_windows_moveouts_and_gaps(shapes, gaps, samples):
    data, other = noise(samples), noise(200, seed=1)
    for row, start in gaps:
        data[row, start : start + 40] = np.nan
    offsets = np.array([offset for offset, _ in shapes])
    windows = [other[row, :length] for row, (_, length) in enumerate(shapes)]
    template = Template(CHANNELS, windows, offsets)
    expected, counts = by_definition(data, windows, offsets - offsets.min())
    correlator = Correlator(data, CHANNELS, template.span + 7, len(expected))
    score, count = correlator.correlate(template)
    assert np.abs(score - expected).max() < 1e-4
    assert np.all(count == counts)


def test_an_absent_channel_does_not_lower_the_score():
    data = noise(3000)
    template = Template(CHANNELS, data[:, 500:700])
    score, count = Correlator(data[1:], CHANNELS[1:], 200, 2000).correlate(template)
    assert (score[500], count) == (pytest.approx(1, abs=1e-5), 2)


@pytest.mark.parametrize("window", [np.ones(50), np.r_[np.arange(49.0), np.nan]])
def test_a_flat_or_broken_template_is_refused(window):
    with pytest.raises(InputError, match="flat or has a gap on Z"):
        Template(["Z"], [window])


def test_data_that_do_not_fit_their_names_are_refused():
    template = Template(CHANNELS, noise(100))
    with pytest.raises(InputError, match="one row for each"):
        correlate(noise().T, CHANNELS, [template])
    with pytest.raises(InputError, match="none of the template's channels"):
        correlate(noise(), ["A", "B", "C"], [template])


def narrow_band(samples, rows):
    spectra = np.fft.rfft(np.random.default_rng(2).normal(size=(rows, samples)))
    hz = np.fft.rfftfreq(samples)
    return np.fft.irfft(spectra * ((hz > 0.1) & (hz < 0.2)))


def test_the_scatter_of_noise_is_predicted():
    data = narrow_band(50_000, 6)
    template = Template("abcdef", data[:, :200])
    score = correlate(data[:, 200:], "abcdef", [template])[0]
    assert template.noise_cc / 6**0.5 == pytest.approx(score.std(), rel=0.15)


@pytest.mark.fault(20)
def test_fewer_channels_give_no_more_false_alarms():
    data = narrow_band(400_000, 6)
    template = Template("abcdef", data[:, :100])
    passing = thresholds(0.28, 6, 1, template.noise_cc)
    alarms = {}
    for rows in (6, 3, 1):
        score = correlate(data[:rows, 100:], "abcdef"[:rows], [template])[0]
        alarms[rows] = (score > passing[rows]).sum(), (score > 0.28).sum()
    assert alarms[3][1] > 10 * alarms[6][1] > 0
    assert max(alarms[3][0], alarms[1][0]) <= 1.5 * alarms[6][0]


def test_a_peak_between_samples_is_found_at_its_height():
    late = np.arange(200) - 100.5
    score = np.float32(0.75 * np.cos(2.2 * late) * np.exp(-((late / 6) ** 2)))
    assert score[100] < 0.4
    ((place, height),) = peaks_over(score, 0.7, sampling_loss=np.cos(1.1))
    assert place == pytest.approx(100.5, abs=0.01)
    assert height == pytest.approx(0.75, abs=0.005)


@given(st.lists(st.tuples(st.integers(0, 60), st.floats(0, 1), st.integers(1, 20))))
def test_best_apart_is_the_greedy_choice(peaks):
    taken = []
    for k in sorted(range(len(peaks)), key=lambda k: -peaks[k][1]):
        place, _, reach = peaks[k]
        if all(abs(place - peaks[j][0]) >= max(reach, peaks[j][2]) for j in taken):
            taken.append(k)
    columns = [[peak[column] for peak in peaks] for column in range(3)]
    assert sorted(best_apart(*columns)) == sorted(taken)
