"""Segments as miniSEED records."""

from collections.abc import Iterator

import numpy as np
from pymseed import DataEncoding, MS3Record

from streamseis.segment import Segment

#: The longest network, station, location and channel codes of miniSEED 2.
_CODE_LENGTHS = (2, 5, 2, 3)
_ENCODINGS = {
    "i": DataEncoding.INT32,
    "f": DataEncoding.FLOAT32,
    "d": DataEncoding.FLOAT64,
}


def fits_version_2(channel: str) -> bool:
    codes = zip(channel.split("."), _CODE_LENGTHS, strict=True)
    return all(len(code) <= most for code, most in codes)


def as_records(
    segment: Segment, version: int, length: int = 512, compressed: bool = False
) -> Iterator[bytes]:
    """Records that keep the samples exactly; integers may be `compressed`.

    Version 2 keeps times to the microsecond. Version 3 keeps them exactly, but parts
    its codes by `_`, so one within a code becomes `-`.
    """
    network, station, location, channel = segment.channel.split(".")
    kind = next((k for k in "if" if np.can_cast(segment.samples.dtype, k)), "d")
    record = MS3Record()
    record.formatversion, record.reclen = version, length
    record.samprate, record.starttime = segment.rate_hz, segment.start_ns
    record.encoding = DataEncoding.STEIM2 if compressed else _ENCODINGS[kind]
    # libmseed refuses short codes and `_` in version 2, so they are put in afterwards.
    record.sourceid = _source(segment.channel if version == 3 else "XX.A..HHZ")
    codes = f"{station:5}{location:2}{channel:3}{network:2}".encode()
    for raw in record.generate(segment.samples.astype(kind), kind):
        yield raw if version == 3 else raw[:8] + codes + raw[20:]


def _source(name: str) -> str:
    """A channel's FDSN source identifier.

    >>> _source("XX.A..HHZ"), _source("XX.A_1..Z"), _source("XX.A..G_HH_Z")
    ('FDSN:XX_A__H_H_Z', 'FDSN:XX_A-1__Z__', 'FDSN:XX_A__G_HH_Z')
    """
    *place, channel = name.split(".")
    if channel.count("_") == 2 and len(channel) > 3:
        parts = channel.split("_")
    else:
        parts = [channel] if len(channel) > 3 else [*channel, "", "", ""][:3]
    return "FDSN:" + "_".join(code.replace("_", "-") for code in [*place, *parts])
