import numpy as np
import pytest

from streamseis.errors import ConfigError
from streamseis.methods.entropy import permutation_entropy
from tests.drive import drive
from tests.stages.events.scenes import Scene


def times(scene, keys="", **options):
    return scene.seconds(
        drive(f"[entropy]\n{keys}", scene.segments(), **options).rows("events")
    )


def test_the_trace_shows_the_array_mean_and_where_it_triggered():
    scene = Scene(40).quake(25)
    rows = drive('[entropy]\ntrace_window = "2s"', scene.segments()).rows("entropy")
    assert scene.seconds(rows) == list(range(0, 40, 2))
    assert [row["quality"] for row in rows[1:5]] == ["no_baseline"] * 2 + ["ok"] * 2
    mean = permutation_entropy(np.rint(scene.data), 200).mean(axis=0)
    for number, row in enumerate(rows[3:], start=3):
        part = mean[1000 * number - 199 : 1000 * number + 801]
        assert row["minimum"] == pytest.approx(part.min(), abs=1e-6)
        assert row["entropy"] == pytest.approx(part.mean(), abs=2e-3)
        assert (row["minimum"] < row["threshold"]) == (number == 12)
        assert row["baseline"] == pytest.approx(np.median(mean), abs=1e-3)


def test_coloured_noise_is_judged_against_its_own_level():
    scene = Scene(60)
    scene.data = np.cumsum(scene.data, axis=1)
    assert permutation_entropy(scene.data, 200).mean() < 0.97
    assert times(scene.quake(40, peak=100, hz=15)) == pytest.approx([40], abs=0.05)


def test_channels_of_unlike_noise_come_and_go_without_a_trigger():
    scene = Scene(90)
    scene.data[:3] = np.cumsum(np.cumsum(scene.data[:3], axis=1) / 30, axis=1)
    scene.put(30.5, 50.5, np.nan, slice(3, 6)).put(70.7, 71.2, np.nan, slice(3, 6))
    outcome = drive("[entropy]\nmin_sigmas = 8", scene.segments())
    assert outcome.rows("events") == outcome.rows("rejections") == []


def test_each_limit_can_turn_a_minimum_down():
    scene = Scene(30).quake(25).put(20, 30, np.nan, 0)
    assert len(times(scene)) == 1
    for keys in (
        "max_value = 0.5",
        "min_prominence = 0.5",
        "min_sigmas = 500",
        'width = ["3s", "10s"]',
        "min_stations = 6",
    ):
        assert times(scene, keys) == [], keys


def test_a_wide_minimum_must_be_coherent():
    keys = 'width = ["0.05s", "1s"]\nmin_sharpness = 0'
    assert times(Scene(40).gust(25, 6), keys) == []
    assert len(times(Scene(40).gust(25, 6, coherent=True), keys)) == 1


def test_a_wide_network_is_judged_station_by_station():
    scene = Scene(60).quake(25, peak=100, moveout_s=5).quake(45, peak=100, rows=[2])
    places = {f"XX.S{number:02d}": (3000 * number, 0) for number in range(6)}
    notices = drive("[entropy]", scene.segments(), places).notices
    assert any('set entropy.combine = "stations"' in line for line in notices)
    assert round(times(scene)[-1]) == 45
    keys = 'combine = "stations"\nmax_moveout = "2s"'
    assert times(scene, keys) == pytest.approx([25], abs=0.05)


def test_a_delay_or_a_band_brings_out_a_slow_wave():
    scene = Scene(40).quake(25, peak=5, hz=8, decay_s=0.4)
    assert times(scene) == []
    for keys in (
        "delay_samples = 8",
        "band_hz = [2, 100]\norder = 4\ndelay_samples = 4",
    ):
        assert times(scene, keys) == pytest.approx([25], abs=0.1)


def test_a_slow_channel_is_named_and_left_out():
    slow = Scene(40, channels=1, rate_hz=5)
    slow.names = ["XX.M..MHZ"]
    outcome = drive("[entropy]", Scene(40).quake(25).segments() + slow.segments())
    assert [row["channels"] for row in outcome.rows("events")] == [6]
    assert any("leaves out XX.M..MHZ" in line for line in outcome.notices)


def test_a_least_number_of_stations_that_no_one_rate_has_is_named():
    slow = Scene(2, channels=2, rate_hz=250)
    slow.names = ["XX.M..HHZ", "XX.N..HHZ"]
    outcome = drive(
        "[entropy]\nmin_stations = 7", Scene(2).segments() + slow.segments()
    )
    assert any("never trigger" in one and "than 6" in one for one in outcome.notices)


@pytest.mark.parametrize(
    "keys, message",
    [
        ("order = 6", "720 orderings"),
        ("window_samples = 20000", "use 10000 at most"),
        ('baseline = "2s"', '"10s" at least'),
        ('trace_window = "5s"', "even number"),
        ("min_stations = 7", "only 6 usable stations"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(ConfigError, match=message):
        times(Scene(2), keys)
