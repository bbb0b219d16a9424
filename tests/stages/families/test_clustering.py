"""Families from triggers alone, against planted repeats."""

import numpy as np
import pytest

from streamseis.errors import ConfigError
from streamseis.ingest.archive import read_waveforms
from streamseis.stages.messages import FamilyMerge, FamilyStack, Occurrence
from tests.drive import drive
from tests.stages.families.planted import (
    Recording,
    Source,
    grouped,
    scatter_s,
    triggers,
)

MOVEOUT_S = (0, 0.1, 0.25, 0.3, 0.45, 0.6)
A, B = Source(1, MOVEOUT_S), Source(2, MOVEOUT_S[::-1])


def cluster(recording, settings="", **options):
    extra = triggers(recording.times, **options)
    return drive(f"[families]\n{settings}", recording.segments(), extra=extra)


def in_turn(sources, every_s=7.0137, **options):
    recording = Recording(int(every_s * len(sources)) + 15, **options)
    for number, source in enumerate(sources):
        recording.plant(source, 8 + every_s * number)
    return recording


@pytest.fixture(scope="module")
def mixed():
    recording = in_turn([s for k in range(9) for s in (A, B, Source(100 + k))])
    return recording, cluster(recording, jitter_s=0.09)


def test_repeats_form_families_and_lone_events_do_not(mixed):
    recording, run = mixed
    assert grouped(run, recording) == [[*range(0, 27, 3)], [*range(1, 27, 3)]]
    summaries = run.rows("families")
    assert [row["family"] for row in summaries] == [
        "F20240229T235808",
        "F20240229T235815",
    ]
    for row in summaries:
        times = [one["time"] for one in run.rows("detections", family=row["family"])]
        assert (row["members"], row["first"], row["last"]) == (9, times[0], times[-1])


def test_members_are_aligned_to_a_fiftieth_of_a_sample(mixed):
    recording, run = mixed
    for row in run.rows("families"):
        rows = run.rows("detections", family=row["family"])
        assert scatter_s(rows, recording) < 0.02 / 100


def test_each_occurrence_is_sent_once_with_its_aligned_waveforms(mixed):
    _, run = mixed
    sent = run.messages(Occurrence)
    stored = [(row["time"], row["family"]) for row in run.rows("detections")]
    assert sorted((one.time, one.family) for one in sent) == stored
    cuts = [one.waveforms.ravel() for one in sent if one.family == stored[0][1]]
    assert np.corrcoef(cuts).min() > 0.98
    assert [one.members for one in run.messages(FamilyStack)] == [4, 4, 8, 8]


def test_the_stack_has_a_member_s_size_and_less_noise(mixed):
    _, run = mixed
    stack, member = run.rows("stacks")[0], run.messages(Occurrence)[0]
    assert (stack["members"], stack["channels"]) == (9, ",".join(member.channels))
    assert stack["waveforms"].std() == pytest.approx(member.waveforms.std(), rel=0.02)
    quiet = np.s_[:, :35]
    gain = member.waveforms[quiet].std() / stack["waveforms"][quiet].std()
    assert gain == pytest.approx(3, rel=0.25)


def test_an_event_that_fits_two_families_merges_them():
    far, between = A.turned(0.66), A.turned(0.33)
    recording = in_turn(
        [far, far, A, A, A, *[Source(k) for k in range(10, 60)], between, far]
    )
    run = cluster(recording, jitter_s=0.09)
    assert grouped(run, recording) == [[0, 1, 2, 3, 4, 55, 56]]
    assert scatter_s(run.rows("detections"), recording) < 1e-3
    smaller, larger = run.rows("families")
    assert (smaller["members"], smaller["merged_into"]) == (0, larger["family"])
    assert (larger["members"], larger["merged_into"]) == (7, None)
    assert [row["family"] for row in run.rows("stacks")] == [larger["family"]]
    (merge,) = run.messages(FamilyMerge)
    moved = run.rows("detections")[0]["time"] - smaller["time"]
    assert merge.shift_s == pytest.approx(moved / 1e9) and abs(merge.shift_s) > 0.005


def test_an_event_links_two_orphans_that_differ():
    recording = in_turn([A, A.turned(0.66), A.turned(0.33)])
    run = cluster(recording)
    assert grouped(run, recording) == [[0, 1, 2]]
    assert scatter_s(run.rows("detections"), recording) < 1e-3


@pytest.mark.parametrize("members", [30, 120])
def test_a_family_that_migrates_until_unlike_itself_stays_one(members):
    sources = [A.turned(angle) for angle in np.linspace(0, 2.5, members)]
    recording = in_turn(sources, every_s=4.0137)
    run = cluster(recording)
    assert grouped(run, recording) == [[*range(members)]]
    assert len(run.rows("families")) == 1


