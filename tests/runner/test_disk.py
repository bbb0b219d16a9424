"""Power cuts, retention and a full disk."""

import os
import shutil
from types import SimpleNamespace

import pytest

from streamseis.errors import InputError
from streamseis.harness.server import Server
from streamseis.ingest.journal import day_files
from streamseis.store.database import FILE_NAME
from streamseis.store.writer import Writer
from streamseis.times import DAY
from tests.contract.rig import differences
from tests.drive import stored_rows
from tests.runner import small
from tests.runner.live import daemon, live_text, run_until
from tests.runner.small import CONFIG, T0, at, play
from tests.servers import wait_until

pytestmark = pytest.mark.usefixtures("hasty")


def days_kept(store):
    return sorted({(end_ns - T0) // DAY for end_ns, _ in day_files(store / "archive")})


@pytest.fixture
def disk(monkeypatch):
    """Set `free` to a function that gives the free bytes."""
    made = SimpleNamespace(free=lambda: 10**12)
    monkeypatch.setattr(
        shutil, "disk_usage", lambda _: SimpleNamespace(free=made.free())
    )
    return made


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """The first hour of each of six days."""
    return small.write(tmp_path_factory.mktemp("days"), range(0, 144, 24), "AB")


def test_a_power_cut_that_takes_the_archives_end_loses_nothing(data, clean, store):
    """The store was on the disk; the last records and the position were not."""
    with Server([data]) as server:
        text = live_text(server.port, wait="1min")
        run_until(text, store, at(2))
        synced = (store / "positions.json").read_bytes()
        run_until(text, store, at(5))
        (store / "positions.json").write_bytes(synced)
        for number, (_, path) in enumerate(day_files(store / "archive")):
            size = path.stat().st_size
            os.truncate(path, size * 3 // 4 // 512 * 512 + 200 * (number == 0))
            if number == 1:  # some file systems keep the length, and give zeros
                os.truncate(path, size)
        run_until(text, store, at(6))
    assert differences(clean, store) == []


def test_a_damaged_store_is_made_again_from_the_archive(data, clean, store, caplog):
    with Server([data]) as server:
        run_until(live_text(server.port), store, at(5))
        (store / FILE_NAME).write_bytes(b"\xa5" * 9000)
        run_until(live_text(server.port), store, at(6))
    assert "damaged-1" in caplog.text
    assert (store / "damaged-1" / FILE_NAME).read_bytes() == b"\xa5" * 9000
    assert differences(clean, store) == []


def test_old_waveforms_and_bulky_rows_go_and_the_results_stay(days, store, tmp_path):
    text = (
        CONFIG
        + "[store]\nrepair_horizon = '6h'\nkeep_archive = '3d'\nkeep_bulky = '2d'"
    )
    with Server([days]) as server:
        text = live_text(server.port, text=text, wait="1min")
        with daemon(text, store) as watched:
            watched.wait_for_clock(at(120.9))
            wait_until(lambda: days_kept(store) == [3, 4, 5, 6], "the retention")
            wait_until(lambda: not watched.rows("correlations", time=at(24)))
        run_until(text, store, at(121))
    play(days, tmp_path / "replayed")
    rows, whole = stored_rows(store), stored_rows(tmp_path / "replayed")
    assert (rows["health"], rows["dvv"]) == (whole["health"], whole["dvv"])
    assert {at(96), at(120)} <= {row["time"] for row in rows["correlations"]}
    with pytest.raises(InputError, match="is gone"):
        play(sorted(days.glob("*.000.mseed")), store)


def test_a_short_disk_costs_the_oldest_days_but_none_within_the_horizon(
    days, store, disk
):
    disk.free = lambda: 10**8
    text = CONFIG + "[store]\nrepair_horizon = '30h'"
    with (
        Server([days]) as server,
        daemon(live_text(server.port, text=text, wait="1min"), store) as watched,
    ):
        watched.wait_for_clock(at(120.9))
        wait_until(lambda: days_kept(store)[0] >= 3, "the retention")
        assert watched.states("disk_low") == ["raised"]
    assert days_kept(store)[-3:] == [4, 5, 6]


def test_a_full_disk_is_reported_and_nothing_is_lost(data, clean, store, disk):
    with Server([data], speed=5000) as server:
        with daemon(live_text(server.port), store) as watched:
            watched.wait_for_clock(at(0.5))
            disk.free = lambda: 10**6
            wait_until(lambda: watched.states("disk_full") == ["raised"], "the alert")
            disk.free = lambda: 10**12
            watched.wait_for_clock(at(5.9))
            wait_until(lambda: watched.states("disk_full") == ["raised", "cleared"])
        run_until(live_text(server.port), store, at(6))
    assert differences(clean, store) == []


def test_a_store_that_takes_no_more_recovers(data, clean, store, monkeypatch, caplog):
    """SQLite's own limit on pages gives the error that a full disk gives."""
    limit, writing = [2**30], Writer.writing

    def limited(self):
        self._db.execute(f"PRAGMA max_page_count = {limit[0]}").fetchall()
        return writing(self)

    monkeypatch.setattr(Writer, "writing", limited)
    with Server([data], speed=5000) as server:
        with daemon(live_text(server.port), store) as watched:
            wait_until(watched.progress, "the start")
            limit[0] = 1
            wait_until(lambda: "cannot be written" in caplog.text, "the complaint")
            limit[0] = 2**30
            watched.wait_for_clock(at(5.9))
            wait_until(lambda: watched.states("disk_full")[-1:] == ["cleared"])
        run_until(live_text(server.port), store, at(6))
    assert differences(clean, store) == []


@pytest.mark.parametrize(
    ("reference", "kept_from"), [("{ rolling = '72h' }", 24), ("'100h'", 96)]
)
def test_correlations_stay_for_as_long_as_dvv_reads_them(
    days, store, tmp_path, reference, kept_from
):
    """A rolling reference is made of them, and stacks wait for any other."""
    settings = CONFIG.replace('reference = "2h"', f"reference = {reference}")
    text = settings + "[store]\nrepair_horizon = '10min'\nkeep_bulky = '1h'"
    with Server([days]) as server:
        for hours in (73, 121):
            run_until(live_text(server.port, text=text), store, at(hours))
        with daemon(live_text(server.port, text=text), store) as watched:
            wait_until(lambda: not watched.rows("correlations", end_ns=at(kept_from)))
    play(days, tmp_path / "replayed", settings)
    rows = stored_rows(store)
    assert rows["dvv"] == stored_rows(tmp_path / "replayed")["dvv"] != []
    assert rows["correlations"][0]["time"] == at(kept_from)
