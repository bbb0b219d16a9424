from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.signal.trigger import coincidence_trigger

from streamseis.errors import ConfigError
from streamseis.site import Sensitivity
from streamseis.times import LATEST
from tests.drive import drive, make_config
from tests.stages.events.scenes import Scene


@pytest.mark.parametrize(
    "method, peer", [("classic", "classicstalta"), ("recursive", "recstalta")]
)
def test_triggers_are_obspys_to_the_sample(method, peer):
    scene = Scene(150, channels=5, rate_hz=200)
    for number, at_s in enumerate(np.arange(40, 145, 13.37)):
        scene.quake(at_s, peak=8 + 20 * number, hz=12 + number, decay_s=0.3)
    segments = scene.segments()
    stream = obspy.Stream()
    for one in segments:
        header = {"sampling_rate": 200, "starttime": obspy.UTCDateTime(ns=one.start_ns)}
        stream += obspy.Trace(one.samples.astype(float), header)
        stream[-1].id = one.channel
    stream.filter("bandpass", freqmin=5, freqmax=40)
    wanted = coincidence_trigger(peer, 5, 2, stream, 4, sta=0.2, lta=3)
    config = (
        f'[stalta]\nband_hz = [5, 40]\nwindows = [["0.2s", "3s"]]\nmethod = "{method}"'
    )
    rows = drive(config, segments).rows("events")
    assert len(rows) == len(wanted) == 8
    for row, other in zip(rows, wanted, strict=True):
        assert row["time"] == pytest.approx(other["time"].ns, abs=1000)
        assert row["duration_s"] == pytest.approx(other["duration"] + 1 / 200, abs=1e-5)
        assert row["channels"] == other["coincidence_sum"]


def test_each_pair_of_windows_adds_its_events():
    # The long pair is deaf just after a large event; the short one, to a gentle one.
    scene = Scene(40).quake(15, peak=1000, decay_s=0.1).quake(18, peak=30)
    scene.gust(30, 3, gain=4, band_hz=(20, 70), coherent=True)

    def times(windows):
        rows = drive(f"[stalta]\nwindows = {windows}", scene.segments()).rows("events")
        return [int(time_s) for time_s in scene.seconds(rows)]

    long, short = ["0.2s", "5s"], ["0.08s", "0.8s"]
    assert (times([long]), times([short])) == ([15, 30], [15, 18])
    assert times([long, short]) == [15, 18, 30]


def test_one_station_is_not_enough_unless_it_is_alone_or_allowed():
    scene = Scene(20).quake(15, rows=range(3))
    scene.names = [f"XX.{station}..DP{c}" for station in "AB" for c in "ENZ"]

    def count(keys, segments):
        return len(drive(f"[stalta]\n{keys}", segments).rows("events"))

    assert count("min_channels = 3", scene.segments()) == 0
    assert count("min_channels = 3\nmin_stations = 1", scene.segments()) == 1
    assert count("", scene.segments()[:3]) == 1
    assert count("", scene.segments()[:1]) == 1


def test_a_wide_network_needs_its_moveout():
    segments = Scene(30).quake(15, decay_s=0.05, moveout_s=4).segments()
    assert drive("[stalta]", segments).rows("events") == []
    (row,) = drive('[stalta]\nmax_moveout = "3s"', segments).rows("events")
    assert row["channels"] == 6


def with_sensitivity(text, channels):
    config = make_config(text)
    known = dict.fromkeys(channels, (Sensitivity(0, LATEST, -2e9),))
    return replace(config, site=replace(config.site, sensitivities=known))


def test_the_floor_in_metres_per_second():
    scene = Scene(40).quake(15, peak=20).quake(30, peak=80)
    config = with_sensitivity("[stalta]\nmin_amplitude_m_s = 2e-7", scene.names[1:])
    outcome = drive(config, scene.segments())
    (event,), (rejection,) = outcome.rows("events"), outcome.rows("rejections")
    assert event["amplitude_m_s"] == pytest.approx(800 / 2e9, rel=0.1)
    assert rejection["reason"] == "weak"
    assert any(f"cannot judge {scene.names[0]}," in line for line in outcome.notices)


@pytest.mark.fault(23)
def test_off_above_on_is_a_configuration_error():
    with pytest.raises(ConfigError, match=r"stalta\.off = 6.*above on \(5\)"):
        make_config("[stalta]\noff = 6")


@pytest.mark.parametrize(
    "keys, message",
    [
        ('windows = [["5s", "0.2s"]]', r"\[short, long\]"),
        ('windows = [["1s", "1h"]]', '"10min" at most'),
        ('windows = [["1s", "4s"]]', "stays below long / short, which is 4"),
        ('max_duration = "5min"', '"80s" at most'),
        ("min_channels = 7", "only 6 usable channels"),
        ("min_stations = 7", "only 6 usable stations"),
        ("band_hz = [1, 300]", "Nyquist"),
        ('channels = "YY.*.*.*"', "selects no channel"),
        ("min_amplitude_m_s = 2e-7", "no channel has a sensitivity"),
    ],
)
def test_settings_that_could_find_nothing_are_refused(keys, message):
    with pytest.raises(ConfigError, match=message):
        drive(f"[stalta]\n{keys}", Scene(2).segments())


def test_idle_or_lengthened_windows_are_reported():
    config = '[stalta]\nwindows = [["1s", "4s"], ["1ms", "1s"]]'
    notices = " ".join(drive(config, Scene(2).segments()).notices)
    assert "[1s, 4s] can never trigger" in notices
    assert "[0.001s, 1s] is under two samples" in notices
