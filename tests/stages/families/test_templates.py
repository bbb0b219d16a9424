"""Families that grow into templates, against planted weak repeats."""

import numpy as np
import pytest

from streamseis.harness.sites.glacier import found_names, truth_of
from streamseis.harness.sites.glacier_story import START_NS, Plan, Story
from streamseis.stages.messages import Occurrence
from streamseis.times import MINUTE, SECOND, format_time
from tests.drive import drive
from tests.stages.families.planted import (
    Recording,
    Source,
    Triggers,
    at,
    grouped,
    scatter_s,
    triggers,
)

MOVEOUT_S = (0, 0.1, 0.25, 0.3, 0.45, 0.6)
A, B = Source(1, MOVEOUT_S), Source(2, MOVEOUT_S[::-1])
#: Such a repeat correlates at about 0.8: too little for a link, enough for a match.
WEAK = 2.2


def tell(seconds, strong, weak, settings="", delay_s=0.0, spoil=lambda _: None):
    """Plant events; only the strong ones trigger. They are numbered in time order."""
    recording = Recording(seconds)
    for time_s, source in sorted({**strong, **weak}.items()):
        recording.plant(source, time_s, 30 if time_s in strong else WEAK)
    spoil(recording)
    config = f"[families]\n[matching]\nmin_members = 4\n{settings}"
    extra = triggers(list(strong), delay_s=delay_s)
    return recording, drive(config, recording.segments(), extra=extra)


def every(source, *times_s):
    return {time_s + time_s % 7 / 700: source for time_s in times_s}


def test_weak_repeats_are_found_before_and_after_the_template_is_made():
    weak = {**every(A, 10, 89, 400, 450, 479), **every(B, 50, 430)}
    recording, run = tell(482, every(A, 380, 390, 410, 420, 440), weak)
    assert grouped(run, recording) == [[0, 2, 3, 4, 5, 6, 7, 9, 10, 11]]
    rows = run.rows("detections")
    assert "".join(row["method"][0] for row in rows) == "mmccmcccmm"
    assert scatter_s(rows, recording) < 1e-3
    assert len(run.messages(Occurrence)) == 10
    (family,) = run.rows("families")
    assert (family["members"], family["template"]) == (10, True)
    sizes = [row["amplitude_counts"] for row in rows]
    assert sizes[2] / sizes[0] == pytest.approx(30 / WEAK, rel=0.25)


def test_a_new_template_goes_back_no_further_than_asked():
    strong, weak = every(A, 250, 255, 260, 265), every(A, 100, 200)
    recording, run = tell(300, strong, weak, 'lookback = "1min"')
    assert grouped(run, recording) == [[1, 2, 3, 4, 5]]


@pytest.mark.parametrize("delay_s", [0, 70])
def test_an_event_that_triggers_and_matches_has_one_row(delay_s):
    strong = every(A, *range(10, 200, 10))
    recording, run = tell(290, strong, {}, delay_s=delay_s)
    assert grouped(run, recording) == [[*range(19)]]
    assert len(run.messages(Occurrence)) == run.rows("families")[0]["members"] == 19


def test_of_two_like_families_the_better_one_gets_each_repeat():
    like = A.turned(0.62)
    strong = {**every(A, 10, 20, 30, 40), **every(like, 400, 410, 420, 430)}
    recording = Recording(500)
    for time_s, source in strong.items():
        recording.plant(source, time_s)
    for time_s, source in ((60, like), (70, A), (470, like), (480, A)):
        recording.plant(source, time_s, 8)
    config = "[families]\n[matching]\nmin_members = 4"
    run = drive(config, recording.segments(), extra=triggers(list(strong)))
    assert grouped(run, recording) == [[0, 1, 2, 3, 9, 11], [8, 4, 5, 6, 7, 10]]
    assert [row["members"] for row in run.rows("families")] == [6, 6]
    assert len(run.messages(Occurrence)) == 12


def test_the_most_active_families_are_the_templates():
    strong = {**every(A, 10, 15, 20, 25), **every(B, *range(40, 90, 5))}
    weak = {**every(A, 130), **every(B, 140)}
    recording, run = tell(150, strong, weak, "max_templates = 1")
    assert [row["template"] for row in run.rows("families")] == [False, True]
    assert grouped(run, recording) == [[0, 1, 2, 3], [*range(4, 14), 15]]


def test_a_repeat_just_before_a_long_gap_is_found():
    recording, run = tell(
        900,
        every(A, 10, 20, 30, 40),
        every(A, 115, 880),
        spoil=lambda recording: recording.fill(119, 870),
    )
    assert grouped(run, recording) == [[*range(6)]]


def test_the_user_s_template_takes_precedence_and_keeps_its_name():
    name = "F20240229T235820"
    given = f'[[matching.templates]]\nname = "{name}"\ntime = {format_time(at(10))}'
    strong = {**every(A, 10, 30, 50), **every(B, 20, 40)}
    recording, run = tell(70, strong, every(A, 60), given)
    assert grouped(run, recording) == [[0, 2, 4, 5], [1, 3]]
    assert [row["family"] for row in run.rows("families")] == [name, f"{name}-2"]


def test_a_source_that_moves_13_m_stays_one_family():
    story = Story(Plan(duration_ns=20 * MINUTE, movements_m=(13, 0)))
    times_s = np.array([quake.origin_s for quake in story.quakes])
    rng = np.random.default_rng(0)
    heard_s = (times_s + rng.uniform(0.06, 0.14, len(times_s)))[::2]
    extra = [Triggers(START_NS + np.int64(heard_s * SECOND))]
    config = "[families]\n[matching]\nmin_members = 10"
    run = drive(config, story.segments(), story.stations, extra)
    truth, rows = truth_of(story), run.rows("detections")
    found = found_names(truth, rows)
    for (_, count), family in zip(found, truth["families"], strict=True):
        assert count >= 0.97 * len(family["arrivals"])
    assert sum(count for _, count in found) == len(rows)
