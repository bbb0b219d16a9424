"""Replays into new stores, and on from old ones."""

import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from streamseis.errors import ConfigError, InputError, StoreError
from streamseis.runner import replay as runner
from streamseis.store.database import FILE_NAME
from streamseis.store.folder import locked
from streamseis.store.reader import Reader
from streamseis.times import DAY, parse_time
from tests.cli.in_process import command  # noqa: F401
from tests.contract.rig import differences
from tests.drive import stored_rows
from tests.runner import small
from tests.runner.small import CONFIG, at, play


def hour_files(folder, hour):
    return sorted(folder.glob(f"*.{hour:03}.mseed"))


def changes_after(store, seq):
    with Reader(store) as reader:
        return sum(reader.count_changes(table, seq) for table in reader.schemas())


def last_seq(store):
    with Reader(store) as reader:
        return reader.last_seq()


@pytest.mark.fault(28)
def test_files_given_one_hour_at_a_time_give_one_replay(data, clean, store):
    for hour in range(6):
        play(hour_files(data, hour), store)
    assert differences(clean, store) == []


def test_files_given_out_of_order_give_one_replay(data, clean, store):
    for hour in (3, 5, 0, 4, 1, 2):
        play(hour_files(data, hour), store)
    assert differences(clean, store) == []


def test_the_same_replay_again_changes_nothing(data, clean, store):
    shutil.copytree(clean, store)
    seq = last_seq(store)
    _, notices = play(data, store)
    assert "going on from 2025-01-01T05:59:59" in notices
    assert changes_after(store, seq) == 0


def test_a_stopped_replay_goes_on(data, clean, store):
    stop = threading.Event()

    def progress(start_ns, clock_ns, end_ns):
        if clock_ns > at(2.7):
            stop.set()

    summary, _ = play(data, store, stop=stop, progress=progress)
    assert not summary.ok and at(2.7) < summary.end_ns < at(3)
    summary, notices = play(data, store)
    assert summary.ok and "going on from 2025-01-01T02:" in notices
    assert differences(clean, store) == []


def test_an_end_is_undone_by_a_later_replay(data, clean, store):
    play(data, store, end_ns=at(3.4))
    assert max(row["time"] for row in stored_rows(store)["health"]) == at(3)
    play(data, store)
    assert differences(clean, store) == []


def test_start_and_end_are_as_if_the_files_were_cut(data, store, tmp_path):
    play(data, store, start_ns=at(1), end_ns=at(5))
    play([path for h in range(1, 5) for path in hour_files(data, h)], tmp_path / "cut")
    assert differences(tmp_path / "cut", store) == []


def test_a_changed_copy_takes_the_place_of_the_old_files(data, clean, store, tmp_path):
    shutil.copytree(clean, store)
    copy = shutil.copytree(data, tmp_path / "copy")
    (copy / "B.003.mseed").write_bytes((data / "B.003.mseed").read_bytes()[:-4096])
    play(copy, store)
    play(copy, tmp_path / "fresh")
    assert differences(tmp_path / "fresh", store) == [] != differences(clean, store)


def test_a_needed_file_that_is_gone_is_refused_and_nothing_is_lost(tmp_path, store):
    first = small.write(tmp_path / "first", range(3))
    play(first, store)
    before = shutil.copytree(store, tmp_path / "before")
    shutil.rmtree(first)
    with pytest.raises(InputError, match=r"first/A\.00\d\.mseed is gone.*put it back"):
        play(small.write(tmp_path / "second", [3]), store)
    assert differences(before, store) == []


def test_a_file_that_fails_on_the_way_fails_the_replay_and_is_made_good(
    data, clean, store, tmp_path
):
    path, away = (
        shutil.copytree(data, tmp_path / "copy") / "B.004.mseed",
        tmp_path / "B",
    )
    (path.parent / "log.mseed").write_bytes(small.log_record())
    summary, notices = play(
        path.parent, store, progress=lambda *_: path.exists() and path.rename(away)
    )
    assert not summary.ok and "B.004.mseed" in notices
    assert "1 text records" in str(summary)
    away.rename(path)
    assert play(path.parent, store)[0].ok
    assert differences(clean, store) == []


@pytest.mark.fault(29)
def test_added_stations_and_changed_bands_are_computed_afresh(data, clean, store):
    play(data, store, f'[site]\nchannels = ["XX.[AB].*.*"]\n{CONFIG}')
    assert len({row["pair"] for row in stored_rows(store)["dvv"]}) == 1
    play(data, store)
    assert differences(clean, store) == []
    other = CONFIG.replace("[0.5, 3]", "[0.6, 2.8]")
    _, notices = play(data, store, other)
    play(data, store.parent / "fresh", other)
    assert differences(store.parent / "fresh", store) == [] != differences(clean, store)
    assert "dvv has changed" in notices and "health" not in notices
    with Reader(store) as reader:
        old = min(one.id for one in reader.recipes() if one.maker == "dvv")
        rows = [row for row, _ in reader.rows_with_recipes("dvv", recipe=old)]
    assert rows == stored_rows(clean)["dvv"]


