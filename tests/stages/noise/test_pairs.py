"""Which correlations are made, and from what data."""

import numpy as np
import pytest
from scipy import signal

from streamseis.errors import ConfigError
from streamseis.segment import Segment
from streamseis.times import MINUTE
from tests.drive import drive
from tests.stages.noise.medium import AB, T0, A, B, minutes

CHANNELS = ["XX.A..HHZ", "XX.A..HHN", "XX.A.10.HHZ", "XX.B..HHZ", "XX.B..HHN"]


def noise(channels=CHANNELS):
    rng = np.random.default_rng(0)
    return [Segment(name, T0, 100.0, rng.normal(size=6000) * 99) for name in channels]


def short(pair):
    return pair.replace("XX.", "").replace("HH", "").replace(".", "")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", "AZ-BZ A10Z-BZ"),
        ('channels = "*.*.--.*"', "AZ-BZ"),
        ('pairs = [["XX.B", "A"]]', "BZ-AZ BZ-A10Z"),
        ('pairs = [["*.*.*.HHN", "*.*.*.HHN"]]', "AN-BN"),
        ('pairs = [["XX.B..HHN", "XX.A..HH?"], ["xx.b", "xx.b"]]', "BN-AN BN-AZ BZ-BZ"),
        ("pairs = []\ncross_components = true", "AN-AZ BN-BZ"),
        ('auto = true\nchannels = "*.*..??Z"', "AZ-AZ AZ-BZ BZ-BZ"),
    ],
)
def test_pairs(keys, expected):
    rows = drive(f'[correlation]\nwindow = "1min"\n{keys}', noise()).rows(
        "correlations"
    )
    assert {short(row["pair"]) for row in rows} == set(expected.split())


def test_one_station_is_told_what_it_can_do():
    with pytest.raises(ConfigError, match=r"correlation.pairs: no pair.*auto = true"):
        drive("[correlation]", noise(CHANNELS[:3]))


def test_a_listed_pair_that_is_absent_is_named():
    text = '[correlation]\nwindow = "1min"\npairs = [["A", "B"], ["A", "NOPE"]]'
    (notice,) = drive(text, noise()).notices
    assert "NOPE" in notice


@pytest.mark.fault(24)
def test_ten_constant_minutes_are_left_out_and_counted():
    segments = minutes([0] * 60)
    (whole,) = drive("[correlation]", segments).rows("correlations")
    for part in segments:
        if part.channel == B and 20 <= (part.start_ns - T0) // MINUTE < 30:
            part.samples[:] = 1234
    (row,) = drive("[correlation]", segments).rows("correlations")
    assert (whole["segments"], whole["coverage"]) == (30, 1)
    assert (row["segments"], row["pair"]) == (25, AB)
    assert row["coverage"] == pytest.approx(5 / 6, abs=0.001)
    np.testing.assert_allclose(row["waveform"], whole["waveform"], atol=0.003)


def three_rates():
    """One wave at 100, 50 and 40 Hz, which takes 0.2 s from station to station."""
    wave = np.random.default_rng(1).normal(size=60_400)
    return [
        Segment(
            f"XX.{name}..HHZ",
            T0,
            rate,
            1000 * signal.resample_poly(wave[400 - 40 * k :][:60_000], rate, 200),
        )
        for k, (name, rate) in enumerate(zip("ABC", (100, 50, 40), strict=True))
    ]


@pytest.mark.fault(4)
def test_mixed_rates_are_all_resampled():
    text = '[correlation]\nwindow = "5min"\nwhiten_hz = [0.5, 10]\nrate_hz = 25'
    outcome = drive(text, three_rates())
    rows = outcome.rows("correlations")
    assert [(row["waveform"].argmax() - 50) / 25 for row in rows] == [0.2, 0.4, 0.2]
    assert min(row["waveform"].max() for row in rows) > 0.95
    assert not outcome.notices


@pytest.mark.fault(4)
def test_a_station_too_slow_for_the_band_is_named_and_the_rest_run():
    outcome = drive(
        '[correlation]\nwindow = "5min"\nwhiten_hz = [1, 22]', three_rates()
    )
    assert [row["pair"] for row in outcome.rows("correlations")] == [f"{A}-{B}"]
    assert "XX.C..HHZ (40 Hz) is left out" in outcome.notices[0]


def test_a_band_above_every_nyquist_frequency_is_refused():
    with pytest.raises(ConfigError, match=r"whiten_hz = \[1.0, 60.0\].*Nyquist"):
        drive("[correlation]\nwhiten_hz = [1, 60]", three_rates())
