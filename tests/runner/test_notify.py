import os
import socket
import sys
import uuid

import pytest

from streamseis.runner.daemon.notify import Notifier

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")


@pytest.fixture
def listener():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as made:
        made.settimeout(10)
        yield made


@pytest.mark.parametrize("mark", ["", "@"])
def test_notices_reach_a_named_or_an_abstract_socket(
    listener, tmp_path, monkeypatch, mark
):
    monkeypatch.chdir(tmp_path)
    name = mark + uuid.uuid4().hex
    listener.bind(name.replace("@", "\0"))
    notifier = Notifier({"NOTIFY_SOCKET": name})
    notifier.ready()
    notifier.watchdog()
    notifier.status("3 channels\nREADY=1")
    notifier.stopping()
    assert [listener.recv(1000) for _ in range(4)] == [
        b"READY=1",
        b"WATCHDOG=1",
        b"STATUS=3 channels READY=1",
        b"STOPPING=1",
    ]


def test_a_full_socket_neither_blocks_nor_floods_the_log(listener, caplog):
    name = uuid.uuid4().hex
    listener.bind(f"\0{name}")
    notifier = Notifier({"NOTIFY_SOCKET": f"@{name}"})
    for _ in range(2000):
        notifier.watchdog()
    assert caplog.text.count("cannot notify") == 1


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        ({"WATCHDOG_USEC": "2500000"}, 2.5),
        ({"WATCHDOG_USEC": "2500000", "WATCHDOG_PID": "us"}, 2.5),
        ({"WATCHDOG_USEC": "2500000", "WATCHDOG_PID": "0"}, None),
        ({"WATCHDOG_USEC": "0"}, None),
        ({"WATCHDOG_USEC": "soon"}, None),
    ],
)
def test_the_watchdog_period(environment, expected, caplog):
    pid = str(os.getpid())
    notifier = Notifier({k: v.replace("us", pid) for k, v in environment.items()})
    notifier.watchdog()
    assert (notifier.watchdog_s, caplog.text) == (expected, "")
