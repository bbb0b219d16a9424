"""Waveform formats other than miniSEED, and compressed files: read whole, by ObsPy."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamseis.errors import InputError
from streamseis.ingest.batches import batched, decode_batch
from streamseis.ingest.codes import channel_name
from streamseis.ingest.headers import LONGEST_SPAN_NS
from streamseis.ingest.scanning import find_record, scan
from streamseis.segment import Segment
from streamseis.times import EARLIEST, LATEST

LARGEST_MB = 1000


def read_foreign(path: Path) -> list[Segment]:
    """The traces of a file, in its order. `InputError` says why there are none."""
    if path.stat().st_size > LARGEST_MB * 10**6:
        raise InputError(
            f"it is no miniSEED, and other formats may have {LARGEST_MB} MB at most; "
            "convert or split it"
        )
    from obspy.core.util.decorator import uncompress_file

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            segments = uncompress_file(_read)(str(path))
    except (OSError, MemoryError, InputError):
        raise
    except Exception as error:  # the readers raise whatever they run into
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"ObsPy cannot read it ({cause!a})") from None
    if not segments:
        raise InputError("it is in no known waveform format")
    return segments


def _read(name: str) -> list[Segment]:
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    with open(name, "rb") as file:
        if find_record(file.read(4096), 0, 1) == 0:
            return _unpacked_miniseed(Path(name).read_bytes())
    for kind, entry in ENTRY_POINTS["waveform"].items():
        # Merely looking at a pickle runs the code in it.
        if kind not in ("PICKLE", "MSEED"):
            plugin = entry.dist.name, f"obspy.plugin.waveform.{kind}"
            if buffered_load_entry_point(*plugin, "isFormat")(name):
                traces = buffered_load_entry_point(*plugin, "readFormat")(name)
                return [one for trace in traces for one in _segments(trace)]
    return []


def _unpacked_miniseed(data: bytes) -> list[Segment]:
    def refuse(*place: int) -> None:
        raise InputError("it packs damaged records; unpack it to use the sound ones")

    found = scan(data, 0, final=True)
    if found.end < len(data) or any(skip.kind == "damaged" for skip in found.skips):
        refuse()
    return [
        segment
        for batch in batched(found.records())
        for segment in decode_batch(batch, list(found.channels), data, 0, refuse)
    ]


def _segments(trace: Any) -> Iterator[Segment]:
    for part in trace.split() if np.ma.isMaskedArray(trace.data) else [trace]:
        stats, samples = part.stats, np.asarray(part.data)
        if samples.dtype.kind not in "iuf" or not len(samples):
            continue
        if not stats.sampling_rate > 0:
            continue
        if not EARLIEST < stats.starttime.ns < LATEST - LONGEST_SPAN_NS:
            raise InputError(f"it is dated {stats.starttime.year}; correct its header")
        yield Segment(
            channel_name(stats.network, stats.station, stats.location, stats.channel),
            stats.starttime.ns,
            float(stats.sampling_rate),
            samples.astype(samples.dtype.newbyteorder("="), copy=False),
        )
