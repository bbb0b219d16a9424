"""Drains a long backlog to real servers while rows keep coming.

    python -m benchmarks.backlog [ROWS] [influxdb|mqtt ...]

The publisher runs in a process of its own, so that its memory and CPU time can be told
apart. It fails if a row is missing, or if the peak memory exceeds that for a backlog a
fiftieth as long by more than a quarter.
"""

import asyncio
import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

from streamseis.publish.service import Publishers
from streamseis.settings.publishing import InfluxSettings, MqttSettings
from tests.publish.station import Station, gauges
from tests.servers import Influxd, Mosquitto, program, wait_until


def drain(folder: Path, kind: str, target: dict) -> tuple[float, float]:
    """The CPU seconds that a drain takes, and the peak memory in MB."""
    influxdb = InfluxSettings(**target) if kind == "influxdb" else None
    mqtt = MqttSettings(**target) if kind == "mqtt" else None
    publishers = Publishers(folder, "alp", influxdb, mqtt)
    began = time.process_time()
    asyncio.run(publishers.drain())
    peak_kb = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return time.process_time() - began, int(peak_kb) / 1000


@contextmanager
def influxdb(folder: Path):
    """A server's settings, and a function that counts the rows it has received."""
    with Influxd(folder) as server:
        database = server.new_database("WITH SHARD DURATION 520w")
        yield (
            {"url": server.url, "database": database},
            lambda: server.query("SELECT count(level) FROM gauge", database)[0][
                "count"
            ],
        )


@contextmanager
def mqtt(folder: Path):
    def count() -> int:
        with (folder / "heard").open() as lines:
            return len({hash(line) for line in lines if line.endswith("}\n")})

    with Mosquitto(folder) as broker, (folder / "heard").open("w") as heard:
        options = f"-h 127.0.0.1 -p {broker.port} -q 1 -t #".split()
        listener = subprocess.Popen([program("mosquitto_sub"), *options], stdout=heard)
        try:
            wait_until(lambda: "New client" in (folder / "log").read_text())
            yield {"url": broker.url}, count
        finally:
            listener.kill()
            listener.wait()


SERVERS = {"influxdb": influxdb, "mqtt": mqtt}


def measure(rows: int, kinds: list[str], folder: Path) -> dict[str, float]:
    """Print one line for each kind of server, and return its peak memory."""
    peaks, spawn = {}, multiprocessing.get_context("spawn")
    with closing(Station(folder / "store")) as station:
        for start in range(0, rows, 10_000):
            station.put(*gauges(start, min(start + 10_000, rows)))
        for kind in kinds:
            with (
                SERVERS[kind](folder / kind) as (target, count),
                ProcessPoolExecutor(1, spawn) as pool,
            ):
                backlog, job = rows, pool.submit(drain, station.folder, kind, target)
                while not job.done():
                    station.put(*gauges(rows, rows := rows + 10))
                    time.sleep(0.5)
                cpu_s, peaks[kind] = job.result()
                station.drain(**{kind: target})
                wait_until(lambda total=rows: count() == total, "all rows")
            print(
                f"{kind:8} {backlog:8} rows, {rows - backlog:5} more meanwhile: "
                f"{cpu_s / rows * 1e6:4.0f} us of CPU a row, peak {peaks[kind]:.0f} MB",
                flush=True,
            )
    return peaks


def main() -> None:
    rows, kinds = int((sys.argv[1:] or [10**6])[0]), sys.argv[2:] or list(SERVERS)
    peaks = []
    for count in (rows // 50, rows):
        with tempfile.TemporaryDirectory() as folder:
            peaks.append(measure(count, kinds, Path(folder)))
    if grown := [kind for kind in kinds if peaks[1][kind] > 1.25 * peaks[0][kind]]:
        sys.exit(f"memory grows with the backlog: {', '.join(grown)}")


if __name__ == "__main__":
    main()
