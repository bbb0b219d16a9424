"""A station whose data come hours after those of the others."""

import time

import pytest

from streamseis.harness.server import Server
from streamseis.harness.sites.folder import pack_records
from tests.contract.rig import differences
from tests.runner import small
from tests.runner.live import Watched, daemon, live_text, run_until
from tests.runner.small import CONFIG, at, play
from tests.servers import Mosquitto, Subscriber, free_port, wait_until

pytestmark = pytest.mark.usefixtures("hasty")

RULE = """
[[alerts]]
name = "alike"
table = "dvv"
column = "cc"
above = 0.5
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Seven hours: the files of the two timely stations, and those of the late one."""
    folder = small.write(tmp_path_factory.mktemp("data"), range(7))
    return sorted(folder.glob("[AB].*")), sorted(folder.glob("C.*"))


@pytest.mark.fault(15)
def test_six_hours_late_is_repaired_and_no_alert_is_sent_twice(files, store, tmp_path):
    (timely, late), port = files, free_port()
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        text = f"{CONFIG}{RULE}[mqtt]\nurl = 'mqtt://127.0.0.1:{broker.port}'"
        with Server(timely) as first:
            text = live_text(first.port, port, text=text)
            with daemon(text, store) as watched:
                with Server(late, port=port, end_ns=at(1)):
                    watched.wait_for_clock(at(6.9))
                    wait_until(lambda: watched.rows("health", channel="XX.C..BHZ"))
                    wait_until(lambda: watched.states("silent_channel") == ["raised"])
                wait_until(lambda: subscriber.rows("alerts")[1:], "the alerts")
                usable = watched.rows("dvv", quality="ok", time=at(4))
                assert [row["pair"] for row in usable] == ["XX.A..BHZ-XX.B..BHZ"]
                with Server(late, port=port):
                    wait_until(lambda: len(watched.rows("dvv", time=at(4))) == 3)
                    wait_until(lambda: watched.states("silent_channel") == [])
            with Server(late, port=port):
                run_until(text, store, at(7))
        subscriber.settle()
        sent = subscriber.rows("alerts")
    play([*timely, *late], tmp_path / "replayed", CONFIG + RULE)
    assert differences(tmp_path / "replayed", store) == []
    raised = [(r["rule"], r["series"]) for r in sent if r["state"] == "raised"]
    assert len(raised) == len(set(raised)) == 4


def test_data_beyond_the_horizon_are_kept_and_a_replay_uses_them(
    files, store, tmp_path
):
    (timely, late), port = files, free_port()
    text = f"{CONFIG}[store]\nrepair_horizon = '2h'"
    with Server(timely) as first:
        text = live_text(first.port, port, text=text)
        with daemon(text, store) as watched:
            watched.wait_for_clock(at(6.9))
            with Server(late, port=port):
                wait_until(
                    lambda: watched.rows("health", channel="XX.C..BHZ", time=at(6))
                )
            assert watched.rows("health", channel="XX.C..BHZ", time=at(0)) == []
            (alert,) = watched.rows("alerts", rule="late_data")
    assert alert["series"] == "channel=XX.C..BHZ"
    assert f"streamseis replay {tmp_path}/site.toml {store}/archive" in alert["message"]
    play(store / "archive", store)
    play([*timely, *late], tmp_path / "replayed")
    assert differences(tmp_path / "replayed", store) == []


@pytest.mark.parametrize(("rate_hz", "repairs"), [(0.1, 0), (1, 1)])
def test_a_slow_channel_is_named_if_its_records_cause_repairs(
    files, store, tmp_path, caplog, rate_hz, repairs
):
    samples, port = small.counts("A", 0, 100), free_port()
    slow = tmp_path / "slow.mseed"
    slow.write_bytes(pack_records("XX.A..LHZ", at(0.5), rate_hz, samples, 512))
    with (
        Server(files[0], end_ns=at(1)) as first,
        daemon(live_text(first.port, port, text=""), store) as watched,
    ):
        watched.wait_for_clock(at(0.9))
        with Server([slow], port=port):
            wait_until(lambda: "XX.A..LHZ" in watched.progress()["channels"])
            time.sleep(0.5)
            wait_until(lambda: watched.progress()["repairs"] >= repairs, "the repair")
    assert Watched(store).progress()["repairs"] == repairs
    assert caplog.text.count("XX.A..LHZ: a record takes up to 1.7 min") == repairs
