"""Event waveforms and family stacks as miniSEED."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from pymseed import DataEncoding, MS3Record, nslc2sourceid

from streamseis.errors import InputError
from streamseis.methods.masks import runs_of
from streamseis.store.reader import Values
from streamseis.times import SECOND

#: The tables that have waveforms, and where these are kept.
WAVEFORMS_OF = {"events": "event_waveforms", "families": "stacks"}
#: The longest network, station, location and channel codes of miniSEED 2.
_CODE_LENGTHS = (2, 5, 2, 3)


def _records(
    channel: str, start_ns: int, rate_hz: float, samples: NDArray[np.floating]
) -> Iterator[bytes]:
    """One channel, with its gaps left out."""
    codes = channel.split(".")
    fits = all(len(c) <= most for c, most in zip(codes, _CODE_LENGTHS, strict=True))
    for first, end in zip(*runs_of(np.isfinite(samples)), strict=True):
        record = MS3Record()
        record.sourceid = nslc2sourceid(*codes)
        record.formatversion = 2 if fits else 3
        record.reclen = 512
        record.encoding = DataEncoding.FLOAT32
        record.samprate = rate_hz
        record.starttime = start_ns + round(int(first) * SECOND / rate_hz)
        yield from record.generate(np.array(samples[first:end], np.float32), "f")


def write_miniseed(table: str, rows: Iterable[Values], out: BinaryIO) -> None:
    """Counts as 32-bit floats; version 2, or 3 where a code is too long for that."""
    if table not in WAVEFORMS_OF.values():
        raise InputError(
            f"{table} holds no waveforms to write as miniSEED; export "
            f"{' or '.join(WAVEFORMS_OF.values())}, or use --format csv"
        )
    if out.isatty():
        raise InputError(f"miniSEED is binary; send it to a file with > {table}.mseed")
    for row in rows:
        channels = row["channels"].split(",")
        for channel, samples in zip(channels, row["waveforms"], strict=True):
            out.writelines(_records(channel, row["start"], row["rate_hz"], samples))
