"""Event waveforms and family stacks, as segments and as miniSEED."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from streamseis.errors import InputError
from streamseis.methods.masks import runs_of
from streamseis.packing import as_records, fits_version_2
from streamseis.segment import Segment
from streamseis.store.reader import Values
from streamseis.times import SECOND

#: The tables that have waveforms, and where these are kept.
_WAVEFORMS_OF = {"events": "event_waveforms", "families": "stacks"}


def waveform_table(table: str) -> str:
    """The table that holds another's waveforms, or its own."""
    if (found := _WAVEFORMS_OF.get(table, table)) not in _WAVEFORMS_OF.values():
        raise InputError(
            f"{table} holds no waveforms; ask for {' or '.join(_WAVEFORMS_OF)}, or "
            "for another format"
        )
    return found


def pieces_of(row: Values) -> Iterator[Segment]:
    """A row's channels, with their gaps left out."""
    rate_hz = row["rate_hz"]
    for channel, samples in zip(
        row["channels"].split(","), row["waveforms"], strict=True
    ):
        for first, end in zip(*runs_of(np.isfinite(samples)), strict=True):
            start_ns = row["start"] + round(int(first) * SECOND / rate_hz)
            yield Segment(
                channel, start_ns, rate_hz, np.array(samples[first:end], "f4")
            )


def write_miniseed(table: str, rows: Iterable[Values], out: BinaryIO) -> None:
    """Counts as 32-bit floats; version 2, or 3 where a code is too long for that."""
    waveform_table(table)
    if out.isatty():
        raise InputError(f"miniSEED is binary; send it to a file with > {table}.mseed")
    for row in rows:
        for piece in pieces_of(row):
            out.writelines(as_records(piece, 2 if fits_version_2(piece.channel) else 3))
