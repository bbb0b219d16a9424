"""Onsets, cuts and rates."""

import numpy as np
import pytest

from streamseis.errors import ConfigError
from streamseis.stages.messages import ONSET_DELAY_NS, Onset
from streamseis.times import SECOND
from tests.drive import drive
from tests.stages.events.scenes import Scene

STALTA = "[stalta]\nband_hz = [5, 40]\n"


def slow_scene(seconds, times_s, peaks=None):
    scene = Scene(seconds, channels=4, rate_hz=100)
    for at_s, peak in zip(times_s, peaks or [30] * len(times_s), strict=True):
        scene.quake(at_s, peak, hz=15)
    return scene


def test_an_event_that_both_detectors_see_is_one_onset():
    # For STA/LTA the second is below the floor, and the third above the band.
    scene = Scene(75).quake(20, 100).quake(40, 20).quake(60, 100, hz=125)
    config = "[stalta]\nmin_amplitude_counts = 500\n[entropy]\n"
    outcome = drive(config, scene.segments())
    by_stalta = outcome.rows("events", detector="stalta")
    by_entropy = outcome.rows("events", detector="entropy")
    assert (len(by_stalta), len(by_entropy)) == (1, 3)
    wanted = [row["time"] for row in by_stalta + by_entropy[1:]]
    assert [onset.time for onset in outcome.messages(Onset)] == wanted
    assert outcome.rows("event_rates")[0]["events"] == 3


def test_two_triggers_within_one_long_minimum_stay_two_onsets():
    scene = Scene(50).quake(25, 100, decay_s=1).quake(27.5, 1000)
    outcome = drive(
        '[stalta]\nwindows = [["0.08s", "0.8s"]]\n[entropy]', scene.segments()
    )
    assert len(outcome.rows("events", detector="entropy")) == 1
    times = [
        (onset.time - scene.start_ns) / SECOND for onset in outcome.messages(Onset)
    ]
    assert times == pytest.approx([25, 27.5], abs=0.05)


def test_the_longest_event_reaches_the_next_stages_in_time():
    scene = slow_scene(200, [29.9])
    config = f'{STALTA}off = 0.001\nmax_duration = "80s"\n[entropy]\nmax_value = 0.1\n'
    outcome = drive(config + '[events]\ncut_after = "0s"', scene.segments())
    ((cut, made_ns),) = outcome.made_ns("event_waveforms")
    assert outcome.messages(Onset)[0].duration_s == 80
    assert made_ns - cut["time"] <= ONSET_DELAY_NS
    assert cut["waveforms"].shape == (4, 8050)


def test_a_cut_holds_the_recorded_counts():
    scene = slow_scene(40, [20])
    config = STALTA + '[events]\ncut_before = "3s"\ncut_after = "12s"'
    outcome = drive(config, scene.put(25, 26, np.nan, 1).segments())
    (event,), (cut,) = outcome.rows("events"), outcome.rows("event_waveforms")
    assert (cut["time"], cut["start"]) == (event["time"], event["time"] - 3 * SECOND)
    assert cut["channels"].split(",") == scene.names
    (time_s,) = scene.seconds([event])
    span = scene.span(time_s - 3, time_s + event["duration_s"] + 12)
    np.testing.assert_array_equal(cut["waveforms"], np.rint(scene.data[:, span]))


@pytest.mark.parametrize(
    "most, kept", [(0, []), (2, [20, 30, 50]), (9, [20, 30, 40, 50, 60])]
)
def test_beyond_the_quota_only_a_new_strongest_event_is_cut(most, kept):
    scene = slow_scene(70, [20, 30, 40, 50, 60], [30, 60, 40, 90, 70])
    outcome = drive(f"{STALTA}[events]\nmax_cuts_per_hour = {most}", scene.segments())
    assert scene.seconds(outcome.rows("event_waveforms")) == pytest.approx(
        kept, abs=0.1
    )
    assert [(r["events"], r["cuts"]) for r in outcome.rows("event_rates")] == [
        (5, len(kept))
    ]


def test_an_outage_is_not_read_as_quiet():
    scene = slow_scene(720, [20, 70, 80, 90, 125, 135])
    scene.put(150, 530, np.nan).put(600, 660, np.nan, slice(2))
    config = STALTA + 'min_channels = 4\n[events]\nrate_window = "1min"'
    rows = drive(config, scene.segments()).rows("event_rates")
    assert scene.seconds(rows) == list(range(0, 720, 60))
    assert [row["events"] for row in rows] == [1, 3, 2] + [0] * 9
    qualities = ["ok"] * 3 + ["no_data"] * 5 + ["low_coverage", "ok", "no_data", "ok"]
    assert [row["quality"] for row in rows] == qualities
    rates = [row["events_per_hour"] for row in rows]
    assert rates[1:] == [180, 240, *[None] * 6, 0, None, 0]
    assert [row["coverage"] for row in rows[1:4]] == [1, 0.5, 0]
    assert rows[1]["channels"] == 4


def test_an_empty_result_is_explained():
    def waiting(scene, more=""):
        return drive(STALTA + more, scene.segments()).waiting()["events"]

    assert "nothing has triggered" in waiting(slow_scene(20, [])).reason
    weak = waiting(slow_scene(20, [15]), "min_amplitude_counts = 1e4")
    assert "1 weak" in weak.reason and not weak.fails
    blind = waiting(slow_scene(20, [15]), 'windows = [["1s", "30s"]]')
    assert "long window" in blind.reason and blind.fails


@pytest.mark.parametrize(
    "config, message",
    [
        ("[events]", r"add \[stalta\] or \[entropy\]"),
        (STALTA + '[events]\nrate_window = "90s"', "whole minutes"),
        (STALTA + '[events]\ncut_after = "1h"', '"30s" at most'),
    ],
)
def test_bad_settings_are_refused(config, message):
    with pytest.raises(ConfigError, match=message):
        drive(config, slow_scene(5, []).segments())
