"""Single miniSEED 2 and 3 records: framing, header and samples.

Time has no leap seconds here. A record stamped 23:59:60.x starts at 00:00:00.x of the
next day, and a fraction of 10000 ten-thousandths carries into the next second.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseis.ingest.headers import (
    LONGEST,
    BadRecord,
    Header,
    Layout,
    Unfinished,
    read_layout,
    stated_length,
)
from streamseis.ingest.libmseed import ENCODINGS, unpack
from streamseis.segment import Segment

UNSOUND = "the samples fail their integrity check"


def record_length(prefix: bytes, unstated: int = 512) -> int | None:
    """The length of the record that starts with these bytes; None if more are needed.

    The first 64 bytes nearly always do. A record without blockette 1000 does not state
    its length, and is taken to have `unstated` bytes.
    """
    try:
        return stated_length(prefix) or unstated
    except Unfinished:
        if len(prefix) >= unstated:
            raise BadRecord("the header does not state the record's length") from None
        return None


def layout_of(record: bytes) -> Layout:
    """Parse a whole record. In version 3, the checksum is verified too."""
    return read_layout(record, 0, min(len(record), LONGEST))


def read_header(record: bytes) -> Header:
    """The header of a whole record."""
    return layout_of(record).header


def samples_of(record: bytes, layout: Layout) -> NDArray[Any]:
    """The samples of a waveform record that has been parsed."""
    header, payload, encoding, swap = layout
    if not header.is_waveform:
        raise BadRecord(f"this record of {header.channel} holds no waveform")
    samples = np.empty(header.count, ENCODINGS[encoding].dtype)
    place = payload, header.length - payload, header.count, encoding, swap
    if not unpack(record, [place], samples):
        raise BadRecord(UNSOUND)
    return samples


def decode(record: bytes) -> Segment:
    """A waveform record as a segment."""
    layout = layout_of(record)
    header, samples = layout.header, samples_of(record, layout)
    return Segment(
        header.channel, header.start_ns, header.rate_hz, samples, header.timing_quality
    )
