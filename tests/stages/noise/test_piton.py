"""A real day at Piton de la Fournaise (network YA, as shipped with MSNoise)."""

from itertools import combinations

import numpy as np
import pytest
from scipy import signal

from streamseis.segment import Segment
from tests.drive import drive

HOUR = 360_000
CORRELATION = '[correlation]\nwhiten_hz = [0.1, 2]\nmax_lag = "40s"\n'
DVV = '[dvv]\nbands_hz = [[0.2, 1], [1, 2]]\ncoda = ["5s", "30s"]\nmax_percent = 3\n'


@pytest.fixture(scope="module")
def day(field_data):
    import obspy

    traces = obspy.read(field_data / "noise-piton" / "*.mseed").sort()
    return [Segment(t.id, t.stats.starttime.ns, 100.0, t.data) for t in traces]


def textbook(a, b):
    """One hour in float64, whitened as a whole and correlated in time, at 10 Hz."""
    prepared = []
    for samples in (a, b):
        trace = signal.decimate(signal.detrend(samples.astype(float)), 10, ftype="fir")
        hz = np.fft.rfftfreq(len(trace), 0.1)
        flat = np.sin(np.interp(hz, [0.05, 0.1, 2, 2.3], [0, 1, 1, 0]) * np.pi / 2) ** 2
        trace = np.fft.irfft(
            flat * np.fft.rfft(trace * signal.windows.tukey(36_000, 0.01))
        )
        limit = 3 * np.median(np.abs(trace)) / 0.6745
        trace = trace.clip(-limit, limit)
        prepared.append(np.fft.irfft(flat * np.exp(1j * np.angle(np.fft.rfft(trace)))))
    first, second = prepared
    lags = np.correlate(np.pad(second, 400), first, "valid")
    return lags / np.sqrt(first @ first * (second @ second))


@pytest.fixture(scope="module")
def expected(day):
    hours = [[part.samples[k * HOUR :][:HOUR] for k in range(24)] for part in day]
    return [list(map(textbook, *pair)) for pair in combinations(hours, 2)]


@pytest.mark.parametrize(
    ("keys", "hourly", "daily"),
    [('segment = "1h"\nwhitening = "phase"', 0.98, 0.998), ("", 0.9, 0.99)],
    ids=["the same definition", "defaults"],
)
def test_correlations_agree_with_a_float64_calculation(
    day, expected, keys, hourly, daily
):
    rows = drive(CORRELATION + keys, day).rows("correlations")
    assert len(rows) == 72
    assert min(row["coverage"] for row in rows) > 0.999
    for number, theirs in enumerate(expected):
        ours = [row["waveform"] for row in rows[number::3]]
        alike = [np.corrcoef(*pair)[0, 1] for pair in zip(ours, theirs, strict=True)]
        assert np.median(alike) > hourly
        assert np.corrcoef(sum(ours), sum(theirs))[0, 1] > daily
        if keys:
            assert sum(ours).std() == pytest.approx(sum(theirs).std(), rel=0.03)


def test_twelve_hours_made_half_a_percent_faster(day):
    def twice(samples):
        samples = samples[: 13 * HOUR] - samples.mean()
        faster = signal.resample_poly(samples, 200, 201)
        return np.r_[samples[: 12 * HOUR], faster[: 12 * HOUR]]

    segments = [Segment(p.channel, p.start_ns, 100.0, twice(p.samples)) for p in day]
    text = CORRELATION + DVV + 'stack = "12h"\nreference = "12h"'
    rows = drive(text, segments).rows("dvv")[-6:]
    assert [row["dvv_percent"] for row in rows] == pytest.approx([0.5] * 6, abs=0.05)
    assert {row["quality"] for row in rows} == {"ok"}


def test_the_hourly_scatter_is_the_stated_error(day):
    outcome = drive(CORRELATION + DVV + 'stack = "1h"\nreference = "1d"', day)
    for fmin_hz in (0.2, 1):
        rows = outcome.rows("dvv", fmin_hz=fmin_hz, quality="ok")
        scores = np.array([row["dvv_percent"] / row["error_percent"] for row in rows])
        assert len(rows) > 50
        assert 1 / 1.5 < np.sqrt(np.mean(scores**2)) < 1.5
