"""The two things that libmseed does for us: decompress samples and verify checksums.

Its C functions are called directly, so that many records decode into one array.
"""

import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pymseed import (
    clear_error_messages,
    clibmseed,
    configure_logging,
    ffi,
    get_error_messages,
)


class Encoding(NamedTuple):
    """How samples are packed."""

    dtype: type[np.generic]
    #: No record holds more samples than this many to a byte.
    densest: float


TEXT, STEIM1, STEIM2 = 0, 10, 11
ENCODINGS = {
    1: Encoding(np.int32, 1 / 2),
    3: Encoding(np.int32, 1 / 4),
    4: Encoding(np.float32, 1 / 4),
    5: Encoding(np.float64, 1 / 8),
    STEIM1: Encoding(np.int32, 1),
    STEIM2: Encoding(np.int32, 7 / 4),
    12: Encoding(np.float32, 1 / 3),  # GEOSCOPE
    13: Encoding(np.float32, 1 / 2),
    14: Encoding(np.float32, 1 / 2),
    16: Encoding(np.int32, 1 / 2),  # CDSN
    30: Encoding(np.int32, 1 / 2),  # SRO
    32: Encoding(np.int32, 1 / 2),  # DWWSSN
}


class _Scratch(threading.local):
    """libmseed keeps its messages by thread, and prints them unless told not to."""

    def __init__(self) -> None:
        configure_logging()
        self.sample_type = ffi.new("char[1]")
        self.record = ffi.gc(ffi.new("MS3Record **"), clibmseed.msr3_free)


_scratch = _Scratch()


def unpack(
    data: bytes, payloads: Iterable[tuple[int, int, int, int, int]], out: NDArray[Any]
) -> bool:
    """Decode payloads one after the other into `out`; say whether all were sound.

    Each is an offset in `data`, a size, a sample count, an encoding and whether its
    bytes are to be swapped. The caller has checked that they fit `data` and `out`.
    """
    sample_type, decode = _scratch.sample_type, clibmseed.ms_decode_data
    source, target = ffi.from_buffer(data), ffi.from_buffer(out)
    clear_error_messages()
    at, width, sound = 0, out.itemsize, True
    for offset, size, count, encoding, swap in payloads:
        room = count * width
        sound &= count == decode(
            source + offset,
            size,
            encoding,
            count,
            target + at,
            room,
            sample_type,
            swap,
            b"",
            0,
        )
        at += room
    # A failed Steim integrity check is only a message.
    return sound and not get_error_messages()


def checksum_holds(record: bytes) -> bool:
    """Whether a miniSEED 3 record is whole."""
    flags = clibmseed.MSF_VALIDATECRC
    return not clibmseed.msr3_parse(record, len(record), _scratch.record, flags, 0)
