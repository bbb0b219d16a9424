"""Publishing as users start it: `run` and `replay --publish`."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from streamseis.harness.server import Server
from streamseis.store.reader import Reader
from tests.publish.station import assert_heard, assert_in_influxdb
from tests.runner import small
from tests.runner.live import live_text
from tests.servers import Subscriber, wait_until

RULE = '[[alerts]]\ntable = "health"\ncolumn = "rms"\nabove = 1\n'


@pytest.fixture
def data(tmp_path):
    return small.write(tmp_path / "data")


@pytest.fixture
def database(influxd):
    return influxd.new_database()


@pytest.fixture
def text(influxd, database, mosquitto):
    return (
        f'{small.CONFIG}{RULE}[mqtt]\nurl = "{mosquitto.url}"\nevery = "1s"\n'
        f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "{database}"\nevery = "1s"\n'
    )


@contextmanager
def daemon(folder, text, *options, **environment):
    (folder / "site.toml").write_text(text)
    command = [
        sys.executable,
        "-m",
        "streamseis",
        "run",
        "site.toml",
        "--store",
        "store",
    ]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [*command, *options], cwd=folder, stderr=log, env=os.environ | environment
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in (folder / "log").read_text()


def published_tables(store, influxd, database, subscriber):
    """The tables with rows, each checked against both servers."""
    with Reader(store) as reader:
        schemas = reader.schemas().values()
        tables = {s.name for s in schemas if not s.bulky and reader.count(s.name)}
    subscriber.settle()
    for table in tables:
        assert_in_influxdb(store, table, influxd, database)
        assert_heard(store, table, subscriber)
    return tables


def test_both_servers_killed_during_a_run_end_with_every_row(
    tmp_path, data, text, influxd, database, mosquitto
):
    with (
        Subscriber(mosquitto) as subscriber,
        Server([data], speed=2500) as source,
        daemon(
            tmp_path, live_text(source.port, text=text), "--until=2025-01-01T06:00Z"
        ) as process,
    ):
        wait_until(lambda: subscriber.rows("health"))
        influxd.kill(), mosquitto.kill()
        try:
            wait_until(lambda: (tmp_path / "log").read_text().count("cannot pub") == 2)
        finally:
            influxd.start(), mosquitto.start()
        assert process.wait(200) == 0, (tmp_path / "log").read_text()
        tables = published_tables(tmp_path / "store", influxd, database, subscriber)
    assert tables == {"alerts", "daemon", "dvv", "health", "latency", "stage_times"}


def test_a_replay_publishes_only_when_asked_and_only_once(
    cli, tmp_path, data, text, influxd, database, mosquitto
):
    (tmp_path / "site.toml").write_text(text)
    command = "replay", tmp_path / "site.toml", data, "--store", tmp_path / "store"
    with Subscriber(mosquitto) as subscriber:
        cli(*command)
        assert not subscriber.settle().heard
        cli(*command, "--publish")
        assert "dvv" in published_tables(
            tmp_path / "store", influxd, database, subscriber
        )
        subscriber.heard.clear()
        cli(*command, "--publish")
        assert [m.payload for m in subscriber.settle().heard] == [b"online", b"offline"]


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_under_systemd_the_daemon_reports_in_and_takes_leave(
    tmp_path, data, text, mosquitto
):
    name, notices = f"streamseis-test-{os.getpid()}", []
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        Subscriber(mosquitto) as subscriber,
        Server([data]) as source,
    ):
        systemd.bind(f"\0{name}")
        systemd.settimeout(90)

        def heard(notice):
            notices.append(systemd.recv(1000).decode())
            return notice in notices

        environment = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "8000000"}
        with daemon(
            tmp_path, live_text(source.port, text=text), **environment
        ) as process:
            wait_until(lambda: heard("READY=1"))
            notices.clear()
            wait_until(lambda: heard("WATCHDOG=1"))
            wait_until(lambda: heard("") or subscriber.rows("alerts"))
            process.terminate()
            wait_until(lambda: heard("STOPPING=1"))
            assert process.wait(30) == 0
        assert subscriber.settle().statuses() == ["online", "offline"]