@pytest.mark.parametrize(
    ("settings", "families"),
    [("", [[0, 4]]), ('orphan_life = "20s"', []), ("max_orphans = 3", [])],
)
def test_orphans_expire_and_make_room(settings, families):
    recording = in_turn([A, Source(3), Source(4), Source(5), A], every_s=8)
    assert grouped(cluster(recording, settings), recording) == families


def test_a_family_that_made_room_keeps_its_rows():
    c = Source(3)
    recording = in_turn([B, B, A, A, A, c, c, B, A])
    run = cluster(recording, "max_families = 2")
    assert grouped(run, recording) == [[0, 1], [2, 3, 4, 8], [5, 6]]
    assert [row["members"] for row in run.rows("families")] == [2, 4, 2]


def test_channels_may_come_go_and_differ_in_rate():
    recording = in_turn([A] * 7, rates=(200, 100, 500, 250, 200, 125), offset=5e4)
    recording.fill(0, 19, rows=[0, 1])
    recording.fill(27, 33, rows=[2, 3, 4])
    recording.fill(34, 40, 0, rows=[4, 5])
    run = cluster(recording)
    assert grouped(run, recording) == [[0, 1, 2, 4, 5, 6]]
    assert [row["channels"] for row in run.rows("detections")][::5] == [4, 6]


@pytest.mark.parametrize("rows", [range(6), range(3, 6)])
def test_sources_that_share_a_cut_stay_apart(rows):
    """The second may be heard everywhere, or only where the first is not."""
    short = [Source(seed, np.full(6, 0.1), decay_s=0.1) for seed in (1, 2)]
    short[1].parts[: rows.start] = short[0].parts[3 : 3 + rows.start] = 0
    recording = Recording(70)
    for time_s, which in enumerate([0, 0, 1, 1, 0, 1, 0, 1, 0, 1, 0]):
        recording.plant(short[which], 5 + 5 * time_s)
        if time_s in (0, 1, 6):
            recording.plant(short[1], 5.6 + 5.05 * time_s)
    heard = triggers([t + 0.1 for t in recording.times if t % 5 == 0])
    config = '[families]\nlength = "0.4s"\nmin_channels = 3\nmax_moveout = "2s"'
    found = grouped(drive(config, recording.segments(), extra=heard), recording)
    first, second = sorted(map(set, found), key=max, reverse=True)
    assert {6, 8, 11, 13} <= first <= {0, 2, 6, 8, 11, 13}
    assert {5, 7, 10, 12} <= second <= {1, 3, 4, 5, 7, 9, 10, 12}


def test_a_second_trigger_on_one_event_is_no_repeat():
    recording = in_turn([A, A, A, B])
    twice = triggers([t + late for t in recording.times for late in (0, 0.3)])
    run = drive("[families]", recording.segments(), extra=twice)
    assert grouped(run, recording) == [[0, 1, 2]]


def test_late_triggers_give_the_same_rows():
    recording = Recording(200)
    for number, source in enumerate([A, B, A, B, A]):
        recording.plant(source, 8 + 11 * number)
    rows = cluster(recording).rows("detections")
    assert len(rows) == 5
    assert cluster(recording, delay_s=105).rows("detections") == rows


def test_two_real_repeats_are_as_far_apart_as_obspy_finds(field_data):
    config = """
        stalta = { band_hz = [10, 20], windows = [["0.5s", "10s"]], on = 3.5, off = 1 }
        families.band_hz = [5, 20]
    """
    paths = (field_data / "obspy-unterhaching").glob("*.cut.mseed")
    run = drive(config, [one for path in paths for one in read_waveforms(path)])
    first, second = (row["time"] / 1e9 for row in run.rows("detections"))
    # Its picks on UH1 are 177.27 s apart, and it corrects that by -14.459 ms.
    assert second - first == pytest.approx(177.255541, abs=0.002)


def test_no_family_is_explained():
    run = cluster(in_turn([A, B]))
    assert "no two of 2 events correlate at 0.9" in run.waiting()["families"].reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('length = "0.05s"', "any two windows so short look alike"),
        ("min_channels = 7", "only 6 channels can be used"),
        ('channels = "YY.*.*.*"', "selects no channel"),
        ('max_moveout = "1h"', 'at most "2min"'),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ConfigError, match=message):
        cluster(in_turn([A]), settings)


def test_families_without_a_detector_are_refused():
    with pytest.raises(ConfigError, match=r"add \[stalta\] or \[entropy\]"):
        drive("[families]", Recording(5).segments())
