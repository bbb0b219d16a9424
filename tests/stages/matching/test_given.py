"""The user's templates, with no detector."""

import numpy as np
import pytest

from streamseis.errors import ConfigError
from streamseis.segment import Segment
from streamseis.times import SECOND, format_time, parse_time
from tests.drive import drive, make_config
from tests.stages.families.planted import (
    CHANNELS,
    START,
    Recording,
    Source,
    at,
    grouped,
)

MOVEOUT_S = (0, 0.1, 0.25, 0.3, 0.45, 0.6)
A = Source(1, MOVEOUT_S)


def table(name="one", time_s=None, more=""):
    time = "" if time_s is None else f"time = {format_time(at(time_s))}"
    return f'[[matching.templates]]\nname = "{name}"\n{time}\n{more}\n'


def repeats(seconds, *times_s, size=5.0, **options):
    """The first is strong, and serves as the template."""
    recording = Recording(seconds, **options)
    for time_s in times_s:
        recording.plant(A, time_s, size if recording.times else 100)
    return recording


def match(recording, settings=""):
    config = f"[matching]\n{settings}\n{table(time_s=recording.times[0])}"
    return drive(config, recording.segments())


def errors_ms(rows, times_s):
    assert len(rows) == len(times_s)
    found = np.array([row["time"] - START for row in rows]) / SECOND
    return np.abs(found - sorted(times_s)).max() * 1000


def write(path, traces):
    """From (channel, start, rate, samples), with ObsPy."""
    import obspy

    stream = obspy.Stream()
    for channel, start_ns, rate_hz, samples in traces:
        trace = obspy.Trace(np.ascontiguousarray(samples, np.float32))
        trace.id, trace.stats.sampling_rate = channel, rate_hz
        trace.stats.starttime = obspy.UTCDateTime(ns=start_ns)
        stream += trace
    stream.write(str(path), "MSEED")


def test_a_time_in_the_data_finds_earlier_and_later_repeats():
    recording = repeats(400, 300.0021, 10.0049, 150.3333, 350.0075)
    recording.plant(Source(2, MOVEOUT_S), 200, 1000)
    rows = match(recording).rows("detections")
    assert errors_ms(rows, recording.times[:4]) < 0.5
    assert rows[2]["cc"] == pytest.approx(1, abs=1e-4)


@pytest.mark.fault(18)
@pytest.mark.parametrize("filling", [np.nan, 0])
def test_nothing_is_found_in_or_beside_a_hole(filling):
    recording = repeats(240, 10, 200, offset=50_000)
    recording.fill(60, 180, filling)
    rows = match(recording, "min_cc = 0.3").rows("detections")
    assert errors_ms(rows, [10, 200]) < 0.5
    assert all(0.8 < row["cc"] <= 1 for row in rows)


@pytest.mark.fault(19)
@pytest.mark.parametrize("samples", [1, 3])
def test_a_spike_leaves_the_next_repeat_its_score(samples):
    recording = repeats(60, 10, 45)
    usual = match(recording).rows("detections")
    recording.fill(40, 40 + samples / 200, 1e8)
    rows = match(recording).rows("detections")
    assert errors_ms(rows, [10, 45]) < 0.5
    assert rows[1]["cc"] == pytest.approx(usual[1]["cc"], abs=1e-4)


@pytest.mark.fault(20)
def test_missing_channels_do_not_lower_the_score():
    recording = repeats(600, 10, 20, 40, 590)
    recording.fill(30, 600, rows=[0, 2, 4])
    recording.fill(580, 600, rows=[1])
    rows = match(recording, "min_cc = 0.3").rows("detections")
    assert errors_ms(rows, [10, 20, 40]) < 0.5
    assert [row["channels"] for row in rows] == [6, 6, 3]
    assert rows[2]["cc"] == pytest.approx(rows[1]["cc"], abs=0.02)


