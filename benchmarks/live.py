"""The daemon at real speed, publishing to InfluxDB and MQTT on loopback."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.sites import START_NS, templates_of, write_glacier
from benchmarks.timing import STREAMSEIS, cpu_seconds, peak_mb, run
from benchmarks.verdicts import against, check
from streamseis.harness.server import Server
from streamseis.store.reader import Reader
from streamseis.times import MINUTE, SECOND, format_time
from tests.servers import Influxd, Mosquitto, Subscriber

#: So much is fetched at full speed beforehand, for all families to become templates.
HISTORY_MINUTES = 30
SETTLING_S = 30


def command(site: Path, publishing: str, server: Server, since_ns: int):
    (site / "live.toml").write_text(
        f"{(site / 'config.toml').read_text()}{publishing}[seedlink]\n"
        f'servers = ["{server.address}"]\nsince = {format_time(since_ns)}\n'
    )
    return *STREAMSEIS, "run", site / "live.toml", "--store", site / "store"


def clock_s(site: Path) -> float:
    with Reader(site / "store") as reader:
        return reader.fact("progress", {})["clock_ns"] / SECOND


def watch(site: Path, arguments, seconds: int) -> tuple[float, float]:
    """The daemon's share of a core in percent once it has settled, and its peak MB."""
    with (
        (site / "log").open("w") as log,
        subprocess.Popen(arguments, stderr=log) as daemon,
    ):
        try:
            time.sleep(SETTLING_S)
            before_s, from_s = cpu_seconds(daemon.pid), clock_s(site)
            time.sleep(seconds)
            if daemon.poll() is not None:
                sys.exit(f"The daemon ended:\n{(site / 'log').read_text()[-3000:]}")
            spent_s, peak = cpu_seconds(daemon.pid) - before_s, peak_mb(daemon.pid)
            done_s = clock_s(site) - from_s
            check("data time over wall time", done_s / seconds, 0.85, 1.15)
            return 100 * spent_s / seconds, peak
        finally:
            daemon.terminate()


def measure(folder: Path, seconds: int) -> None:
    site, now_ns = folder / "site", START_NS + HISTORY_MINUTES * MINUTE
    write_glacier(site, HISTORY_MINUTES + 2 + seconds // 60, record_bytes=512)
    with Influxd(folder / "influxd") as influxd, Mosquitto(folder / "mqtt") as broker:
        database = influxd.new_database()
        publishing = (
            f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "{database}"\n'
            f'[mqtt]\nurl = "{broker.url}"\n'
        )
        with Server([site / "data"], end_ns=now_ns + 5 * SECOND) as server:
            until = "--until", format_time(now_ns)
            first = run(*command(site, publishing, server, START_NS), *until)
        check("the number of templates", templates_of(site), 30, 30)
        with (
            Server([site / "data"], speed=1, start_ns=now_ns) as server,
            Subscriber(broker) as subscriber,
        ):
            subscriber.settle().heard.clear()  # what the broker had retained
            arguments = command(site, publishing, server, now_ns)
            percent, peak = watch(site, arguments, seconds)
            heard = len(subscriber.settle().rows("detections"))
        query = f"SELECT cc FROM detections WHERE time > {now_ns}"
        written = len(influxd.query(query, database))
    for name, count in ("MQTT", heard), ("InfluxDB", written):
        check(f"the count of live detections in {name}", count, 3, seconds)
    print(f"  {percent:.2f} % of a core{against(percent, at_most=5)}")
    print(f"  {peak:.0f} MB at the peak{against(peak, at_most=250)}")
    print(f"  {first.peak_mb:.0f} MB while catching up on {HISTORY_MINUTES} min")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, choices=range(2, 61), default=2)
    minutes = parser.parse_args().minutes
    path = "/usr/sbin:/usr/bin:/usr/local/sbin:/usr/local/bin"
    if not all(shutil.which(name, path=path) for name in ("influxd", "mosquitto")):
        sys.exit("This needs two servers: sudo apt-get install influxdb mosquitto")
    print("Glacier preset: 12 channels, 500 Hz, 30 templates, 400 events an hour.")
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 60 * minutes)


if __name__ == "__main__":
    main()
