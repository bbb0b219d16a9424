"""Which stacks are compared with what, and when."""

import numpy as np
import pytest

from streamseis.harness.sites.folder import pack_records
from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.stretch_fit import StretchFit
from streamseis.segment import Segment
from streamseis.stages.dvv import stage
from streamseis.times import DAY, HOUR, MINUTE, format_time
from tests.drive import drive, stored_rows
from tests.engine.toys import noise
from tests.stages.noise.medium import T0, A, B, column, config, minutes


def period(first, last):
    return f"[{format_time(T0 + first * MINUTE)}, {format_time(T0 + last * MINUTE)}]"


def close_to(values):
    values = values if isinstance(values, dict) else dict(enumerate(values))
    return pytest.approx(values, abs=0.1)


def made(outcome):
    """The minute at which each stack's value was given."""
    return [(made_ns - T0) // MINUTE for _, made_ns in outcome.made_ns("dvv")]


def test_the_first_span_is_the_reference_and_gets_its_values_once_complete():
    outcome = drive(config(reference='"3min"'), minutes([1, 1, 1, 3, -1]))
    assert column(outcome, "dvv_percent") == close_to([0, 0, 0, 1.98, -1.98])
    assert made(outcome) == [3, 3, 3, 4, 5]
    assert set(column(outcome, "reference_end").values()) == {T0 + 3 * MINUTE}
    assert not outcome.waiting()


def test_a_fixed_reference_serves_the_stacks_before_it_too():
    outcome = drive(config(reference=period(2, 4)), minutes([2, 1, 0, 0, -1]))
    assert column(outcome, "dvv_percent") == close_to([2, 1, 0, 0, -1])
    assert made(outcome) == [4, 4, 4, 4, 5]


def test_a_rolling_reference_is_the_span_before_each_stack():
    text = config(reference='{ rolling = "2min" }')
    outcome = drive(text, minutes([0, 0, 0, 1, 1, 1, None, None, 1, 1]))
    expected = dict(enumerate([0, 0, 0, 1, 0.5, 0])) | {8: None, 9: 0}
    assert column(outcome, "dvv_percent") == close_to(expected)
    assert column(outcome, "quality")[8] == "no_reference"
    assert column(outcome, "reference_start")[5] == T0 + 3 * MINUTE


def test_stacks_move_by_a_window_and_say_what_they_hold():
    text = config(stack='"3min"', min_coverage=0.5)
    outcome = drive(text, minutes([0, 0, 0, 0.9, *[None] * 5, 0.9, 0.9, 0.9]))
    thirds = {0: 3, 1: 3, 2: 2, 3: 1, 7: 1, 8: 2, 9: 3}
    coverage = {start: count / 3 for start, count in thirds.items()}
    assert column(outcome, "coverage") == pytest.approx(coverage, abs=1e-3)
    expected = {0: 0, 1: 0.3, 2: 0.45} | dict.fromkeys([3, 7, 8, 9], 0.9)
    assert column(outcome, "dvv_percent") == close_to(expected)
    assert list(column(outcome, "time", quality="low_coverage")) == [3, 7]


@pytest.mark.parametrize(
    ("reference", "expected"), [('"2min"', [0, 0]), (period(0, 2), [None, None])]
)
def test_a_station_that_comes_late(reference, expected):
    late = "XX.C..HHZ"
    third = minutes([None, None, 3, 3], names=(A, late))
    segments = minutes([0] * 4) + [part for part in third if part.channel == late]
    outcome = drive(config(reference=reference), segments)
    found = column(outcome, "dvv_percent", pair=f"{A}-{late}")
    assert found == close_to(dict(enumerate(expected, 2)))


def test_a_long_backlog_is_spread_over_steps_with_the_same_values(monkeypatch):
    text, segments = config(reference='"60min"'), minutes([0] * 62)
    at_once = drive(text, segments)
    monkeypatch.setattr(stage, "_ROWS_PER_STEP", 1)
    spread = drive(text, segments)
    assert (made(at_once).count(60), made(spread).count(60)) == (60, 25)
    expected = pytest.approx(column(at_once, "dvv_percent"), abs=1e-4)
    assert column(spread, "dvv_percent") == expected


@pytest.mark.parametrize(
    ("keys", "words", "fails", "due"),
    [
        ({"reference": period(-9, -5)}, "holds none of the data", True, None),
        ({"reference": period(50, 60)}, "holds none of the data", True, 60),
        ({"reference": '"10min"'}, "is not complete", False, 10),
        ({"stack": '"5min"'}, "first stack needs 5min", False, 5),
    ],
)
def test_no_result_is_explained(keys, words, fails, due):
    outcome = drive(config(**keys), minutes([0] * 3))
    waiting = outcome.waiting()["dvv"]
    assert not outcome.rows("dvv", quality="ok")
    assert words in waiting.reason
    assert (waiting.fails, waiting.until_ns) == (fails, due and T0 + due * MINUTE)


def test_stations_that_never_record_together_fail():
    first, _, _, last = minutes([0, None, 0])
    waiting = drive(config(), [first, last]).waiting()["dvv"]
    assert waiting.fails
    assert "at the same time" in waiting.reason


def write(folder, segments):
    folder.mkdir(exist_ok=True)
    for part in segments:
        records = pack_records(part.channel, part.start_ns, part.rate_hz, part.samples)
        (folder / f"{part.channel}.{part.start_ns}.mseed").write_bytes(records)


@pytest.mark.fault(30)
def test_a_reference_outside_the_data_fails_the_replay(tmp_path, cli):
    write(tmp_path / "data", minutes([0] * 3))
    (tmp_path / "c.toml").write_text(config(reference="[2019-01-01, 2019-03-01]"))
    done = cli("replay", "c.toml", "data", "--store", "s", status=1, cwd=tmp_path)
    assert "holds none of the data" in " ".join(done.stderr.split())


@pytest.mark.fault(28)
def test_a_day_for_each_run_gives_the_series_of_one_run_and_of_a_batch(tmp_path, cli):
    (tmp_path / "c.toml").write_text(
        '[correlation]\nwhiten_hz = [0.05, 0.6]\nmax_lag = "100s"\n'
        '[dvv]\nbands_hz = [[0.2, 0.5]]\ncoda = ["10s", "25s"]\nstack = "12h"\n'
        'reference = "30h"\n'
    )
    # Played at 2 Hz, these last three days.
    parts = minutes(np.linspace(0, 2, 87))
    for day in range(3):
        days = []
        for name in (A, B):
            samples = np.hstack(
                [part.samples for part in parts if part.channel == name]
            )
            cut = samples[day * 172_800 :][:172_800]
            days.append(Segment(name, T0 + day * DAY, 2.0, cut))
        write(tmp_path / "data", days)
        cli("replay", "c.toml", "data", "--store", "daily", cwd=tmp_path)
    cli("replay", "c.toml", "data", "--store", "once", cwd=tmp_path)
    daily, once = stored_rows(tmp_path / "daily"), stored_rows(tmp_path / "once")
    assert daily["dvv"] == once["dvv"]
    assert [row["time"] for row in once["dvv"]] == [T0 + k * HOUR for k in range(61)]

    hours = np.array([row["waveform"] for row in once["correlations"]])
    stacks = np.array([hours[k : k + 12].mean(axis=0) for k in range(61)])
    windows = LagWindows(2, 200, ((0.2, 0.5),), (10, 25), 0.1)
    batch = 100 * StretchFit(hours[:30].mean(axis=0), windows, 25)(stacks).stretch[:, 0]
    assert [row["dvv_percent"] for row in once["dvv"]] == pytest.approx(batch, abs=1e-3)
    assert batch[-1] == pytest.approx(2 * (66 - 15) / 72, abs=0.05)


@pytest.mark.parametrize("stack", ["2min", "4min"])
def test_noise_is_not_usable_for_being_part_of_its_own_reference(stack):
    """Seven sensors that share no wave."""
    segments = [noise(f"XX.S{n}..HHZ", 0, 480, 100.0, seed=n) for n in range(7)]
    text = (
        f"[correlation]\nwindow = '1min'\n[dvv]\nstack = '{stack}'\nreference = '8min'"
    )
    rows = drive(text, segments).rows("dvv")
    assert np.median([row["cc"] for row in rows]) > 0.6
    assert np.mean([row["quality"] == "ok" for row in rows]) < 0.005
