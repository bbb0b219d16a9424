import numpy as np
import pytest

from streamseis.errors import ConfigError
from streamseis.ingest.archive import read_waveforms
from streamseis.segment import Segment
from streamseis.times import DAY, MINUTE, SECOND, parse_time
from tests.drive import drive, make_config

START = parse_time("2025-01-01T00:00:00Z")
A, B = "XX.A..HHZ", "XX.B..HHZ"


def noise(seconds, sigma=100, rate_hz=100):
    return np.rint(np.random.default_rng(3).normal(0, sigma, seconds * rate_hz))


def at(second, samples, channel=A, rate_hz=100.0, quality=None):
    return Segment(channel, START + round(second * SECOND), rate_hz, samples, quality)


def health(*segments, config=""):
    return drive(config, segments).rows("health")


def test_rms_is_about_the_windows_mean_whatever_the_offset():
    samples = noise(600, sigma=3) + np.linspace(8e6, 8e6 + 20, 60_000).round()
    (row,) = health(at(0.004, samples))
    assert row["rms"] == pytest.approx(samples.std(), rel=1e-9)
    assert (row["time"], row["coverage"], row["gaps"]) == (START, 1, 0)
    assert (row["quality"], row["rate_hz"], row["timing_quality"]) == ("ok", 100, None)


@pytest.mark.parametrize(
    ("spans", "gaps"),
    [
        ([(0, 100), (100.01, 600)], 1),
        ([(0, 140), (460, 600)], 1),
        ([(0, 150), (300, 450)], 2),
        ([(10, 20), (30, 299), (300, 590)], 4),
        ([(300, 600)], 1),
        ([(0, 300)], 1),
    ],
)
def test_coverage_and_gaps(spans, gaps):
    samples = noise(600)
    pieces = [at(a, samples[round(a * 100) : b * 100]) for a, b in spans]
    (row,) = health(*pieces)
    coverage = sum(b - a for a, b in spans) / 600
    assert (row["coverage"], row["gaps"]) == (pytest.approx(coverage), gaps)
    assert row["quality"] == ("ok" if coverage > 0.9 else "gaps")
    assert row["rms"] == pytest.approx(
        np.concatenate([p.samples for p in pieces]).std()
    )


def test_zero_fill_and_spikes_are_counted_and_kept_out_of_the_level():
    samples = noise(600, sigma=10) + 50_000
    samples[10_000:22_000] = 0
    samples[[30_000, 40_000]] = 1e8
    row, dead = health(at(0, samples), at(0, np.full(60_000, 77), B))
    assert (row["flat_fraction"], row["spikes"], row["clipped"]) == (0.2, 2, 0)
    assert row["rms"] == pytest.approx(10, rel=0.02)
    assert (dead["flat_fraction"], dead["rms"], dead["clipped"]) == (1, 0, 0)
    assert row["quality"] == dead["quality"] == "flat"


def test_clipping_is_found_by_its_flat_tops_or_by_the_full_scale():
    samples = noise(600)
    samples[5000:5200] += 60_000 * np.sin(np.arange(200) * 0.3) * np.hanning(200)
    clipped = np.clip(samples, -30_000, 30_000)
    swell = np.rint(5000 * np.sin(np.arange(60_000) * 0.005))
    row, smooth = health(at(0, clipped), at(0, swell, B))
    assert (row["clipped"], row["quality"]) == ((clipped != samples).sum(), "clipped")
    assert (smooth["clipped"], smooth["quality"]) == (0, "ok")
    (row,) = health(at(0, samples), config="[health]\nfull_scale = 50000")
    assert row["clipped"] == (abs(samples) >= 50_000).sum() > 0


def test_timing_quality_is_the_lowest_stated():
    pieces = [(0, 100), (200, None), (210, 35), (220, 90)]
    (row,) = health(*(at(second, noise(10), quality=q) for second, q in pieces))
    assert row["timing_quality"] == 35


def test_a_change_of_rate_and_records_of_nan_keep_one_true_row():
    slow = at(200, noise(400, rate_hz=50), rate_hz=50.0)
    (row,) = health(at(0, noise(200)), slow, at(0, np.full(900, np.nan), B))
    assert (row["coverage"], row["rate_hz"]) == (pytest.approx(1), 50)


def test_a_quiet_channel_is_silent_raises_the_alert_and_clears_it():
    outcome = drive(
        "", [at(0, noise(3000)), at(0, noise(600), B), at(2400, noise(600), B)]
    )
    rows = outcome.rows("health", channel=B)
    assert [row["quality"] for row in rows] == ["ok", *["silent"] * 3, "ok"]
    assert (rows[1]["coverage"], rows[1]["rms"]) == (0, None)
    assert [(row["time"], row["state"]) for row in outcome.rows("alerts")] == [
        (START + 30 * MINUTE, "raised"),
        (START + 50 * MINUTE, "cleared"),
    ]


def test_silence_is_told_for_a_limited_time():
    rows = health(
        at(0, noise(600)),
        at(400 * DAY / SECOND, noise(600)),
        config='[health]\nforget_after = "1h"',
    )
    assert [row["quality"] for row in rows] == ["ok", *["silent"] * 6, "ok"]


def test_one_sample_more_at_the_end_silences_no_other_channel():
    rows = health(at(0, noise(601)[:60_001]), at(0, noise(600), B))
    assert [row["quality"] for row in rows] == ["ok", "ok", "gaps"]


def test_the_window_is_whole_seconds():
    with pytest.raises(ConfigError, match=r"health\.window.*whole seconds"):
        make_config('[health]\nwindow = "0.5s"')


def test_a_real_recording_has_the_level_that_numpy_gives(field_data):
    (segment,) = read_waveforms(field_data / "ice-rutford-2009/ZZ.ST01..EHZ.mseed")
    rows = [row for row in health(segment) if row["coverage"] == 1]
    assert len(rows) >= 2
    for row in rows:
        first = (row["time"] - segment.start_ns) // 10**6
        samples = segment.samples[first : first + 600_000]
        # This logger drops a sample to zero now and then, from a level of 3,800.
        assert (row["spikes"], row["quality"]) == ((samples == 0).sum(), "ok")
        assert row["rms"] == pytest.approx(samples[samples != 0].std())
