"""Tables of records: their extents, their division into batches, and their samples."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseis.engine.rates import nominal_rate
from streamseis.ingest.libmseed import ENCODINGS, unpack
from streamseis.ingest.scanning import Records
from streamseis.segment import Extent, Segment
from streamseis.times import HOUR, SECOND

#: A longer gap divides a channel's extents.
LONGEST_GAP_NS = HOUR
#: About this many samples are decoded at once.
_BATCH_SAMPLES = 2**18


def merged(extents: Iterable[Extent]) -> list[Extent]:
    """Join the extents of each channel and rate across short gaps.

    >>> merged([Extent("XX.A..HHZ", 1.0, 5, 9), Extent("XX.A..HHZ", 1.0, 0, 4)])
    [Extent(channel='XX.A..HHZ', rate_hz=1.0, start_ns=0, end_ns=9)]
    """
    out: list[Extent] = []
    for extent in sorted(extents):
        last = out[-1] if out else None
        if not last or last[:2] != extent[:2] or extent[2] - last[3] > LONGEST_GAP_NS:
            out.append(extent)
        elif extent.end_ns > last.end_ns:
            out[-1] = Extent(*last[:3], extent.end_ns)
    return out


def _after_gap(
    start_ns: NDArray[np.int64], end_ns: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """For all records but the first, in time order: whether a long gap precedes it."""
    return start_ns[1:] > np.maximum.accumulate(end_ns)[:-1] + LONGEST_GAP_NS


def _edges(cuts: NDArray[np.bool_]) -> list[int]:
    return [0, *(np.flatnonzero(cuts) + 1).tolist(), len(cuts) + 1]


def extents_of(records: Records, channels: Sequence[str]) -> list[Extent]:
    """The extents of records, at their nominal rates."""
    if not len(records):
        return []
    order = np.lexsort([records[name] for name in ("start_ns", "rate_hz", "channel")])
    channel, rate_hz, start_ns, end_ns = (
        records[name][order] for name in ("channel", "rate_hz", "start_ns", "end_ns")
    )
    cuts = (channel[1:] != channel[:-1]) | (rate_hz[1:] != rate_hz[:-1])
    # `merged` mends a cut that a long record further back bridges.
    firsts = _edges(cuts | (start_ns[1:] > end_ns[:-1] + LONGEST_GAP_NS))[:-1]
    return merged(
        Extent(channels[number], nominal_rate(rate), start, end)
        for number, rate, start, end in zip(
            channel[firsts].tolist(),
            rate_hz[firsts].tolist(),
            start_ns[firsts].tolist(),
            np.maximum.reduceat(end_ns, firsts).tolist(),
            strict=True,
        )
    )


def batched(records: Records) -> list[Records]:
    """Records that are close in time, however they lie in the file."""
    if not len(records):
        return []
    records = records.take(np.lexsort((records["offset"], records["start_ns"])))
    number = (np.cumsum(records["count"]) - 1) // _BATCH_SAMPLES
    cuts = number[1:] != number[:-1]
    cuts |= _after_gap(records["start_ns"], records["end_ns"])
    return [records[first:end] for first, end in pairwise(_edges(cuts))]


def _joinable(rate_hz: Any) -> Any:
    """Whether a rate, or each of an array, is whole and has a whole period."""
    return (rate_hz % 1 == 0) & (SECOND % rate_hz == 0)


def decode_batch(
    records: Records,
    channels: Sequence[str],
    data: bytes,
    base: int,
    unsound: Callable[[int, int], None],
) -> list[Segment]:
    """The samples of records in time order, joined where `Segment` allows.

    `data` starts at the offset `base`. `unsound` gets the offset and length of each
    record that fails its integrity check, and is left out.
    """
    channel = records["channel"]
    if channel.min() != channel.max():
        records = records.take(np.argsort(channel, kind="stable"))
    segments = []
    encoding = records["encoding"]
    for first, end in pairwise(_edges(encoding[1:] != encoding[:-1])):
        alike = records[first:end]
        samples, sound = _unpacked(alike, data, base)
        for at in np.flatnonzero(~sound).tolist():
            unsound(alike["offset"].item(at), alike["length"].item(at))
        segments += _segments(alike, channels, samples, sound)
    return segments


def _unpacked(
    records: Records, data: bytes, base: int
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The samples of records of one encoding, and which of the records are sound."""
    payloads = list(
        zip(
            (records["offset"] - base + records["payload"]).tolist(),
            (records["length"] - records["payload"]).tolist(),
            *(records[name].tolist() for name in ("count", "encoding", "swap")),
            strict=True,
        )
    )
    samples = np.empty(records["count"].sum(), ENCODINGS[payloads[0][3]].dtype)
    if unpack(data, payloads, samples):
        return samples, np.ones(len(records), bool)
    shares = np.split(samples, np.cumsum(records["count"])[:-1])
    pairs = zip(payloads, shares, strict=True)
    return samples, np.array([unpack(data, [one], share) for one, share in pairs])


def _segments(
    records: Records,
    channels: Sequence[str],
    samples: NDArray[Any],
    sound: NDArray[np.bool_],
) -> list[Segment]:
    names = ("channel", "rate_hz", "quality")
    cuts = records["start_ns"][1:] != records["end_ns"][:-1]
    cuts |= ~(sound[1:] & sound[:-1] & _joinable(records["rate_hz"][1:]))
    for name in names:
        cuts |= records[name][1:] != records[name][:-1]
    edges = _edges(cuts)
    firsts = records.take(edges[:-1])
    before = np.concatenate(([0], np.cumsum(records["count"])))[edges].tolist()
    return [
        Segment(
            channels[number],
            start_ns,
            rate_hz,
            samples[first:end],
            quality if quality >= 0 else None,
        )
        for number, rate_hz, quality, start_ns, (first, end), kept in zip(
            *(firsts[name].tolist() for name in (*names, "start_ns")),
            pairwise(before),
            sound[edges[:-1]].tolist(),
            strict=True,
        )
        if kept
    ]


def joined(segments: Iterable[Segment]) -> list[Segment]:
    """Segments by channel and time, each as long as `Segment` allows."""
    runs: list[list[Segment]] = []
    for one in sorted(segments, key=lambda one: (one.channel, one.start_ns)):
        last = runs[-1][-1] if runs else None
        if (
            last
            and _joinable(one.rate_hz)
            and (last.channel, last.end_ns) == (one.channel, one.start_ns)
            and (last.rate_hz, last.timing_quality) == (one.rate_hz, one.timing_quality)
            and last.samples.dtype == one.samples.dtype
        ):
            runs[-1].append(one)
        else:
            runs.append([one])
    return [
        replace(run[0], samples=np.concatenate([one.samples for one in run]))
        if len(run) > 1
        else run[0]
        for run in runs
    ]
