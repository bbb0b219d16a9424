"""Against the real InfluxDB 1.6 and VictoriaMetrics."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseis.errors import StreamseisError
from streamseis.publish.influx import InfluxSink
from streamseis.publish.lines import line
from streamseis.publish.sink import Item
from streamseis.rows import Row, Withdrawal, schema_of
from streamseis.settings.publishing import InfluxSettings
from streamseis.times import SECOND
from tests.publish.station import T0, Gauge, alert, assert_in_influxdb, gauges, running
from tests.servers import wait_until


@pytest.fixture
def target(influxd):
    return {"url": influxd.url, "database": influxd.new_database()}


@pytest.mark.fault(6)
def test_rows_come_back_exactly(station, influxd, target):
    station.put(*gauges(0, 10), Gauge(time=T0 + 1, level=1e-300, count=-(2**62)))
    station.put(alert(5))
    status = station.drain(influxdb=target)["influxdb"]
    assert (status["sent"], status["backlog"], status["dropped"]) == (12, 0, 0)
    for table in ("gauge", "alerts"):
        assert_in_influxdb(station.folder, table, influxd, target["database"])
    points = influxd.query(
        "SELECT * FROM gauge WHERE band_hz='10.5'", target["database"]
    )
    assert [p["time"] for p in points] == [T0 + n * 300 * SECOND for n in range(5)]
    assert {p["site"] for p in points} == {"alp"}


def test_revisions_overwrite_and_withdrawals_are_marked(station, influxd, target):
    rows = gauges(0, 4)
    station.put(*rows)
    station.drain(influxdb=target)
    station.put(
        replace(rows[0], level=9.0), replace(rows[1], level=None), Withdrawal(rows[2])
    )
    assert station.drain(influxdb=target)["influxdb"]["sent"] == 3
    assert_in_influxdb(station.folder, "gauge", influxd, target["database"])
    (gone,) = influxd.query(
        "SELECT * FROM gauge WHERE withdrawn=true", target["database"]
    )
    assert gone["level"] == rows[2].level
    station.put(*rows)
    station.drain(influxdb=target)
    assert_in_influxdb(station.folder, "gauge", influxd, target["database"])


def test_odd_names_stay_apart_and_arrive(station, influxd, target):
    names = [
        "",
        " ",
        "a,b",
        "a b",
        'a"b',
        "a=b",
        "a\nb",
        "a\\nb",
        "a%0Ab",
        "a\\",
        "a\\ ",
    ]
    names += ["+", "#", "a\tb", "\0", "Jökull 雪", "XX.A..HHZ", "XX.A.--.HHZ"]
    station.put(*(Gauge(time=T0, channel=name, level=math.nan) for name in names))
    station.put(*(Gauge(time=T0, band_hz=hz) for hz in (0.3, 0.1 + 0.2, 1e-7)))
    status = station.drain(influxdb=target, site='Piz "Palü", N=1\n\\')
    assert status["influxdb"]["dropped"] == 0
    assert_in_influxdb(station.folder, "gauge", influxd, target["database"])


def test_any_text_makes_one_sound_line(influxd, target):
    sink = InfluxSink("alp", InfluxSettings(**target))
    text = st.text('\\", =\n\r#%a\u2028', max_size=6)
    times = iter(range(10**6))

    @given(text, text, text)
    def check(channel, quality, name):
        values = vars(Gauge(time=next(times), channel=channel, quality=quality))
        made = line("alp", Item(schema_of(Gauge), values | {f"x{name}": 2.5}))
        assert "\n" not in made
        assert sink._write([made, f"after x=1 {values['time']}"]) == 0
        (point,) = influxd.query(
            f"SELECT * FROM gauge WHERE time={values['time']}", target["database"]
        )
        assert point["quality"] == quality.replace("\n", r"\n").replace("\r", r"\r")
        assert 2.5 in point.values()

    check()


@dataclass(frozen=True, kw_only=True)
class Bulk(Row, table="bulk", key=("site",), bulky=True):
    site: str
    samples: np.ndarray
    extra: dict[str, float]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({}, ["alerts", "gauge"]),
        ({"tables": ["*"], "skip": ["g*"]}, ["alerts"]),
        ({"tables": ["bulk", "gauge"]}, ["bulk", "gauge"]),
    ],
)
def test_users_choose_the_tables(station, influxd, target, choice, expected):
    bulk = Bulk(time=T0, site="own", samples=np.ones(3), extra={"ic01": 0.5})
    station.put(*gauges(0, 2), alert(0), bulk)
    station.drain(influxdb=target | choice)
    names = influxd.query("SHOW MEASUREMENTS", target["database"])
    assert [one["name"] for one in names] == expected
    for point in influxd.query("SELECT * FROM bulk", target["database"]):
        assert (point["site"], point["site_"], point["ic01"]) == ("alp", "own", 0.5)
        assert "samples" not in point


def test_a_table_chosen_later_is_sent_from_its_start(station, influxd, target):
    station.put(*gauges(0, 6), alert(0))
    assert station.drain(influxdb=target | {"skip": ["gauge"]})["influxdb"]["sent"] == 1
    assert station.drain(influxdb=target)["influxdb"]["sent"] == 6


def test_rows_beyond_retention_are_counted_and_block_nothing(station, influxd, caplog):
    target = {"url": influxd.url, "database": influxd.new_database("WITH DURATION 1h")}
    old = [Gauge(time=n * SECOND) for n in range(7)]
    station.put(*old, Gauge(time=time.time_ns()))
    status = station.drain(influxdb=target)["influxdb"]
    assert (status["sent"], status["dropped"], status["backlog"]) == (1, 7, 0)
    assert len(influxd.query("SELECT * FROM gauge", target["database"])) == 1
    assert "beyond retention policy" in caplog.text
    assert station.drain(influxdb=target)["influxdb"]["dropped"] == 7


def test_a_missing_database_keeps_the_rows(station, influxd):
    target = {"url": influxd.url, "database": "later"}
    station.put(*gauges(0, 5))
    with pytest.raises(StreamseisError, match=r"5 rows .*404.*database not found"):
        station.drain(influxdb=target)
    influxd.query("CREATE DATABASE later")
    station.drain(influxdb=target)
    assert_in_influxdb(station.folder, "gauge", influxd, "later")


def test_nothing_is_lost_when_the_server_is_killed(station, influxd, target):
    publishers = station.publishers(influxdb=target)
    station.put(*gauges(0, 5000))
    with running(publishers) as drain:
        wait_until(lambda: publishers.status()["influxdb"]["sent"] > 2)
        influxd.kill()
        station.put(*gauges(5000, 5500), alert(1), Withdrawal(gauges(0, 1)[0]))
        wait_until(lambda: publishers.status()["influxdb"]["last_error"])
        assert not publishers.status()["influxdb"]["connected"]
        influxd.start()
        drain()
        assert publishers.status()["influxdb"]["last_error"] is None
    for table in ("gauge", "alerts"):
        assert_in_influxdb(station.folder, table, influxd, target["database"])


def test_the_second_endpoint_reaches_a_real_server(station, victoria):
    rows = gauges(0, 40)
    station.put(*rows)
    station.drain(influxdb={"url": victoria.url, "org": "o", "bucket": "b"})

    def found():
        return sorted(
            (time_ms * 10**6, float(series["metric"]["band_hz"]), level)
            for series in victoria.export("gauge_level")
            for time_ms, level in zip(
                series["timestamps"], series["values"], strict=True
            )
        )

    wait_until(lambda: len(found()) == len(rows))
    assert found() == [(r.time, r.band_hz, pytest.approx(r.level)) for r in rows]