def test_the_order_and_spelling_of_settings_are_no_change(data, clean, store):
    shutil.copytree(clean, store)
    text = CONFIG.replace('stack = "2h"', 'stack = "120min"\nmin_cc = 0.6')
    assert "changed" not in play(data, store, f"[site]\n{text}")[1]


def test_a_removed_rule_does_not_stay_raised(data, store):
    rule = '[[alerts]]\nname = "loud"\ntable = "health"\ncolumn = "rms"\nabove = 1'
    play(data, store, CONFIG + rule, end_ns=at(3))
    play(data, store, start_ns=at(3))
    states = [row["state"] for row in stored_rows(store)["alerts"]]
    assert states == ["raised"] * 3 + ["cleared"] * 3


@pytest.mark.fault(7)
def test_mistimed_records_are_set_aside_and_named(data, clean, store, tmp_path):
    (tmp_path / "stray.mseed").write_bytes(
        small.stray("A", parse_time("2070-01-01"))
        + small.stray("B", at(1) - 7168 * DAY)
    )
    _, notices = play([data, tmp_path / "stray.mseed"], store)
    assert "XX.A..BHZ dated 2070" in notices and "XX.B..BHZ dated 2005" in notices
    assert differences(clean, store) == []


@pytest.mark.fault(6)
def test_times_are_exact_in_every_output(clean, command):  # noqa: F811
    wanted = [f"2025-01-01T0{n // 2}:{n % 2 * 3}0:00Z" for n in range(12)]
    for kind in ("csv", "json"):
        text = command("export", clean, "health", "--format", kind).out
        assert [text.count(time) for time in wanted] == [3] * 12


@pytest.mark.fault(30)
def test_a_replay_that_can_give_nothing_is_refused_before_any_store(data, store):
    with pytest.raises(ConfigError, match=r"site\.toml: site\.channels.*XX\.A\.\.BHZ"):
        play(data, store, '[site]\nchannels = ["YY.*.*.*"]')
    with pytest.raises(ConfigError, match=r"whiten_hz.*Nyquist frequency of 5 Hz"):
        play(data, store, "[correlation]")
    with pytest.raises(InputError, match="run from 2025-01-01T00:00:00Z to"):
        play(data, store, start_ns=at(7))
    (store.parent / "empty").mkdir()
    with pytest.raises(InputError, match="found no waveforms"):
        play(store.parent / "empty", store)
    assert not store.exists()


def test_the_summary_explains_an_empty_table(data, store):
    summary, _ = play(hour_files(data, 0), store)
    assert summary.rows["dvv"] == 0 and "\ndvv: " in str(summary).replace(
        "failed: ", ""
    )


def test_speed_paces_the_replay_and_changes_nothing(data, clean, store, monkeypatch):
    """With a clock that moves only while the replay waits."""
    now = [0.0]

    class Waited(threading.Event):
        def wait(self, timeout):
            now[0] += 10 * timeout

    monkeypatch.setattr(runner, "monotonic", lambda: now[0])
    play(data, store, speed=600, stop=Waited())
    assert 36 <= now[0] <= 40
    assert differences(clean, store) == []


def test_a_store_in_use_is_refused(data, store):
    with locked(store), pytest.raises(StoreError, match="in use"):
        play(data, store)


@pytest.mark.parametrize("offset", [0, 8192])
def test_a_damaged_store_is_kept_aside(data, clean, store, offset):
    shutil.copytree(clean, store)
    damaged = bytearray((store / FILE_NAME).read_bytes())
    damaged[offset : offset + 30_000] = b"\xa5" * 30_000
    (store / FILE_NAME).write_bytes(damaged)
    _, notices = play(data, store)
    assert "damaged-1" in notices
    assert (store / "damaged-1" / FILE_NAME).read_bytes() == damaged
    assert differences(clean, store) == []


def test_a_rotten_checkpoint_is_passed_over(data, clean, store):
    play(data, store, end_ns=at(4))
    with closing(sqlite3.connect(store / FILE_NAME)) as db, db:
        db.execute("UPDATE _blobs SET data = zeroblob(length(data))")
    assert "cannot be used" in play(data, store)[1]
    assert differences(clean, store) == []


def test_a_store_from_a_newer_release_is_refused_untouched(data, clean, store):
    store.mkdir()
    shutil.copy(clean / FILE_NAME, store)
    with closing(sqlite3.connect(store / FILE_NAME)) as db:
        db.execute("PRAGMA user_version = 999")
    before = {path: path.read_bytes() for path in store.iterdir()}
    for attempt in (lambda: play(data, store), lambda: Reader(store)):
        with pytest.raises(StoreError, match=r"format 999.*upgrade"):
            attempt()
    assert {path: path.read_bytes() for path in store.iterdir()} == before
