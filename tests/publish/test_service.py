"""Cursors, failing links and the settings, whatever the server."""

import asyncio
import gc
import itertools
import os
import shutil
import socket
import threading
import tracemalloc
from contextlib import closing

import pytest

from streamseis.config import parse_config
from streamseis.errors import ConfigError, StreamseisError
from streamseis.publish import position, publisher
from streamseis.publish.service import Publishers, check_tables
from streamseis.settings.publishing import MqttSettings
from tests.publish.fake_influx import FakeInflux
from tests.publish.station import Station, alert, gauges, running
from tests.servers import free_port, wait_until


@pytest.fixture
def fake():
    with FakeInflux() as server:
        yield server


def test_a_restart_sends_only_what_is_new(station, fake):
    for rows in (gauges(0, 5), gauges(3, 8), []):
        station.put(*rows)
        station.drain(influxdb=fake.settings)
    assert [len(request.lines) for request in fake.requests] == [5, 3]


def test_another_destination_gets_everything(station, fake):
    station.put(*gauges(0, 5), alert(0))
    for bucket in "aba":
        station.drain(influxdb=fake.settings | {"bucket": bucket})
    assert len(fake.lines) == 12


def test_a_store_put_back_from_a_copy_skips_nothing(tmp_path, fake):
    folder, copy = tmp_path / "store", tmp_path / "copy"
    Station(folder).close()
    shutil.copy(folder / "results.sqlite", copy)
    for rows in (gauges(0, 5), gauges(5, 7)):
        shutil.copy(copy, folder / "results.sqlite")
        with closing(Station(folder)) as station:
            station.put(*rows)
            station.drain(influxdb=fake.settings)
    assert len(set(fake.lines)) == 7


@pytest.mark.parametrize(
    "damage", [b"", b"\0\xff", b"[]", b'{"cursors": {"gauge": []}}']
)
def test_a_damaged_cursor_sends_all_again(station, fake, caplog, damage):
    station.put(*gauges(0, 5), alert(0))
    station.drain(influxdb=fake.settings)
    (path,) = (station.folder / "published").glob("influxdb-??????????.json")
    path.write_bytes(damage)
    assert station.drain(influxdb=fake.settings)["influxdb"]["sent"] == 5
    assert "cannot be read" in caplog.text


def test_publishing_goes_on_when_the_cursor_cannot_be_written(station, fake, caplog):
    (station.folder / "published").touch()
    station.put(*gauges(0, 5), alert(0))
    assert station.drain(influxdb=fake.settings)["influxdb"]["sent"] == 6
    assert caplog.text.count("cannot be written") == 1


def test_the_cursor_is_not_written_for_every_batch(station, fake, monkeypatch):
    writes = []
    monkeypatch.setattr(position, "_replace", lambda *what: writes.append(what))
    with running(station.publishers(influxdb=fake.settings)) as drain:
        for start in range(10):
            station.put(*gauges(start, start + 1))
            drain()
    assert (len(fake.requests), len(writes)) == (10, 1)


def test_a_link_that_keeps_breaking_still_drains(station, fake):
    turns = itertools.cycle([None, (503, b"")])
    fake.judge = lambda _: next(turns)
    station.put(*gauges(0, 4100))
    station.drain(influxdb=fake.settings)
    assert len(set(fake.lines)) == 4100
    assert len(fake.lines) < 3 * 4100


def test_after_an_outage_alerts_and_current_values_go_first(station, fake):
    station.put(*gauges(0, 1))
    publishers = station.publishers(influxdb=fake.settings)
    with running(publishers) as drain:
        drain()
        fake.judge = lambda _: (503, b"")
        station.put(*gauges(1, 2500), alert(0))
        tries = len(fake.requests)
        wait_until(lambda: len(fake.requests) > tries + 3)
        fake.judge = lambda _: None
        drain()
    assert fake.lines[1].startswith("alerts,")
    assert {int(line.split()[-1]) for line in fake.lines[2:4]} == {
        gauges(2499, 2500)[0].time
    }


def test_a_server_that_never_answers_holds_up_neither_the_other_nor_a_stop(
    station, fake, mosquitto
):
    over = threading.Event()
    fake.judge = lambda _: over.wait() and None
    station.put(*gauges(0, 5))
    publishers = station.publishers(
        influxdb=fake.settings | {"timeout": "1h"}, mqtt={"url": mosquitto.url}
    )
    with running(publishers):
        wait_until(lambda: fake.requests and publishers.status()["mqtt"]["sent"] == 5)
    assert publishers.backlog == 5
    over.set()


