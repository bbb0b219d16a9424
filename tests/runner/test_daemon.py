"""The daemon over real sockets: whatever the link does, it ends equal to a replay."""

import threading
import time

import pytest

from streamseis.errors import ConfigError, StreamseisError
from streamseis.harness.server import Behaviour, Faults, Server
from streamseis.ingest.journal import day_files
from streamseis.ingest.records import read_header
from streamseis.runner.daemon.intake import Intake
from streamseis.stages.health import Summary
from streamseis.store.reader import Reader
from streamseis.times import DAY, HOUR, parse_time
from tests.contract.rig import differences
from tests.runner import small
from tests.runner.live import Watched, daemon, live_text, run_until
from tests.runner.small import CONFIG, at, play
from tests.servers import free_port, wait_until

pytestmark = pytest.mark.usefixtures("hasty")


def size_of(paths):
    return sum(path.stat().st_size for path in paths)


def archived(store):
    return size_of(path for _, path in day_files(store / "archive"))


@pytest.mark.fault(9)
@pytest.mark.parametrize(("resume", "version"), [("station", 4), ("connection", 3)])
def test_link_faults_change_nothing(data, clean, store, resume, version):
    faults = Faults(
        seed=version,
        disconnect=0.003,
        stall=0.001,
        stall_ns=10**8,
        duplicate=0.05,
        reorder=0.05,
        restart=0.001,
        wrap_after=500,
    )
    behaviour = Behaviour(resume=resume, protocols=(version,))
    with Server([data], faults=faults, behaviour=behaviour) as server:
        summary = run_until(live_text(server.port, wait="1min"), store, at(6))
    assert summary.ok and server.connections > 3
    assert differences(clean, store) == []
    assert archived(store) == size_of(data.iterdir())


def test_until_ends_without_the_servers_word_and_a_later_run_goes_on(
    data, clean, store
):
    with Server([data], behaviour=Behaviour(ends=False)) as server:
        for hours in (2.7, 6):
            run_until(live_text(server.port, wait="1min"), store, at(hours))
            play(data, store.parent / f"to {hours}", end_ns=at(hours))
            assert differences(store.parent / f"to {hours}", store) == []


def test_without_since_the_store_starts_with_the_first_data(data, store):
    with (
        Server([data], speed=20_000) as server,
        daemon(live_text(server.port, link=""), store) as watched,
    ):
        watched.wait_for_clock(at(5.9))
    with Server([data]) as server:
        run_until(live_text(server.port, link=""), store, at(6))
    play(store / "archive", store.parent / "again")
    assert differences(store.parent / "again", store) == []


def test_a_live_run_goes_on_from_a_replay(data, clean, store):
    play(sorted(data.glob("*.00[012].mseed")), store)
    with Server([data]) as server:
        run_until(live_text(server.port, link=""), store, at(6))
    assert differences(clean, store) == []


@pytest.mark.fault(7)
def test_mistimed_records_are_set_aside(data, clean, store, caplog):
    """An archive would serve them first and last, so they are slipped in midway."""
    strays = [
        small.stray("A", parse_time("2070-01-01")),
        small.stray("B", at(1) - 7168 * DAY),
    ]
    deliver = Intake.deliver

    async def with_strays(self, header, record):
        await deliver(self, header, record)
        while strays and header.start_ns > at(3):
            await deliver(self, read_header(strays[-1]), strays.pop())

    with pytest.MonkeyPatch.context() as patch, Server([data]) as server:
        patch.setattr(Intake, "deliver", with_strays)
        with daemon(live_text(server.port), store) as watched:
            watched.wait_for_clock(at(5.9))
            assert watched.progress()["clock_ns"] <= at(6)
        run_until(live_text(server.port), store, at(6))
    assert "XX.A..BHZ has records dated 2070" in caplog.text
    assert "XX.B..BHZ has records dated 2005" in caplog.text
    assert differences(clean, store) == []


