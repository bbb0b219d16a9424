"""What an archive or some servers offer: channels, rates, span, and a few samples."""

import asyncio
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from streamseis.advice.sampling import MOST_BYTES, Head, Sample, sample_of
from streamseis.engine.rates import nominal_rate
from streamseis.errors import InputError
from streamseis.ingest import batches
from streamseis.ingest.archive import Archive
from streamseis.ingest.records import BadRecord, Header, decode
from streamseis.ingest.seedlink import Client, list_streams
from streamseis.runner.span import joined
from streamseis.segment import Extent, Segment
from streamseis.settings.fields import EVERY_CHANNEL
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.times import DAY, SECOND

#: A server is asked for samples for this long, and for this much, at most.
_FETCH_S, _FETCH_BYTES = 10, 20 * 2**20
_MOST_PROBLEMS = 5

Read = Callable[[int, int], Sequence[Segment]]


@dataclass(frozen=True)
class Survey:
    """The channels of a source."""

    #: With nominal rates. They are empty where a server does not tell its span.
    extents: list[Extent]
    #: `open(channels, start_ns, end_ns)` gives a way to read within that span.
    open: Callable[[Collection[str], int, int], Read]
    live: bool = False
    #: Channels that a server lists, but of which it sent nothing.
    silent: list[str] = field(default_factory=list)

    @property
    def channels(self) -> set[str]:
        return {extent.channel for extent in self.extents}


def _briefly(report: Callable[[str], None]) -> Callable[[str], None]:
    """Damaged files must not bury the advice."""
    told: set[str] = set()

    def tell(problem: str) -> None:
        if problem not in told and len(told) <= _MOST_PROBLEMS:
            told.add(problem)
            more = "there are more problems with files; `replay` lists them"
            report(problem if len(told) <= _MOST_PROBLEMS else more)

    return tell


def survey_archive(paths: Sequence[Path], report: Callable[[str], None]) -> Survey:
    """A large archive is known by its files' first records, and a few whole files."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder; check the path")
    report = _briefly(report)
    if sample := sample_of(paths, report):
        survey = _sampled(sample, report)
    else:
        archive = Archive(paths, report=report)

        def open_(channels: Collection[str], start_ns: int, end_ns: int) -> Read:
            return Archive.from_files(
                archive.files(), channels.__contains__, report
            ).read

        survey = Survey(_stretches(archive), open_)
    if not survey.extents:
        names = ", ".join(map(str, paths[:3]))
        raise InputError(
            f"found no waveforms in {names}; name miniSEED files or folders"
        )
    return survey


def _stretches(archive: Archive) -> list[Extent]:
    """Unlike the archive's own extents, these leave out the gaps between files."""
    spans = defaultdict(list)
    for file in archive.files():
        for extent in file.extents:
            spans[extent.channel, extent.rate_hz].append(extent[2:])
    return [
        Extent(*key, *span)
        for key in sorted(spans)
        for span in joined(spans[key], SECOND)
    ]


def _sampled(sample: Sample, report: Callable[[str], None]) -> Survey:
    """The files of a series are taken to hold the channels that its last one holds."""
    report("the archive is large, so only some of its files are opened")
    others = Archive(sample.others, report=lambda _: None)
    extents, budget, last_ns = others.extents(), MOST_BYTES, 1
    held: list[tuple[list[Head], set[str]]] = []
    for heads in sample.series:
        last = heads[-1]
        # Once some files have shown one channel each, others are taken to be alike.
        end_ns = last.start_ns + last_ns
        found = [
            Extent(last.channel, nominal_rate(last.rate_hz), last.start_ns, end_ns)
        ]
        if budget > 0 or any(len(names) > 1 for _, names in held):
            budget -= last.path.stat().st_size
            found = Archive([last.path], report=report).extents()
            last_ns = max([last_ns, *(e.end_ns - last.start_ns for e in found)])
        rates = {(e.channel, e.rate_hz) for e in found if e.rate_hz > 0}
        steps_ns = [b.start_ns - a.start_ns for a, b in pairwise(heads)]
        usual_ns = min(median_low(steps_ns or [0]), 31 * DAY)
        spans = [(head.start_ns, head.start_ns + usual_ns) for head in heads[:-1]]
        spans += [(last.start_ns, extent.end_ns) for extent in found]
        extents += [
            Extent(*rate, *span) for span in joined(spans, usual_ns) for rate in rates
        ]
        held.append((heads, {channel for channel, _ in rates}))

    def open_(channels: Collection[str], start_ns: int, end_ns: int) -> Read:
        paths = [file.path for file in others.files()]
        for heads, names in held:
            if not names.isdisjoint(channels):
                starts_ns = [head.start_ns for head in heads]
                first, end = (bisect_right(starts_ns, t) for t in (start_ns, end_ns))
                paths += [head.path for head in heads[max(first - 1, 0) : end]]
        return Archive(paths, channels.__contains__, report).read

    return Survey(batches.merged(extents), open_)


def survey_servers(
    settings: SeedLinkSettings, patterns: Sequence[str] = EVERY_CHANNEL
) -> Survey:
    """Raises InputError if a server cannot be reached."""
    streams = asyncio.run(list_streams(settings, patterns))
    extents = []
    for stream in streams:
        if stream.rate_hz:
            end_ns = stream.end_ns or 0
            start_ns = min(stream.start_ns or end_ns, end_ns)
            rate_hz = nominal_rate(stream.rate_hz)
            extents.append(Extent(stream.channel, rate_hz, start_ns, end_ns))

    def open_(channels: Collection[str], start_ns: int, end_ns: int) -> Read:
        segments = asyncio.run(_fetch(settings, channels, start_ns, end_ns))
        return lambda low, high: [
            one for one in segments if one.start_ns < high and one.end_ns > low
        ]

    silent = [stream.channel for stream in streams if not stream.rate_hz]
    return Survey(extents, open_, live=True, silent=silent)


async def _fetch(
    settings: SeedLinkSettings, channels: Collection[str], start_ns: int, end_ns: int
) -> list[Segment]:
    """As much of a span as comes within the limits."""
    segments: list[Segment] = []
    awaited, size = set(channels), 0

    async def take(header: Header, record: bytes) -> None:
        nonlocal size
        size += len(record)
        with suppress(BadRecord):
            segments.append(decode(record))
        if header.end_ns >= end_ns - SECOND:
            awaited.discard(header.channel)
        if size > _FETCH_BYTES or not awaited:
            raise TimeoutError

    with suppress(TimeoutError):
        async with asyncio.timeout(_FETCH_S):
            client = Client(
                settings, channels, take, since_ns=start_ns, until_ns=end_ns
            )
            await client.run()
    return batches.joined(segments)
