"""What both detectors must find and must not, at their defaults."""

from collections import Counter

import numpy as np
import pytest

from streamseis.harness.sites import frostquakes
from streamseis.stages.messages import Onset
from streamseis.times import MINUTE, SECOND, parse_time
from tests.drive import drive
from tests.stages.events.scenes import DETECTORS, Scene

BOTH = "[stalta]\n[entropy]\n"


def found(scene, config=BOTH, **options):
    """The outcome, and each detector's event times."""
    outcome = drive(config, scene.segments(), **options)
    events = [outcome.rows("events", detector=name) for name in DETECTORS]
    return outcome, [scene.seconds(rows) for rows in events]


def at(*times_s, within=0.05):
    return [pytest.approx(list(times_s), abs=within)] * len(DETECTORS)


def reasons(outcome, detector="stalta"):
    return Counter(
        row["reason"] for row in outcome.rows("rejections", detector=detector)
    )


def test_frost_quakes_in_a_windy_array():
    plan = frostquakes.Plan(
        duration_ns=6 * MINUTE, geophones=12, quakes_per_hour=300, gusts_per_hour=30
    )
    story = frostquakes.Story(plan)
    outcome = drive(BOTH, list(story.segments()), story.stations)
    arrivals = np.array([story.arrival_s(quake) for quake in story.quakes])
    assert len(arrivals) >= 20
    for detector in DETECTORS:
        rows = outcome.rows("events", detector=detector)
        times = np.array([row["time"] - frostquakes.START_NS for row in rows]) / SECOND
        near = np.abs(times[:, None] - arrivals) < 0.5
        assert near.any(axis=0).mean() >= 0.95
        assert near.any(axis=0).sum() == len(rows)


def test_an_event_is_measured():
    scene, times_s = Scene(80), (20.1, 30.6, 41.1, 51.6, 62.0)
    for at_s in times_s:
        scene.quake(at_s, peak=50, hz=30, decay_s=0.15)
    outcome, times = found(scene)
    assert times == at(*times_s, within=0.015)
    for row in outcome.rows("events"):
        assert row["frequency_hz"] == pytest.approx(30, abs=1)
        assert row["amplitude_counts"] == pytest.approx(470, rel=0.1)
        assert (row["channels"], row["stations"], row["quality"]) == (6, 6, "ok")
        # The ringing has sunk into the noise after 0.15 s times log(50).
        assert 0.3 < row["duration_s"] < 1.2
    assert (
        outcome.rows("events", detector="stalta")[0]["first_channel"] == scene.names[0]
    )


@pytest.mark.parametrize("band_hz", [(1, 8), (2, 30), (20, 110)])
def test_gusts_are_no_events(band_hz):
    scene = Scene(130)
    for at_s, seconds, gain in ((20, 5, 10), (40, 10, 20), (65, 30, 10), (110, 8, 4)):
        scene.gust(at_s, seconds, gain, band_hz)
    outcome, times = found(scene)
    assert times == at()
    assert reasons(outcome)["emergent"] >= 2


def test_an_event_in_a_gust_is_found():
    scene = Scene(70).gust(25, 40, gain=4).quake(46, peak=100)
    assert found(scene)[1] == at(46)


def test_a_slow_onset_is_kept_if_coherent_or_far_flung_or_asked_for():
    def count(scene, **options):
        return [len(times) for times in found(scene, **options)[1]]

    assert count(Scene(45).gust(25, 6, coherent=True)) == [1, 1]
    scene = Scene(45).gust(25, 6)
    assert count(scene) == [0, 0]
    places = {f"XX.S{number:02d}": (400 * number, 0) for number in range(6)}
    assert count(scene, stations=places) == [1, 1]
    lenient = "[stalta]\nmin_sharpness = 0\n[entropy]\nmin_sharpness = 0"
    assert count(scene, config=lenient) == [1, 1]


@pytest.mark.fault(18)
@pytest.mark.parametrize("fill", [np.nan, 0], ids=["missing", "zeros"])
@pytest.mark.parametrize("method", ["classic", "recursive"])
def test_a_gap_gives_no_event_in_or_beside_it(fill, method):
    scene = Scene(200, channels=4, rate_hz=200, offset=50_000).put(30, 150, fill)
    scene.put(15, 15.05, fill).quake(180, peak=50, hz=15, decay_s=0.3)
    outcome, times = found(scene, f'[stalta]\nmethod = "{method}"\n[entropy]')
    assert times == at(180)
    assert all(abs(time - 15) < 1 for time in scene.seconds(outcome.rows("rejections")))


