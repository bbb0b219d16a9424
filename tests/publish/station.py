"""A store to publish from, and ways to compare what arrived with what it holds."""

import asyncio
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from urllib.parse import unquote

from streamseis.publish.service import Publishers
from streamseis.rows import Row
from streamseis.settings.publishing import InfluxSettings, MqttSettings
from streamseis.stages.alerts import Alert
from streamseis.store.folder import open_store
from streamseis.store.outside import write_rows
from streamseis.store.reader import Reader
from streamseis.times import SECOND, format_time, parse_time

T0 = parse_time("2025-01-01T00:00:00Z")


@dataclass(frozen=True, kw_only=True)
class Gauge(Row, table="gauge", key=("channel", "band_hz")):
    channel: str = "XX.A..HHZ"
    band_hz: float = 10.0
    level: float | None = 1.0
    count: int = 1
    quality: str = "ok"


def gauges(start, stop):
    """Rows 300 s apart, in two series."""
    return [
        Gauge(time=T0 + n // 2 * 300 * SECOND, band_hz=10 + n % 2 / 2, level=n / 7)
        for n in range(start, stop)
    ]


def alert(minute, state="raised", value=1.0, rule="surge"):
    return Alert(time=T0 + minute * 60 * SECOND, rule=rule, state=state, value=value)


class Station:
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.writer = folder, open_store(folder, print)

    def close(self):
        self.writer.close()

    def put(self, *rows):
        write_rows(self.writer, "test", "command", rows)
        self.writer.commit()

    def publishers(self, influxdb=None, mqtt=None, site="alp"):
        """Publishers as after a restart. Settings are given as in the file."""
        return Publishers(
            self.folder,
            site,
            influxdb and InfluxSettings(**{"every": "0s", **influxdb}),
            mqtt and MqttSettings(**{"every": "0s", **mqtt}),
        )

    def drain(self, patience_s=30, **settings):
        publishers = self.publishers(**settings)
        asyncio.run(publishers.drain(patience_s))
        return publishers.status()


@contextmanager
def running(publishers):
    """Publish in the background; gives a function that drains."""
    loop = asyncio.new_event_loop()
    task = loop.create_task(publishers.run())

    def serve():
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield lambda: asyncio.run_coroutine_threadsafe(
            publishers.drain(), loop
        ).result()
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join(20)
        assert not thread.is_alive(), f"not stopped: {asyncio.all_tasks(loop)}"
        assert not asyncio.all_tasks(loop)
        loop.close()


def stored(folder, table):
    """The schema of a table, and its rows by key with times as text, less arrays."""
    with Reader(folder) as reader:
        schema, rows = reader.schema(table), list(reader.rows(table))
    kinds = schema.columns
    plain = [
        {
            name: format_time(cell) if cell and kinds.get(name) == "time" else cell
            for name, cell in row.items()
            if kinds.get(name) != "array"
        }
        for row in rows
    ]
    return schema, {tuple(row[name] for name in schema.key): row for row in plain}


def assert_in_influxdb(folder, table, server, database):
    """The points that are not withdrawn are the store's rows, no more and no fewer."""
    schema, expected = stored(folder, table)
    parse = {"float": float, "int": int, "text": unquote, "time": str}
    found = {}
    for point in server.query(
        f'SELECT * FROM "{table}" WHERE withdrawn=false', database
    ):
        point["time"] = format_time(point["time"])
        for name in schema.key:
            point[name] = parse[schema.columns[name]](point.get(name) or "")
        for name in ["site", "withdrawn", *point["empty"].split(","), "empty"]:
            point.pop(name, None)
        key = tuple(point[name] for name in schema.key)
        found[key] = {name: cell for name, cell in point.items() if cell is not None}
    assert found == {
        key: {name: cell for name, cell in row.items() if cell is not None}
        for key, row in expected.items()
    }


def assert_heard(folder, table, subscriber):
    """The last message for each key leaves a subscriber with the store's rows."""
    schema, expected = stored(folder, table)
    found = {}
    branches = [table, "alert_corrections"] if table == "alerts" else [table]
    for row in subscriber.rows(*branches):
        key = tuple(row[name] for name in schema.key)
        found[key] = row
        del row["revised"]
        if row.pop("withdrawn"):
            del found[key]
    assert found == expected