@pytest.mark.fault(16)
def test_a_stalled_stage_shows_as_lag_and_loses_nothing(
    data, clean, store, monkeypatch
):
    step, go_on = Summary.step, threading.Event()
    lags_s = []

    def stalled(self, one):
        if one.end_ns <= at(2):
            assert go_on.wait(90)
            lags_s.append(Watched(store).progress()["lag_s"])
            time.sleep(0.15)  # longer than a round
        return step(self, one)

    monkeypatch.setattr(Summary, "step", stalled)
    with Server([data]) as server:
        with daemon(live_text(server.port), store) as watched:
            wait_until(
                lambda: archived(store) == size_of(data.iterdir()), "the archive"
            )
            assert watched.rows("health") == []
            go_on.set()
            watched.wait_for_clock(at(5.9))
        run_until(live_text(server.port), store, at(6))
    assert max(lags_s) > 3 * 3600
    assert differences(clean, store) == []


def test_a_failing_stage_raises_an_alert_and_the_others_go_on(data, store, monkeypatch):
    step = Summary.step

    def brittle(self, one):
        return 1 / 0 if one.start_ns == at(5) else step(self, one)

    monkeypatch.setattr(Summary, "step", brittle)
    with Server([data]) as server:
        summary = run_until(live_text(server.port), store, at(6))
    assert not summary.ok and "ZeroDivisionError" in summary.problems[0]
    assert (summary.rows["dvv"], summary.rows["health"]) == (27, 33)
    with Reader(store) as reader:
        (alert,) = reader.rows("alerts")
    assert (alert["rule"], alert["series"]) == ("stage_failure", "stage=health")


@pytest.mark.fault(29)
def test_a_changed_configuration_starts_afresh_and_keeps_the_past(data, store, caplog):
    two = f'[site]\nchannels = ["XX.A.*.*", "XX.B.*.*"]\n{CONFIG}'
    other = CONFIG.replace('reference = "2h"', 'reference = "1h"')
    with Server([data]) as server:
        run_until(live_text(server.port, text=two), store, at(3))
        with Reader(store) as reader:
            before = list(reader.rows("dvv", end_ns=at(1)))
        run_until(live_text(server.port, text=other), store, at(6))
    assert "dvv has changed and starts afresh" in caplog.text
    with Reader(store) as reader:
        assert before and list(reader.rows("dvv", end_ns=at(1))) == before
        assert len({row["pair"] for row in reader.rows("dvv", at(3))}) == 3
        recipes = {recipe for _, recipe in reader.rows_with_recipes("dvv")}
    assert len(recipes) == 2


@pytest.mark.fault(14)
def test_a_dead_link_raises_one_alert_across_restarts_and_clears(data, store):
    port = free_port()
    text = live_text(port, link="since = 2025-01-01T00:00:00Z\nstale_after = '1s'")
    with daemon(text, store) as watched:
        wait_until(lambda: watched.states("link_down"), "the alert")
    with daemon(text, store) as watched:
        wait_until(lambda: watched.progress()["state"] == "running", "the start")
        assert watched.states("link_down") == ["raised"]
        with Server([data], port=port, speed=3000):
            wait_until(lambda: watched.states("link_down")[1:], "the all-clear")
            assert watched.states("link_down")[:2] == ["raised", "cleared"]


def test_settings_that_fit_no_channel_raise_an_alert(data, store):
    with (
        Server([data], end_ns=at(0) + HOUR) as server,
        daemon(live_text(server.port, text="[correlation]"), store) as watched,
    ):
        wait_until(lambda: watched.states("unfit_settings"), "the alert")
        assert "Nyquist" in watched.rows("alerts")[0]["message"]


def test_runs_that_can_give_nothing_say_why(data, store):
    with pytest.raises(ConfigError, match=r"add \[seedlink\]"):
        run_until(CONFIG, store, None)
    with pytest.raises(ConfigError, match="not before --until"):
        run_until(live_text(free_port()), store, at(-1))
    assert not store.exists()
    with Server([data]) as server, pytest.raises(StreamseisError, match="no data came"):
        run_until(live_text(server.port, link="since = 2024-01-01"), store, at(-1))