@pytest.mark.fault(18)
def test_zeros_too_few_to_count_as_a_gap_are_a_dropout():
    outcome, times = found(Scene(40, offset=50_000).put(25, 25.2, 0))
    assert times == at()
    assert reasons(outcome) == {"dropout": 1}


def test_flat_stuck_and_coarse_data_give_no_event():
    scene = Scene(100).put(20, 30, 17).put(45, 45.2, 3)
    scene.data[:, scene.span(60, 63)] /= 25  # a count or none: mostly ties
    outcome, times = found(scene)
    assert times == at()
    assert reasons(outcome, "entropy")["quiet"] >= 2
    assert reasons(outcome) == {"dropout": 1}


def test_stalta_finds_an_event_in_coarsely_quantised_data():
    scene = Scene(40).quake(25, peak=200)
    scene.data /= 25
    assert found(scene, "[stalta]")[1][0] == pytest.approx([25], abs=0.05)


@pytest.mark.fault(19)
@pytest.mark.parametrize("rows", [0, slice(None)], ids=["one", "all"])
def test_a_spike_is_no_event_and_hides_none(rows):
    scene = Scene(40).quake(25)
    wanted = drive(BOTH, scene.segments()).rows("events")
    outcome, times = found(scene.put(20, 20.002, 1e8, rows))
    assert times == at(25)
    for row, clean in zip(outcome.rows("events"), wanted, strict=True):
        assert row["amplitude_counts"] == pytest.approx(clean["amplitude_counts"], 0.01)


@pytest.mark.fault(19)
def test_wide_spikes_and_steps_on_all_channels_are_no_events():
    scene = Scene(70).put(20, 20.006, 1e8)
    scene.data[:, scene.span(50, 70)] += 5000
    outcome, times = found(scene)
    assert times == at()
    assert reasons(outcome) == {"blip": 2}


@pytest.mark.fault(20)
def test_half_the_channels_still_find_an_event():
    scene = Scene(70, channels=8).quake(25).quake(55).put(40.3, 70, np.nan, slice(4))
    outcome, times = found(scene)
    assert times == at(25, 55, within=0.08)
    assert [row["channels"] for row in outcome.rows("events")] == [8, 8, 4, 4]


@pytest.mark.fault(22)
def test_events_at_midnight_and_at_the_end_come_once():
    scene = Scene(61.3, start_ns=parse_time("2024-01-10T23:59:30Z"))
    scene.quake(29, peak=50, decay_s=0.5).quake(58.3, peak=50, decay_s=0.5)
    outcome, times = found(scene)
    assert times == at(29, 58.3)
    assert len(outcome.messages(Onset)) == len(outcome.rows("event_waveforms")) == 2
    assert [row["events"] for row in outcome.rows("event_rates")] == [1, 1]


@pytest.mark.fault(23)
@pytest.mark.parametrize("hz, peak", [(0, 1000), (60, 10), (20, 1e5)])
def test_a_knock_is_no_event(hz, peak):
    outcome, times = found(Scene(40).knock(25.013, hz=hz, peak=peak))
    assert times == at()
    assert reasons(outcome) == {"blip": 1}


def test_a_knock_is_an_event_if_asked_for():
    assert found(Scene(20).knock(15), '[stalta]\nmin_duration = "0s"')[1][0] == [15.002]


@pytest.mark.fault(23)
@pytest.mark.parametrize("seconds, quality", [(26, "truncated"), (60, "ok")])
def test_tremor_to_the_end_is_one_closed_event(seconds, quality):
    outcome, times = found(Scene(seconds).tremor(25))
    assert times == at(25)
    for row in outcome.rows("events"):
        assert row["quality"] == quality
        assert 0.9 < row["duration_s"] <= seconds - 25


@pytest.mark.fault(23)
def test_a_trigger_that_cannot_end_is_closed_and_rearmed():
    scene = Scene(60).quake(20).quake(45)
    config = '[stalta]\nwindows = [["0.2s", "5s"]]\noff = 0.001\nmax_duration = "8s"'
    outcome, (times, _) = found(scene, config)
    assert times == pytest.approx([20, 45], abs=0.05)
    rows = outcome.rows("events")
    assert {(row["duration_s"], row["quality"]) for row in rows} == {(8, "truncated")}


def test_channels_of_different_rates_trigger_together():
    fast, slow = (Scene(40, 2, hz, seed=hz).quake(25, peak=100) for hz in (500, 250))
    slow.names = ["XX.A..EHZ", "XX.B..EHZ"]
    outcome = drive(BOTH, fast.segments() + slow.segments())
    assert [row["channels"] for row in outcome.rows("events")] == [4, 4]
    assert [row["rate_hz"] for row in outcome.rows("event_waveforms")] == [250, 500]
