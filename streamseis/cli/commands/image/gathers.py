"""The gathers in waveform files, for `streamseis image`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamseis.channels import is_vertical, matches, station_of
from streamseis.cli.output import say
from streamseis.errors import InputError
from streamseis.ingest.archive import read_waveforms
from streamseis.methods.gather import Trace
from streamseis.methods.locating import LEAST_STATIONS, MOST_STATIONS
from streamseis.segment import Segment
from streamseis.site import Site
from streamseis.times import MINUTE, SECOND, format_time

_LONGEST_NS = 10 * MINUTE


@dataclass(frozen=True)
class Recording:
    """A stretch of time with one trace a station."""

    start_ns: int
    traces: list[Trace]


def _stretches(segments: Sequence[Segment]) -> list[list[Segment]]:
    """The segments, parted wherever all channels pause for a second."""
    groups: list[list[Segment]] = []
    end_ns = 0
    for segment in sorted(segments, key=lambda one: one.start_ns):
        if not groups or segment.start_ns > end_ns + SECOND:
            groups.append([])
            end_ns = segment.end_ns
        groups[-1].append(segment)
        end_ns = max(end_ns, segment.end_ns)
    return groups


def _trace(parts: list[Segment], span_ns: tuple[int, int], site: Site) -> Trace:
    """One channel on the grid of its first segment, with NaN in gaps."""
    first, rate_hz = parts[0], parts[0].rate_hz
    origin_s = (first.start_ns - span_ns[0]) / SECOND
    skipped = max(0, int(-origin_s * rate_hz))
    count = round((span_ns[1] - first.start_ns) / SECOND * rate_hz) - skipped
    samples = np.full(max(count, 0), np.nan)
    for part in parts:
        at = round((part.start_ns - first.start_ns) / SECOND * rate_hz) - skipped
        some = part.samples[max(-at, 0) : max(len(samples) - at, 0)]
        if abs(part.rate_hz / rate_hz - 1) < 1e-4:
            samples[max(at, 0) : max(at, 0) + len(some)] = some
    place = site.stations[station_of(first.channel)]
    return Trace(samples, rate_hz, origin_s + skipped / rate_hz, (place.x_m, place.y_m))


def _recording(parts: list[Segment], span_ns: tuple[int, int], site: Site) -> Recording:
    start_ns = max(parts[0].start_ns, span_ns[0])
    end_ns = min(max(part.end_ns for part in parts), span_ns[1])
    if end_ns - start_ns > _LONGEST_NS:
        raise InputError(
            f"the record from {format_time(start_ns)} is longer than 10 minutes; "
            "choose the event with --start and --end"
        )
    chosen: dict[str, str] = {}
    for part in sorted(parts, key=lambda one: (-one.rate_hz, one.channel)):
        chosen.setdefault(station_of(part.channel), part.channel)
    traces = [
        _trace([p for p in parts if p.channel == channel], (start_ns, end_ns), site)
        for _, channel in sorted(chosen.items())
    ]
    return Recording(start_ns, traces)


def _chosen(segments: Sequence[Segment], site: Site, pattern: str | None) -> set[str]:
    offered = {segment.channel for segment in segments}
    wanted = {
        c for c in offered if (matches(c, [pattern]) if pattern else is_vertical(c))
    }
    placed = {channel for channel in wanted if site.station(channel)}
    count = len(set(map(station_of, placed)))
    if not LEAST_STATIONS <= count <= MOST_STATIONS:
        raise InputError(
            f"{count} stations have both a position and a "
            f"{'selected' if pattern else 'vertical'} channel, and an image takes "
            f"{LEAST_STATIONS} to {MOST_STATIONS}. The data have "
            f"{', '.join(sorted(offered)[:3])}, ... and --stations has "
            f"{', '.join(list(site.stations)[:3])}, ...; make the codes agree, or "
            "choose with --channels"
        )
    if unplaced := sorted(set(map(station_of, wanted - placed))):
        say(f"warning: left out for want of a position: {', '.join(unplaced)}")
    return placed


def read_recordings(
    paths: Sequence[Path], site: Site, pattern: str | None, span_ns: tuple[int, int]
) -> list[Recording]:
    """Files that overlap in time make one recording; a pause begins the next."""
    segments = [
        segment
        for path in paths
        for segment in read_waveforms(path, lambda text: say(f"warning: {text}"))
        if segment.end_ns > span_ns[0] and segment.start_ns < span_ns[1]
    ]
    if not segments:
        raise InputError("no sample lies between --start and --end; check them")
    channels = _chosen(segments, site, pattern)
    stretches = _stretches([one for one in segments if one.channel in channels])
    return [_recording(parts, span_ns, site) for parts in stretches]
