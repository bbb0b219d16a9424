"""A small noisy site for tests of replay and the daemon."""

import numpy as np
from pymseed import DataEncoding, MS3Record

from streamseis.config import parse_config
from streamseis.harness.sites.folder import pack_records
from streamseis.runner.replay import Options, replay
from streamseis.times import HOUR, SECOND, parse_time

T0 = parse_time("2025-01-01T00:00:00Z")
RATE_HZ = 10
CONFIG = """
[health]
window = "30min"
[correlation]
window = "30min"
whiten_hz = [0.5, 3]
max_lag = "10s"
[dvv]
bands_hz = [[0.7, 2.5]]
coda = ["1s", "8s"]
stack = "2h"
reference = "2h"
max_percent = 2
"""


def counts(station, hour, count=3600 * RATE_HZ):
    """One wavefield with echoes of the station's own, and some noise."""
    field = np.random.default_rng([1, hour]).normal(0, 100, count)
    echoes = np.random.default_rng(ord(station)).normal(0, 0.1, 80)
    noise = np.random.default_rng([ord(station), hour]).normal(0, 50, count)
    return np.convolve(field, echoes, "same") + noise


def write(folder, hours=range(6), stations="ABC", record_bytes=512):
    """One file for each station and hour."""
    folder.mkdir(parents=True, exist_ok=True)
    for hour in hours:
        for station in stations:
            start_ns, samples = T0 + hour * HOUR, counts(station, hour)
            (folder / f"{station}.{hour:03}.mseed").write_bytes(
                pack_records(
                    f"XX.{station}..BHZ", start_ns, RATE_HZ, samples, record_bytes
                )
            )
    return folder


def stray(station, start_ns, seconds=20):
    """A record with any time."""
    samples = counts(station, 999, seconds * RATE_HZ)
    return pack_records(f"XX.{station}..BHZ", start_ns, RATE_HZ, samples, 512)


def log_record():
    record = MS3Record()
    record.sourceid, record.reclen, record.starttime = "FDSN:XX_A__L_O_G", 512, T0
    record.encoding = DataEncoding.TEXT
    return b"".join(record.generate("GPS lock lost", "t"))


def at(hours):
    return T0 + round(hours * 3600) * SECOND


def play(paths, store, text=CONFIG, **options):
    """Replay in this process; gives the summary and the notices."""
    notices = []
    config = parse_config(text, store.parent / "site.toml")
    paths = paths if isinstance(paths, list) else [paths]
    options = Options(report=notices.append, **options)
    return replay(config, paths, store, options), "\n".join(notices)
