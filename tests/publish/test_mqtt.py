"""Against the real mosquitto."""

import json
import math
import signal
import subprocess
import sys
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseis.publish.topics import level
from streamseis.rows import Withdrawal
from streamseis.store.folder import set_aside
from tests.publish.station import (
    T0,
    Gauge,
    Station,
    alert,
    assert_heard,
    gauges,
    running,
)
from tests.servers import Subscriber, wait_until


@pytest.fixture
def target(mosquitto):
    return {"url": mosquitto.url}


@pytest.fixture
def subscriber(mosquitto):
    with Subscriber(mosquitto) as listening:
        yield listening


def retained(broker, table="gauge"):
    with Subscriber(broker) as late:
        return late.settle().rows(table)


@pytest.mark.fault(6)
def test_a_row_is_json_on_the_topic_of_its_series(station, target, subscriber):
    station.put(Gauge(time=T0 + 300_000_000_001, level=math.inf))
    station.drain(mqtt=target)
    online, row, offline = subscriber.settle().heard
    assert (online.topic, online.payload) == ("streamseis/alp/status", b"online")
    assert (offline.topic, offline.payload) == ("streamseis/alp/status", b"offline")
    assert (row.topic, row.qos) == ("streamseis/alp/gauge/XX.A..HHZ/10", 1)
    assert json.loads(row.payload) == {
        "time": "2025-01-01T00:05:00.000000001Z",
        "channel": "XX.A..HHZ",
        "band_hz": 10.0,
        "level": None,
        "count": 1,
        "quality": "ok",
        "revised": False,
        "withdrawn": False,
    }


def test_odd_names_break_no_topic(station, mosquitto, target, subscriber):
    names = ["", "-", "+", "#", "a/b", "a%2Fb", "a\nb", "\0", "\x85", "\uffff", '", ']
    names += ["$SYS", "雪" * 30_000, "雪" * 30_001]
    station.put(*(Gauge(time=T0, channel=name, level=math.nan) for name in names))
    station.drain(mqtt=target, site="a/#\n")
    assert_heard(station.folder, "gauge", subscriber.settle())
    assert subscriber.statuses() == ["online", "offline"]
    assert len(retained(mosquitto)) == len(names)


@given(st.lists(st.text("-%2D/+#\n", max_size=4), unique=True))
def test_levels_differ_as_their_values_do(values):
    levels = {level(value) for value in values}
    assert len(levels) == len(values)
    assert all(one and not set(one) & set("/+#\n") for one in levels)


def test_the_retained_row_is_the_newest_that_stands(station, mosquitto, target):
    old, new = Gauge(time=T0, level=1.0), Gauge(time=T0 + 1, level=2.0)
    for rows, expected in [
        ([new, old], (2, False)),
        ([replace(old, level=3.0)], (2, False)),
        ([replace(new, level=4.0)], (4, False)),
        ([Withdrawal(new)], (3, False)),
        ([Withdrawal(old)], (3, True)),
    ]:
        station.put(*rows)
        station.drain(mqtt=target)
        assert [(r["level"], r["withdrawn"]) for r in retained(mosquitto)] == [expected]


def test_alerts_and_current_values_overtake_a_backlog(station, target, subscriber):
    rows = gauges(0, 500)
    station.put(*rows)
    station.put(alert(1), alert(2, "cleared"))
    station.drain(mqtt=target)
    tables = [one.topic.split("/")[2] for one in subscriber.settle().heard]
    assert tables[:4] == ["status", "alerts", "alerts", "gauge"]
    levels = [row["level"] for row in subscriber.rows("gauge")]
    assert levels == [row.level for row in rows[-2:] + rows]


def test_an_alert_does_not_wait_for_other_rows_to_gather(station, target, subscriber):
    station.put(*gauges(0, 1))
    with running(station.publishers(mqtt=target | {"every": "1h"})) as drain:
        drain()
        station.put(*gauges(1, 2), alert(1))
        wait_until(lambda: subscriber.rows("alerts"))
        assert len(subscriber.settle().rows("gauge")) == 1


def test_nothing_is_lost_when_the_broker_is_killed(
    station, mosquitto, target, subscriber
):
    station.put(*gauges(0, 3000))
    publishers = station.publishers(mqtt=target)
    with running(publishers) as drain:
        wait_until(lambda: len(subscriber.heard) > 500)
        mosquitto.kill()
        station.put(*gauges(3000, 3100), alert(1))
        wait_until(lambda: publishers.status()["mqtt"]["last_error"])
        mosquitto.start()
        drain()
        assert subscriber.settle().statuses() == ["online", "online"]
    for table in ("gauge", "alerts"):
        assert_heard(station.folder, table, subscriber)


