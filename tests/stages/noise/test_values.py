"""Signs, units, flags and options of dv/v."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from streamseis.methods.stretch_error import weaver_error
from streamseis.segment import Segment
from streamseis.stages.dvv import VelocityChange
from streamseis.times import MINUTE
from tests.drive import drive
from tests.stages.noise.medium import T0, A, B, column, config, minutes


def delayed(samples, by):
    """Samples that come later by a number of samples, which may be fractional."""
    turns = np.exp(-2j * np.pi * np.fft.rfftfreq(len(samples)) * by)
    return np.fft.irfft(np.fft.rfft(samples) * turns)


@pytest.mark.fault(26)
@pytest.mark.parametrize("method", ['"stretching"', '"cross_spectrum"'])
@pytest.mark.parametrize(("names", "sign"), [((A, B), 1), ((B, A), -1)])
def test_later_arrivals_are_slower_and_a_late_b_is_positive(method, names, sign):
    segments = minutes(
        [0] * 8 + [-0.5] * 8 + [0] * 8, [0] * 16 + [0.01] * 8, names=names
    )
    outcome = drive(config(method=method, stack='"8min"', reference='"8min"'), segments)
    rows = outcome.rows("dvv")[::8]
    assert [row["dvv_percent"] for row in rows] == pytest.approx([0, -0.5, 0], abs=0.06)
    shifts_s = [row["clock_shift_s"] for row in rows]
    assert shifts_s == pytest.approx([0, 0, sign * 0.01], abs=2e-4)
    assert set(column(outcome, "quality").values()) == {"ok"}


def test_the_two_methods_are_two_measurements():
    stretched, crossed = (
        drive(config(method=method), minutes([0, 0, 2], noise=2)).rows("dvv")[-1]
        for method in ('"stretching"', '"cross_spectrum"')
    )
    apart = abs(stretched["dvv_percent"] - crossed["dvv_percent"])
    assert 1e-3 < apart < crossed["error_percent"] < 0.3


@pytest.mark.fault(3)
def test_a_restart_off_the_grid_makes_no_step():
    segments = [
        replace(
            part,
            start_ns=part.start_ns + 2_000_000,
            samples=delayed(part.samples, -0.2),
        )
        if part.channel == B and part.start_ns >= T0 + 2 * MINUTE
        else part
        for part in minutes([0] * 4, noise=0.01)
    ]
    text = config('max_lag = "3s"', coda='["0.5s", "2.5s"]', stack='"2min"')
    last = drive(text, segments).rows("dvv", time=T0 + 2 * MINUTE)[0]
    assert abs(last["dvv_percent"]) < 0.03
    assert abs(last["clock_shift_s"]) < 2e-4


def echoing(channel, echoes_s, seed=0):
    """Coloured noise, and in each hour an echo of it."""
    rng = np.random.default_rng(seed)
    for hour, echo_s in enumerate(echoes_s):
        source = signal.lfilter([1], [1, -0.97], rng.normal(size=360_000))
        samples = source + 0.3 * delayed(source, 100 * echo_s)
        yield Segment(channel, T0 + hour * 60 * MINUTE, 100.0, 1000 * samples)


@pytest.mark.fault(25)
def test_an_autocorrelation_keeps_its_echo_through_whitening():
    text = (
        "[correlation]\nauto = true\n"
        '[dvv]\ncoda = ["0.5s", "1.5s"]\nstack = "1h"\nreference = "1h"'
    )
    rows = drive(text, echoing(A, [1.0, 1.01])).rows("dvv")[3:]
    assert len(rows) == 3
    for row in rows:
        assert abs(row["dvv_percent"] + 0.99) < 2.5 * row["error_percent"] < 0.12
    assert {(row["quality"], row["clock_shift_s"]) for row in rows} == {("ok", None)}


def test_a_source_that_changes_colour_does_not_move_an_autocorrelation():
    first, second = echoing(A, [0.35, 0.35])
    second = replace(
        second, samples=signal.lfilter([1], [1, -0.8, 0.6], second.samples)
    )
    text = '[correlation]\nauto = true\n[dvv]\nstack = "1h"\nreference = "1h"'
    rows = drive(text, [first, second]).rows("dvv")[3:]
    assert [row["dvv_percent"] for row in rows] == pytest.approx([0] * 3, abs=0.2)


def test_components_of_one_sensor_share_their_clock():
    segments = minutes([0, 0, 1.5], names=("XX.A..HHE", "XX.A..HHN"))
    last = drive(config("cross_components = true"), segments).rows("dvv")[-1]
    assert last["dvv_percent"] == pytest.approx(1.5, abs=0.1)
    assert (last["clock_shift_s"], last["quality"]) == (None, "ok")


def test_trusted_clocks_are_not_fitted():
    outcome = drive(config(max_clock_shift='"0s"'), minutes([0, 0, 1]))
    assert column(outcome, "dvv_percent")[2] == pytest.approx(1, abs=0.1)
    assert set(column(outcome, "clock_shift_s").values()) == {None}


def test_values_and_clocks_at_the_end_of_the_search_are_flagged():
    text = config(max_percent=2, max_clock_shift='"20ms"')
    outcome = drive(text, minutes([0, 0, -2.5, 1.9, 0], [0, 0, 0, 0, 0.025]))
    assert list(column(outcome, "time", quality="at_limit")) == [2, 4]
    assert column(outcome, "dvv_percent")[2] == pytest.approx(-2)


def test_a_sensor_that_has_lost_the_ground_gives_no_usable_value():
    deaf = minutes([None, None, *[0] * 30], noise=1e4)
    text = config(bands_hz="[[10, 14], [18, 22]]")
    rows = drive(text, minutes([0, 0]) + deaf).rows("dvv")[4:]
    assert {"low_cc", "ambiguous"} <= {row["quality"] for row in rows}
    assert [row for row in rows if row["quality"] == "ok"] == []


def test_a_single_jump_is_an_outlier_and_a_lasting_one_is_revised():
    outcome = drive(config(max_percent=20), minutes([0, 0, 12, 0, -12, -12, -12]))
    assert list(column(outcome, "time", quality="outlier")) == [2]
    fifth = [r for r in outcome.messages(VelocityChange) if r.time == T0 + 4 * MINUTE]
    assert [row.quality for row in fifth] == ["outlier", "ok"]


def test_weavers_formula_is_on_offer():
    row = drive(config(errors='"weaver"'), minutes([0, 0, 1])).rows("dvv")[-1]
    expected = 100 * weaver_error(row["cc"], (8, 24), (0.2, 0.5), sides=2)
    assert row["error_percent"] == pytest.approx(expected)


def test_a_coda_that_reaches_max_lag_is_shortened_with_a_warning():
    outcome = drive(config('max_lag = "0.5s"'), minutes([0, 0, -6]))
    assert column(outcome, "dvv_percent")[2] == pytest.approx(-6, abs=0.15)
    assert "ends at 0.4545 s instead of 0.5 s" in outcome.notices[0]


@pytest.mark.parametrize(
    ("keys", "delay"),
    [({"wiener": "[10, 10]"}, 5), ({"wiener": "[5, 5]", "wiener_components": 3}, 4)],
)
def test_wiener_filters_lower_the_scatter_after_a_fixed_delay(keys, delay):
    segments = minutes([0] * 30 + [-2] * 30, noise=5)
    plain, filtered = (
        drive(config(reference='"20min"', **more), segments) for more in ({}, keys)
    )
    before, after = (
        np.array([*column(one, "dvv_percent").values()])[38:]
        for one in (plain, filtered)
    )
    assert len(before) == len(after) == 22
    assert after.mean() == pytest.approx(-2, abs=0.2)
    assert after.std() < 0.7 * before.std()
    row, made_ns = filtered.made_ns("dvv")[40]
    assert made_ns - row["time"] == (1 + delay) * MINUTE


def test_a_line_too_faint_for_one_segment_does_not_hold_the_value_back():
    def last(amplitude):
        hum = amplitude * np.sin(2 * np.pi * 16.35 * np.arange(6000) / 100)
        parts = minutes([0] * 60 + [-1] * 60, noise=8)
        segments = [
            replace(p, samples=p.samples + hum * p.samples.std()) for p in parts
        ]
        text = (
            '[correlation]\nsegment = "1min"\n[dvv]\nbands_hz = [[14, 18]]\n'
            'coda = ["0.2s", "1.5s"]\nstack = "1h"\nreference = "1h"'
        )
        return drive(text, segments).rows("dvv")[-1]

    clean, humming = last(0), last(0.1)
    assert humming["quality"] == clean["quality"] == "ok"
    assert humming["dvv_percent"] == pytest.approx(clean["dvv_percent"], abs=0.15)
    assert clean["dvv_percent"] == pytest.approx(-1, abs=2 * clean["error_percent"])


@pytest.mark.parametrize(("keys", "percent"), [("", -3), ("remove_hum = false", 0)])
def test_a_generator_does_not_pin_the_value_at_zero(keys, percent):
    hum = 30_000 * np.sin(2 * np.pi * 16.37 * np.arange(6000) / 100)
    segments = [
        replace(p, samples=p.samples + hum) for p in minutes([0] * 4 + [-3] * 4)
    ]
    text = config(keys, bands_hz="[[14, 18]]", stack='"4min"', reference='"4min"')
    last = drive(text, segments).rows("dvv")[-1]
    assert (last["dvv_percent"], last["quality"]) == (
        pytest.approx(percent, abs=0.4),
        "ok",
    )