@pytest.mark.fault(21)
def test_rows_depend_on_neither_the_start_nor_the_records():
    recording = repeats(200, 100, 45.0031, 90.0001, 150.777)
    rows = match(recording).rows("detections")
    recording.fill(0, 11.115)
    records = [
        Segment(s.channel, s.start_ns + k * SECOND // 200, 200, s.samples[k:][:1460])
        for s in recording.segments()
        for k in range(0, len(s.samples), 1460)
    ]
    assert len(rows) == 4
    assert drive(table(time_s=100), records).rows("detections") == rows


@pytest.mark.fault(22)
def test_events_at_boundaries_are_found_once():
    assert at(119) == parse_time("2024-02-29T23:59:59Z")
    recording = repeats(247, 30, 1, 59.9999, 90.0001, 119, 149.995, 180.005, 210, 244)
    assert errors_ms(match(recording).rows("detections"), recording.times) < 0.5


def test_of_close_matches_only_the_best_is_kept():
    recording = repeats(90, 10, 58.8)
    recording.plant(A, 61.3, 20)
    assert errors_ms(match(recording).rows("detections"), [10, 61.3]) < 0.5
    rows = match(recording, 'separation = "1s"').rows("detections")
    assert errors_ms(rows, recording.times) < 0.5


def test_an_event_that_fits_two_templates_goes_to_the_better():
    recording, like = Recording(100), A.turned(0.5)
    for time_s, source in ((10, A), (40, like), (20, like), (70, A), (80, like)):
        recording.plant(source, time_s)
    run = drive(table("a", 10) + table("b", 39.9), recording.segments())
    assert grouped(run, recording) == [[0, 3], [2, 1, 4]]
    assert [row["members"] for row in run.rows("families")] == [2, 3]


@pytest.mark.parametrize("rate", [100, 250, 1000])
def test_a_file_s_traces_give_windows_and_moveouts(tmp_path, rate):
    times_s = np.arange(2 * rate) / rate - 0.2
    write(
        tmp_path / "t.mseed",
        [
            (name, round(late * SECOND), rate, 7 + A.wave(row, times_s + late))
            for row, (name, late) in enumerate(zip(CHANNELS, MOVEOUT_S, strict=True))
        ],
    )
    recording = repeats(50, 10.0033, 40)
    config = table(more='file = "t.mseed"')
    run = drive(config, recording.segments(), folder=tmp_path)
    assert errors_ms(run.rows("detections"), [9.8033, 39.8]) < 0.3
    assert run.rows("detections")[0]["cc"] > 0.995
    assert run.stages["matching"].needs.warmup_ns == 0


def test_a_time_in_a_file_gives_what_the_time_in_the_data_gives(tmp_path):
    recording = repeats(60, 20.0033, 10, 40)
    write(
        tmp_path / "t.mseed",
        [(s.channel, s.start_ns, s.rate_hz, s.samples) for s in recording.segments()],
    )
    config = table(time_s=20.0033, more='file = "t.mseed"')
    rows = drive(config, recording.segments(), folder=tmp_path).rows("detections")
    for row, other in zip(rows, match(recording).rows("detections"), strict=True):
        assert abs(row["time"] - other["time"]) < 20_000
        assert row["cc"] == pytest.approx(other["cc"], abs=1e-3)


def test_a_stored_stack_serves_as_a_template(tmp_path):
    recording = repeats(60, 10, 20, 30, 40, size=50)
    (stack,) = match(recording).rows("stacks")
    rows = zip(stack["channels"].split(","), stack["waveforms"], strict=True)
    write(
        tmp_path / "t.mseed",
        [(name, stack["start"], stack["rate_hz"], row) for name, row in rows],
    )
    config = table(more='file = "t.mseed"\nfiltered = true')
    rows = drive(config, recording.segments(), folder=tmp_path).rows("detections")
    assert errors_ms(rows, [9.5, 19.5, 29.5, 39.5]) < 0.3
    assert min(row["cc"] for row in rows) > 0.99


@pytest.mark.parametrize(
    ("time_s", "reason"), [(25, "no unbroken data"), (999, "have not reached")]
)
def test_a_template_that_cannot_be_cut_fails_the_replay(time_s, reason):
    recording = Recording(40)
    recording.fill(20, 30)
    waiting = drive(table(time_s=time_s), recording.segments()).waiting()["matching"]
    assert reason in waiting.reason and waiting.fails


def test_data_out_of_a_template_s_reach_are_reported():
    run = match(repeats(200, 190, 10), 'lookback = "1min"')
    assert len(run.rows("detections")) == 1
    assert any("finds nothing before 2024-03-01T00:00:10Z" in n for n in run.notices)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("[matching]", "there is nothing to match"),
        (table(), "give the event's `time`, or a `file`"),
        (table(time_s=1) * 2, "this name occurs twice"),
        (table(time_s=1, more='length = "0.02s"'), "too short for the band"),
        (table(time_s=1, more='length = "1h"'), "within 5 min"),
        (table(time_s=1, more='channels = "YY.*.*.*"'), "name channels that exist"),
        (table(more='file = "absent.mseed"'), "absent.mseed"),
        (table(more='file = "slow.mseed"'), "sampled at 50 Hz, too slowly"),
        (table(time_s=99, more='file = "slow.mseed"'), "no window lies wholly within"),
    ],
)
def test_templates_that_cannot_work_are_refused(tmp_path, config, message):
    write(tmp_path / "slow.mseed", [(CHANNELS[0], START, 50, np.arange(200) % 7)])
    with pytest.raises(ConfigError, match=message):
        drive(make_config(config, folder=tmp_path), Recording(5).segments())
