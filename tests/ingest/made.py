"""Records for tests, and what is needed to spoil and to compare them."""

import numpy as np
from pymseed import DataEncoding, MS3Record, nslc2sourceid

from streamseis.ingest.archive import Archive
from streamseis.ingest.batches import joined
from streamseis.times import EARLIEST, LATEST, parse_time

START = parse_time("2024-02-29T23:50:00Z")
CHANNEL = "XX.A..HHZ"


def noise(count, seed=0):
    return np.random.default_rng(seed).integers(-2000, 2000, count, dtype=np.int32)


def pack(
    samples,
    start_ns=START,
    channel=CHANNEL,
    rate_hz=100.0,
    length=512,
    version=2,
    encoding=DataEncoding.STEIM2,
    quality=None,
):
    """A list of records; text makes log records."""
    record = MS3Record()
    record.sourceid = nslc2sourceid(*channel.split("."))
    record.formatversion, record.reclen = version, length
    record.starttime = start_ns
    if quality is not None:
        record.set_extra_header("/FDSN/Time/Quality", quality)
    if isinstance(samples, str):
        record.samprate, record.encoding = 0, DataEncoding.TEXT
        return list(record.generate(samples, "t"))
    record.samprate, record.encoding = rate_hz, encoding
    return list(record.generate(samples, "i"))


def patched(record, offset, new):
    return record[:offset] + new + record[offset + len(new) :]


def saved(path, records):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(records))
    return path


def opened(*paths, **options):
    """An archive, and the list into which it reports."""
    reports = []
    return Archive(paths, report=reports.append, **options), reports


def plain(segments):
    """Segments in a form that compares, however they were divided."""
    return [
        (s.channel, s.start_ns, s.rate_hz, s.timing_quality, s.samples.tobytes())
        for s in joined(segments)
    ]


def content(archive):
    return plain(archive.read(EARLIEST, LATEST))
