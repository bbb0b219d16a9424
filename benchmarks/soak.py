"""A month through the daemon, with nearly every stage, over a link that breaks.

python -m benchmarks.soak [--days 30]

Memory, descriptors and CPU time per hour of data should be flat once the longest
memory, a week, is full. It reads /proc, so it needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from streamseis.errors import StoreError
from streamseis.harness.sites.folder import SiteFolder
from streamseis.store.reader import Reader
from streamseis.times import DAY, HOUR, format_time, parse_time

START_NS = parse_time("2025-01-01")
RATE_HZ = 50
STATIONS = {"XX.A": (0, 0), "XX.B": (300, 40), "XX.C": (120, 280)}
CHANNELS = ["XX.A..BHE", "XX.A..BHN", *(f"{name}..BHZ" for name in STATIONS)]
#: The most that a figure may grow from the second week to the last days.
MOST_GROWTH = 1.2
CONFIG = """
[site]
stations = "stations.csv"
[store]
keep_archive = "4d"
keep_bulky = "7d"
[correlation]
whiten_hz = [1, 8]
max_lag = "5s"
[dvv]
bands_hz = [[2, 6]]
coda = ["1s", "3s"]
reference = { rolling = "2d" }
[entropy]
window_samples = 100
[stalta]
band_hz = [2, 20]
windows = [["0.3s", "10s"]]
min_channels = 3
[families]
band_hz = [3, 15]
length = "3s"
min_cc = 0.8
min_channels = 3
[matching]
[cwi]
band_hz = [3, 15]
coda = ["1s", "2.5s"]
[location]
band_hz = [4, 8]
max_per_hour = 1
[dispersion]
band_hz = [4, 12]
[scattering]
[features]
training = "4d"
[[alerts]]
name = "surge"
table = "event_rates"
column = "events_per_hour"
ratio_to = "7d"
above = 2
"""


def simulate(out: Path, days: int) -> None:
    """Shared noise, three families, and a fifth of the events unlike any other."""
    rng, folder, count = np.random.default_rng(0), SiteFolder(out), 3600 * RATE_HZ
    fading = np.exp(-np.arange(4 * RATE_HZ) / RATE_HZ)

    def quake() -> np.ndarray:
        return 400 * fading * rng.normal(size=(len(CHANNELS), len(fading)))

    families = [quake() for _ in range(3)]
    echoes = np.fft.rfft(rng.normal(0, 0.1, (len(CHANNELS), 150)), count)
    for hour in range(24 * days):
        field = np.fft.rfft(rng.normal(0, 15, count))
        data = np.fft.irfft(field * echoes) + rng.normal(0, 10, (len(CHANNELS), count))
        for at in rng.integers(0, count - len(fading), rng.poisson(15)):
            event = quake() if rng.random() < 0.2 else families[rng.integers(3)]
            data[:, at : at + len(fading)] += event
        for channel, counts in zip(CHANNELS, data, strict=True):
            folder.append(channel, START_NS + hour * HOUR, RATE_HZ, counts)
    folder.describe(STATIONS, CONFIG, {})


def sample(pid: int, store: Path) -> tuple[float, ...] | None:
    """Days done, then MB resident, descriptors and CPU seconds."""
    try:
        with Reader(store) as reader:
            clock_ns = reader.fact("progress", {}).get("clock_ns") or START_NS
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        descriptors = len(os.listdir(f"/proc/{pid}/fd"))
    except (StoreError, OSError):
        return None
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    memory_mb = int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    return (clock_ns - START_NS) / DAY, memory_mb, descriptors, cpu_s


def watch(site: Path, days: int) -> np.ndarray:
    """Runs the daemon over all the data; gives its samples, one to a row."""
    command, samples = [sys.executable, "-m", "streamseis"], []
    faults = ["--disconnect", "1e-3", "--duplicate", "1e-2", "--reorder", "1e-2"]
    serve = [
        *command,
        "serve",
        site / "data",
        "--port",
        "0",
        "--speed",
        "3000",
        *faults,
    ]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            (site / "config.toml").write_text(
                f'{CONFIG}[seedlink]\nservers = ["{address}"]\n'
                f'max_retry_wait = "0.2s"\nsince = {format_time(START_NS)}\n'
            )
            until = format_time(START_NS + days * DAY)
            run = ["run", site / "config.toml", "--store", site / "s", "--until", until]
            with (
                (site / "log").open("w") as log,
                subprocess.Popen([*command, *run], stderr=log) as daemon,
            ):
                while daemon.poll() is None:
                    time.sleep(1)
                    samples.append(sample(daemon.pid, site / "s"))
        finally:
            server.terminate()
    said = (site / "log").read_text()
    print(said[said.rfind("Processed") :] if not daemon.returncode else said[-3000:])
    if daemon.returncode:
        sys.exit("the daemon failed")
    return np.array([one for one in samples if one and one[1]])


def figures(samples: np.ndarray, low: float, high: float) -> np.ndarray:
    """MB, descriptors and CPU seconds per hour of data, between two days."""
    part = samples[(low <= samples[:, 0]) & (samples[:, 0] < high)]
    hours = 24 * (part[-1, 0] - part[0, 0])
    cpu_s = (part[-1, 3] - part[0, 3]) / hours
    return np.array([median(part[:, 1]), median(part[:, 2]), cpu_s])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args(arguments).days
    with tempfile.TemporaryDirectory() as folder:
        simulate(Path(folder, "site"), days)
        samples = watch(Path(folder, "site"), days)
    edges = np.linspace(0, days, 7)
    rows = [figures(samples, *edges[n : n + 2]) for n in range(6)]
    print("Days        Memory, MB  Descriptors  CPU s per hour")
    for low, high, row in zip(edges, edges[1:], rows, strict=False):
        print(f"{low:4.3g} to {high:<4.3g} {row[0]:9.0f} {row[1]:12.0f} {row[2]:15.2f}")
    growth = rows[-1] / rows[2]
    print(f"Last / third {growth[0]:9.2f} {growth[1]:12.2f} {growth[2]:15.2f}")
    if growth.max() > MOST_GROWTH:
        sys.exit(f"a figure grew by more than {MOST_GROWTH} times")


if __name__ == "__main__":
    main()
