"""The replies of InfluxDB 2.x and 3 and of proxies, from a stand-in."""

import logging
import threading
import time
from email.utils import formatdate

import pytest

from streamseis.errors import StreamseisError
from streamseis.publish.influx import _retry_after_s
from tests.publish.fake_influx import FakeInflux
from tests.publish.station import T0, Gauge, gauges


def test_the_request_follows_the_second_protocol(station, monkeypatch):
    monkeypatch.setenv("TOKEN", "t0ken==")
    station.put(Gauge(time=T0, level=None))
    with FakeInflux() as fake:
        url = fake.settings["url"] + "/db/"
        station.drain(
            influxdb={"url": url, "org": "a b", "bucket": "c/d", "token_env": "TOKEN"}
        )
    (request,) = fake.requests
    assert request.path == "/db/api/v2/write?org=a+b&bucket=c%2Fd&precision=ns"
    assert request.headers["Authorization"] == "Token t0ken=="
    assert request.headers["Content-Encoding"] == "gzip"
    assert fake.lines == [
        "gauge,band_hz=10,channel=XX.A..HHZ,site=alp "
        f'count=1i,empty="level",quality="ok",withdrawn=false {T0}'
    ]


@pytest.mark.parametrize(("status", "key"), [(400, "message"), (422, "error")])
def test_a_refused_batch_is_halved_until_the_bad_lines_are_alone(station, status, key):
    def judge(lines):
        if not lines:
            return 400, {key: "writing requires points"}
        return (status, {key: "bad field"}) if "BAD" in "".join(lines) else None

    bad = [Gauge(time=time_ns, channel="BAD") for time_ns in (1, 2)]
    station.put(*gauges(0, 100), bad[0], *gauges(100, 250), bad[1])
    with FakeInflux(judge) as fake:
        assert station.drain(influxdb=fake.settings)["influxdb"]["dropped"] == 2
    assert len(fake.lines) == len(set(fake.lines)) == 250
    assert len(fake.requests) <= 2 + 2 * 2 * 8


def test_a_partial_write_is_not_sent_again(station):
    said = "failure writing points to database: partial write: type conflict dropped=3"
    station.put(*gauges(0, 10))
    with FakeInflux(lambda _: (422, {"message": said})) as fake:
        status = station.drain(influxdb=fake.settings)["influxdb"]
    assert (status["sent"], status["dropped"], len(fake.requests)) == (7, 3, 1)


def test_too_large_a_batch_is_split(station):
    station.put(*gauges(0, 100))
    with FakeInflux(lambda lines: (413, b"") if len(lines) > 30 else None) as fake:
        assert station.drain(influxdb=fake.settings)["influxdb"]["dropped"] == 0
    assert len(set(fake.lines)) == 100


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((401, {"message": "unauthorized access"}), "check the token"),
        ((403, {"message": "insufficient permissions"}), "right to write"),
        ((404, {"message": "bucket not found"}), "bucket exists"),
        ((400, {"message": "Please provide either orgID or org"}), "`org`"),
        ((400, b"Client sent an HTTP request to an HTTPS server."), "http or https"),
        ((200, b"<html>Log in to the hotspot \xff</html>"), "login page"),
        ((307, b"", ("Location", "/elsewhere")), "proxy"),
        ((429, b""), "429"),
        ((500, {"error": "timeout"}), "500"),
        ((503, b"[1]", ("Retry-After", "soon")), "503"),
    ],
)
def test_a_fault_that_is_not_the_rows_loses_none(station, reply, words):
    station.put(*gauges(0, 10))
    with FakeInflux(lambda _: reply) as fake:
        with pytest.raises(StreamseisError, match=f"10 rows .*{words}"):
            station.drain(0.1, influxdb=fake.settings)
        assert all("elsewhere" not in request.path for request in fake.requests)
        fake.judge = lambda _: None
        assert station.drain(influxdb=fake.settings)["influxdb"]["dropped"] == 0
    assert len(fake.lines) == 10


def test_retry_after_is_honoured(station):
    replies = iter([(429, b"", ("Retry-After", "1"))])
    station.put(*gauges(0, 3))
    with FakeInflux(lambda _: next(replies, None)) as fake:
        station.drain(influxdb=fake.settings)
    first, second = fake.requests
    assert second.at - first.at >= 1
    assert 50 < _retry_after_s(formatdate(time.time() + 100, usegmt=True)) <= 100
    assert _retry_after_s("9" * 400) == 3600


def test_batches_shrink_until_a_slow_link_carries_them(station):
    over = threading.Event()

    def judge(lines):
        return (over.wait(), (500, b""))[1] if len(lines) > 500 else None

    station.put(*gauges(0, 700))
    with FakeInflux(judge) as fake:
        station.drain(influxdb=fake.settings | {"timeout": "0.3s"})
        over.set()
    assert len(set(fake.lines)) == 700


def test_a_secret_that_the_server_repeats_is_not_shown(station, monkeypatch, caplog):
    monkeypatch.setenv("TOKEN", "very-secret")
    caplog.set_level(logging.DEBUG)
    station.put(*gauges(0, 1))
    with (
        FakeInflux(lambda _: (401, {"message": "bad token very-secret"})) as fake,
        pytest.raises(StreamseisError, match=r"bad token \*\*\*") as caught,
    ):
        station.drain(influxdb=fake.settings | {"token_env": "TOKEN"})
    assert "very-secret" not in caplog.text + str(caught.value)