def test_memory_does_not_grow_with_the_backlog(tmp_path, influxd, monkeypatch):
    monkeypatch.setattr("streamseis.publish.influx.InfluxSink.batch", 500)
    peaks = []
    for count in (1, 1500, 4500):
        with closing(Station(tmp_path / str(count))) as station:
            station.put(*gauges(0, count))
            target = {"url": influxd.url, "database": influxd.new_database()}
            tracemalloc.start()
            station.drain(influxdb=target)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs /proc")
@pytest.mark.parametrize("kind", ["influxdb", "mqtt"])
@pytest.mark.parametrize("server", ["absent", "silent"])
def test_200_failed_connections_leak_no_descriptor(
    station, monkeypatch, caplog, kind, server
):
    monkeypatch.setattr(publisher, "_RETRY_S", (0, 0))
    station.put(*gauges(0, 1))
    with socket.create_server(("127.0.0.1", 0), backlog=1000) as listener:
        port = listener.getsockname()[1] if server == "silent" else free_port()
        url = f"{'mqtt' if kind == 'mqtt' else 'http'}://127.0.0.1:{port}"
        publishers = station.publishers(**{kind: {"url": url, "timeout": "5ms"}})
        (one,) = publishers._all
        gc.disable()
        try:
            with running(publishers):
                wait_until(lambda: one._failures >= 3)
                before, threads = os.listdir("/proc/self/fd"), threading.active_count()
                wait_until(lambda: one._failures >= 203)
                assert len(os.listdir("/proc/self/fd")) <= len(before) + 2
                assert threading.active_count() <= threads + 3
        finally:
            gc.enable()
    assert caplog.text.count("cannot publish") == 1


def test_a_drain_that_cannot_finish_says_what_is_left(station, fake):
    station.put(*gauges(0, 5))
    url = f"mqtt://127.0.0.1:{free_port()}"
    with pytest.raises(StreamseisError, match=f"^mqtt: 5 rows .* {url}: .*refused"):
        station.drain(0.2, influxdb=fake.settings, mqtt={"url": url})
    assert len(fake.lines) == 5


def test_without_servers_there_is_nothing_to_do(tmp_path):
    publishers = Publishers(tmp_path, "alp", None, None)
    asyncio.run(publishers.drain())
    assert (publishers.status(), publishers.backlog) == ({}, 0)


def test_a_misspelt_table_is_pointed_out():
    mqtt = MqttSettings(tables=["dv", "health"], skip=["h*"])
    assert list(check_tables(None, mqtt, ["dvv", "health"])) == [
        "mqtt.tables: dv: unknown table; did you mean dvv?"
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[influxdb]\ntoken = "hunter2"', "use token_env or token_file"),
        ('[mqtt]\npasswd = "hunter2"', "did you mean password_env"),
        ('[mqtt]\npassword = "hunter2"', "use password_env or password_file"),
        ('[mqtt]\nurl = "mqtt://me:hunter2@localhost"', "no name, password"),
        ('[influxdb]\nurl = "http://localhost?p=hunter2"', "no name, password"),
        ('[influxdb]\nurl = "localhost:8086"', "http://host:port"),
        ('[mqtt]\nurl = "mqtt://localhost:99999"', "mqtt://host:port"),
        ('[mqtt]\nurl = "mqtt://a..b"', "mqtt://host:port"),
        ('[mqtt]\nurl = "mqtt://localhost/snow"', "prefix"),
        ('[mqtt]\nprefix = "a/#"', "letters"),
        ('[mqtt]\nca_file = "ca.pem"', "mqtts://"),
        ('[mqtt]\npassword_env = "X"', "mqtt.username"),
        ('[mqtt]\nkeepalive = "1d"', "18h"),
        ('[influxdb]\ndatabase = "a"\nbucket = "b"', "cannot go with bucket"),
        ('[influxdb]\norg = "a"', "influxdb.bucket"),
    ],
)
def test_bad_settings_are_explained_without_showing_a_secret(tmp_path, text, words):
    with pytest.raises(ConfigError, match=words) as caught:
        parse_config(text, tmp_path / "site.toml")
    assert "hunter2" not in str(caught.value)
