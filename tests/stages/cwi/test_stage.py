"""Bins, flags, late events, merges, rates and the mean over families."""

from dataclasses import replace

import numpy as np
import pytest

from streamseis.engine.state import freeze
from streamseis.errors import ConfigError
from streamseis.harness.sites.glacier_story import START_NS
from streamseis.segment import Segment
from streamseis.stages.cwi import Settings
from streamseis.stages.cwi.bins import Event, with_event
from streamseis.stages.messages import FamilyMerge
from streamseis.times import HOUR, MINUTE
from tests.drive import drive
from tests.stages.cwi.planted import BIN, Family, ice_source, measure, only

VERTICAL = slice(2, 3)


def clean(seed=0, name="A", stations=1, events=4):
    return Family(ice_source(seed, stations), seed, name, snr=10, events=events)


def column(outcome, name, family="A", table="displacement"):
    return [row[name] for row in outcome.rows(table, family=family)]


def test_a_bin_keeps_the_best_events_of_each_quarter():
    settings, rng = Settings(), np.random.default_rng(0)
    offered = [
        Event(k * BIN // 40, rng.uniform(0.7, 0.8) + 0.2 * (k < 10), (), np.empty(0))
        for k in range(40)
    ]
    kept = []
    for k in rng.permutation(40):
        kept = with_event(kept, offered[k], settings)
    best = [
        sorted(offered[k : k + 10], key=lambda e: e.cc)[-3:] for k in (0, 10, 20, 30)
    ]
    assert [e.time for e in kept] == sorted(e.time for three in best for e in three)


def test_rows_come_as_bins_close_and_empty_bins_are_gaps():
    outcome = measure(clean().along([0, 1, None, None, 4, 5]))
    starts = [START_NS + k * BIN for k in (0, 1, 4, 5)]
    assert column(outcome, "time") == starts
    assert column(outcome, "displacement_m") == pytest.approx([0, 1, 4, 5], abs=1)
    assert column(outcome, "rate_m_per_day")[-1] == pytest.approx(6, rel=0.2)
    for row, made_ns in outcome.made_ns("displacement")[:-1]:
        assert 0 < made_ns - row["time"] - BIN <= 5 * MINUTE


def test_bins_that_cannot_be_measured_say_why_and_harm_no_later_one():
    family = clean()
    rows = family.along([0, 0])
    rows += family.bin(2, 0)[:1]
    rows += [replace(row, family="A") for row in clean(9).bin(3, 0)]
    rows += family.bin(4, 0, alter=lambda waves: waves * (np.arange(261) < 85))
    rows += family.bin(5, 5)
    outcome = measure(rows)
    qualities = ["still", "still", "few_events", "unstable", "weak_coda", "ok"]
    assert column(outcome, "quality") == qualities
    assert column(outcome, "displacement_m")[2:5] == [None] * 3
    assert column(outcome, "qc", table="coda")[2:5] == [None] * 3
    assert column(outcome, "displacement_m")[5] == pytest.approx(5, abs=1.5)


@pytest.mark.fault(30)
@pytest.mark.parametrize(
    ("options", "remedy"),
    [({"events": 1}, "lengthen cwi.bin"), ({"snr": 0.15}, "lost in the noise")],
)
def test_having_no_measurement_is_explained(options, remedy):
    outcome = measure(Family(ice_source(0, 1), **options).along([0, 0, 0]))
    assert set(column(outcome, "displacement_m")) <= {None}
    assert remedy in outcome.waiting()["cwi"].reason


def test_gaps_and_dead_channels_leave_the_other_channels():
    rows = clean(stations=2).along([0, 3, 6])
    for number, row in enumerate(rows):
        row.waveforms[0, 120:130] = np.nan
        row.waveforms[1] = np.random.default_rng(number).normal(0, 1, 261)
        row.waveforms[2] = 0
        row.waveforms[:, :10] = np.nan
    rows.append(
        replace(rows[0], time=rows[0].time + 1, waveforms=rows[0].waveforms * np.nan)
    )
    outcome = measure(rows)
    assert column(outcome, "channels") == [3, 3, 3]
    assert column(outcome, "displacement_m") == pytest.approx([0, 3, 6], abs=1.5)


def test_a_coda_replaced_outright_is_no_movement():
    family, other = clean(), clean(9)._waves(np.zeros(3))
    rows = family.along([0, 2.5, 5])

    def rebuilt(waves):
        return np.where(np.arange(261) < 85, waves, other)

    rows += [row for k in range(3, 8) for row in family.bin(k, 5, alter=rebuilt)]
    outcome = measure(rows)
    assert column(outcome, "quality")[3:] == ["unlinked"] * 3 + ["ok"] * 2
    before, *_, after = column(outcome, "displacement_m")[2:]
    assert after == pytest.approx(before, abs=0.5)


def test_one_station_hands_over_to_another():
    family = clean(stations=2)
    spans = [slice(0, 3)] * 4 + [slice(0, 6)] * 2 + [slice(3, 6)] * 4
    rows = [
        r for k, span in enumerate(spans) for r in only(family.bin(k, 1.5 * k), span)
    ]
    found = column(measure(rows), "displacement_m")
    assert found == pytest.approx(1.5 * np.arange(10), abs=1.5)


def test_events_that_come_after_their_bins_closed_give_the_same_rows():
    rows = clean().along([0, 2, 4, 6]) + clean(1, "B").along([0, 0, 0, 0])
    late_ns = START_NS + 3 * BIN + HOUR
    late = [(late_ns, row) if k in (0, 1, 2, 5) else row for k, row in enumerate(rows)]
    timely, delayed = measure(rows), measure(late)
    assert column(delayed, "displacement_m") == column(timely, "displacement_m")
    assert delayed.rows("coda") == timely.rows("coda")


def test_a_merged_family_gives_its_events_and_loses_its_rows():
    rows = clean(events=8).along([0, 3, 6])
    split = [
        replace(
            r, family="B", time=r.time - 10**8, waveforms=np.roll(r.waveforms, 10, 1)
        )
        if k < 8 or (k < 16 and k % 2)
        else r
        for k, r in enumerate(rows)
    ]
    merge = FamilyMerge(
        time=START_NS + 2 * BIN + HOUR, family="B", into="A", shift_s=0.1
    )
    outcome = measure([*split, merge])
    assert outcome.rows("displacement", family="B") == []
    assert outcome.rows("coda", family="B") == []
    assert column(outcome, "events") == [8, 8, 8]
    whole = column(measure(rows), "displacement_m")
    assert column(outcome, "displacement_m") == pytest.approx(whole, abs=0.1)


def test_a_family_that_comes_or_goes_makes_no_step_in_the_mean():
    early, later = clean(0, "A", 2), clean(1, "B", 2)
    rows = [row for k in range(4) for row in early.bin(k, 0, dvv=k / 1000)]
    rows += [row for k in range(2, 6) for row in later.bin(k, 0, dvv=k / 1000)]
    outcome = measure(rows)
    mean = column(outcome, "dvv_percent", "mean", "coda")
    assert mean == pytest.approx(np.arange(6) / 10, abs=0.04)
    assert column(outcome, "families", "mean", "coda") == [1, 1, 2, 2, 1, 1]


def test_a_new_family_alone_is_no_measurement_of_the_mean():
    early, later = clean(0, "A", 2), clean(1, "B", 2)
    rows = [row for k in (0, 1) for row in early.bin(k, 0, dvv=k / 1000)]
    rows += [row for k in (2, 3) for row in later.bin(k, 0, dvv=k / 1000)]
    outcome = measure(rows)
    assert column(outcome, "quality", "mean", "coda") == ["ok", "ok", "unlinked", "ok"]
    assert column(outcome, "dvv_percent", "mean", "coda")[2] is None


def test_a_family_stands_out_only_if_the_others_are_slower():
    def standouts(speeds):
        rows = [
            row
            for k, speed in enumerate(speeds)
            for row in clean(k, f"F{k}").along(speed * np.arange(5))
        ]
        return [row["standout"] for row in measure(rows).rows("displacement")[-4:]]

    first, *others = standouts([2, 0, 0.1, 0])
    assert first > 8
    assert max(others) < 2
    assert max(standouts([2, 2.2, 1.8, 2])) < 4


def test_only_an_accelerating_family_gets_a_failure_indicator():
    bins = np.arange(16)
    rows = clean().along(5 * np.log(17 / (17 - bins)))
    rows += clean(1, "steady").along(0.7 * bins) + clean(2, "still").along(0 * bins)
    found = measure(rows).rows("failure_indicator")
    assert {row["family"] for row in found} == {"A"}
    assert found[-1]["earliest_h"] <= 8 <= found[-1]["latest_h"] < 30
    assert abs(found[-1]["failure_time"] - START_NS - 17.5 * BIN) < BIN


def test_memory_stops_growing_while_the_source_keeps_moving():
    rows = only(clean().along(0.8 * np.arange(80)), VERTICAL)

    def size(bins):
        state = measure(rows[: 4 * bins]).stages["cwi"].state
        assert len(state.followed["A"].track.stacks) <= 33
        return freeze(state, [type(state)]).nbytes

    assert size(80) < 1.3 * size(40)


def test_a_family_that_gave_way_is_flagged_and_resumes_from_where_it_was():
    quiet, busy = clean(0, "A"), clean(1, "B", events=30)
    rows = quiet.along([0, 5]) + busy.bin(2, 0) + quiet.bin(3, 5)
    rows += [row for k in (200, 201) for row in quiet.bin(k, 5)]
    outcome = measure(rows, "max_families = 1")
    qualities = ["still", "ok", "not_followed", "unlinked", "ok"]
    assert column(outcome, "quality") == qualities
    found = column(outcome, "displacement_m")
    assert found[-1] == pytest.approx(found[1], abs=0.5)


def test_a_forgotten_family_does_not_start_again_from_zero():
    quiet, lone = clean(0, "A"), clean(2).bin(90, 0)[0]
    rows = quiet.along([0, 5]) + clean(1, "B", events=30).bin(2, 0)
    rows += [replace(lone, family=f"N{k}") for k in range(110)]
    assert "A" not in measure(rows, "max_families = 1").stages["cwi"].state.followed
    rows += [row for k in (250, 251) for row in quiet.bin(k, 5)]
    outcome = measure(rows, "max_families = 1")
    assert column(outcome, "quality") == ["still", "ok", "unlinked", "ok"]
    assert column(outcome, "displacement_m")[-1] == pytest.approx(5, abs=1.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[cwi]", "nothing finds them"),
        ('[cwi]\ncoda = ["0.5s", "0.55s"]', "cwi.coda.*at least"),
        ('[cwi]\ncoda = ["0.5s", "1h"]', "cwi.coda.*must end within 25 s"),
        ('[cwi]\nbin = "2s"', "cwi.bin.*several events"),
        ('[cwi]\n[[matching.templates]]\nname = "mean"\ntime = 2024-08-01', "another"),
    ],
)
def test_settings_that_cannot_work_are_refused(text, words):
    with pytest.raises(ConfigError, match=words):
        drive(text, [Segment("XX.A..HHZ", START_NS, 100.0, np.arange(100))])