def test_a_frozen_broker_is_noticed_and_holds_up_no_stop(station, mosquitto, target):
    patient = station.publishers(mqtt=target | {"timeout": "1h", "client_id": "other"})
    hasty = station.publishers(mqtt=target | {"timeout": "0.5s"}, site="b")
    with running(patient) as drain_one, running(hasty) as drain_other:
        drain_one(), drain_other()
        mosquitto.process.send_signal(signal.SIGSTOP)
        station.put(*gauges(0, 5))
        wait_until(lambda: hasty.status()["mqtt"]["last_error"])
    assert patient.backlog == 5


def test_a_killed_publisher_leaves_its_will_and_repeats_no_alert(
    station, target, subscriber
):
    station.put(alert(1), *gauges(0, 2))
    script = (
        "import asyncio, sys; from streamseis.publish.service import *; asyncio.run("
        "Publishers(sys.argv[1], 'alp', None, MqttSettings(url=sys.argv[2])).run())"
    )
    command = [sys.executable, "-c", script, station.folder, target["url"]]
    with subprocess.Popen(command) as process:
        try:
            wait_until(lambda: len(subscriber.rows("gauge")) == 2)
        finally:
            process.kill()
    wait_until(lambda: subscriber.statuses() == ["online", "offline"])
    station.drain(mqtt=target)
    assert len(subscriber.settle().rows("alerts")) == 1


def news(subscriber):
    rows = subscriber.settle().rows("alerts")
    return [(row["time"][11:16], row["state"]) for row in rows]


def test_a_rebuilt_store_is_sent_again_but_for_its_alerts(station, target, subscriber):
    rows = [*gauges(0, 2), alert(1), alert(2, "cleared")]
    station.put(*rows)
    with running(publishers := station.publishers(mqtt=target)) as drain:
        drain()
        station.close()
        set_aside(station.folder)
        wait_until(lambda: publishers.status()["mqtt"]["last_error"], "the complaint")
        rebuilt = Station(station.folder)
        rebuilt.put(*rows, alert(3))
        drain()
    rebuilt.close()
    assert news(subscriber) == [
        ("00:01", "raised"),
        ("00:02", "cleared"),
        ("00:03", "raised"),
    ]
    assert (len(subscriber.rows("alerts")), len(subscriber.rows("gauge"))) == (3, 4)


def test_a_repaired_alert_is_a_correction_and_no_news(
    station, mosquitto, target, subscriber
):
    station.put(alert(10))
    for repair in (
        [alert(10, value=2.0)],  # before it was ever sent
        [alert(10, value=3.0)],
        [Withdrawal(alert(10)), alert(9)],
    ):
        station.put(*repair)
        station.drain(mqtt=target)
    assert news(subscriber) == [("00:10", "raised")]
    assert_heard(station.folder, "alerts", subscriber)
    assert [row["state"] for row in retained(mosquitto, "alerts")] == ["raised"]


UP, DOWN, AGAIN = alert(1), alert(2, "cleared"), alert(3)


@pytest.mark.parametrize(
    ("rounds", "expected"),
    [
        ([[UP], [Withdrawal(UP)]], "raised withdrawn"),
        ([[UP, DOWN, AGAIN], [Withdrawal(AGAIN)]], "raised cleared raised withdrawn"),
        ([[UP, DOWN], [Withdrawal(DOWN)]], "raised cleared raised"),
        ([[UP, DOWN], [Withdrawal(UP)]], "raised cleared"),
        ([[UP], [DOWN, Withdrawal(DOWN)]], "raised"),
        ([[UP, DOWN], [Withdrawal(UP), alert(0)]], "raised cleared"),
        (
            [
                [UP, DOWN],
                [Withdrawal(UP), alert(0), Withdrawal(DOWN), alert(4, "cleared")],
            ],
            "raised cleared",
        ),
        ([[UP, DOWN], [Withdrawal(UP), AGAIN]], "raised cleared raised"),
        ([[alert(500)], [UP, DOWN]], "raised"),
        ([[UP], [Withdrawal(UP), alert(0), DOWN, AGAIN]], "raised cleared raised"),
        ([[UP, DOWN], [Withdrawal(UP), Withdrawal(DOWN)]], "raised cleared"),
    ],
)
def test_a_repair_is_news_only_if_it_changes_the_state(
    station, mosquitto, target, subscriber, rounds, expected
):
    for rows in rounds:
        for row in rows:
            station.put(row)
        station.drain(mqtt=target)
    assert [state for _, state in news(subscriber)] == expected.split()
    assert [r["state"] for r in retained(mosquitto, "alerts")] == expected.split()[-1:]
    assert_heard(station.folder, "alerts", subscriber)


@pytest.mark.parametrize(
    "between", [[Withdrawal(alert(0))], [alert(1, "cleared")], [alert(1, rule="other")]]
)
def test_a_new_alarm_is_never_taken_for_an_old_one(
    station, target, subscriber, between
):
    minute = 61 if getattr(between[0], "rule", "") == "other" else 2
    for rows in ([alert(0)], between, [alert(minute)]):
        station.put(*rows)
        station.drain(mqtt=target)
    assert news(subscriber)[-1] == (f"{minute // 60:02}:{minute % 60:02}", "raised")
