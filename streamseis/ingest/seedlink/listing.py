"""Finds out which channels the servers offer, and at what rates."""

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from streamseis.channels import matches, normal_pattern
from streamseis.errors import InputError
from streamseis.ingest.records import BadRecord, read_header
from streamseis.ingest.seedlink.catalogue import Stream, ask_catalogue
from streamseis.ingest.seedlink.connection import Dialler, LinkError
from streamseis.ingest.seedlink.framing import Mark, Packet
from streamseis.ingest.seedlink.position import Position, plausible
from streamseis.ingest.seedlink.subscription import Subscriber
from streamseis.settings.fields import EVERY_CHANNEL
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.times import MINUTE, SECOND

_LONGEST_WAIT_NS = 15 * SECOND
#: Sampling a data centre's every channel would be a burden on it, and on the link.
_MOST_SAMPLED = 500


async def list_streams(
    settings: SeedLinkSettings, patterns: Iterable[str] = EVERY_CHANNEL
) -> list[Stream]:
    """The selected waveform channels of all servers, by name.

    Servers list no rates, so a record of each channel is fetched. A channel that sends
    none within 15 s has no rate. Of a server that lists nothing, this gives the
    channels that it sends in that time.
    """
    wanted = tuple(map(normal_pattern, patterns))
    streams: dict[str, Stream] = {}
    for address in settings.addresses():
        try:
            offered = await _offered(Dialler(settings, address), wanted)
        except LinkError as error:
            raise InputError(f"SeedLink server {address}: {error}") from None
        for stream in offered:
            if stream.rate_hz or stream.channel not in streams:
                streams[stream.channel] = stream
    return [streams[channel] for channel in sorted(streams)]


async def _offered(dialler: Dialler, patterns: Sequence[str]) -> list[Stream]:
    async with dialler.connect() as connection:
        catalogue = await ask_catalogue(connection, "STREAMS")
    listed = [stream for streams in (catalogue or {}).values() for stream in streams]
    found = {s.channel: s for s in listed if matches(s.channel, patterns)}
    wait_ns = min(dialler.settings.timeout, _LONGEST_WAIT_NS)
    with suppress(TimeoutError):
        async with asyncio.timeout(wait_ns / SECOND):
            if not listed:
                await _sample(dialler, dict.fromkeys(patterns), found, None)
            for starts in _rounds(list(found.values())[:_MOST_SAMPLED]):
                await _sample(dialler, starts, found, set(starts))
    return list(found.values())


def _rounds(streams: list[Stream]) -> list[dict[str, int | None]]:
    """Where to find the last record of each channel, in groups of like age.

    The newest go first and alone: a server with one cursor would go back to the end of
    a long-dead channel for all of them.
    """
    rounds: dict[int | None, dict[str, int | None]] = {}
    newest_ns = None
    for stream in sorted(streams, key=lambda s: -(s.end_ns or 0)):
        end_ns = stream.end_ns if stream.end_ns and plausible(stream.end_ns) else None
        if end_ns is None or newest_ns is None or end_ns < newest_ns - 10 * MINUTE:
            newest_ns = end_ns
        start_ns = None if end_ns is None else end_ns - SECOND
        rounds.setdefault(newest_ns, {})[stream.channel] = start_ns
    live = rounds.pop(None, None)
    return [*rounds.values(), *([live] if live else [])]


async def _sample(
    dialler: Dialler,
    starts: dict[str, int | None],
    found: dict[str, Stream],
    awaited: set[str] | None,
) -> None:
    """Note rates until the awaited channels have come; with None, keep listening."""
    patterns = list(starts)
    with suppress(LinkError):
        async with dialler.connect() as connection:
            await Subscriber(patterns, Position(starts), None).subscribe(connection)
            while awaited is None or awaited:
                packet = await connection.packet(_LONGEST_WAIT_NS / SECOND)
                if packet is Mark.END:
                    return
                if not isinstance(packet, Packet):
                    continue
                try:
                    header = read_header(packet.record)
                except BadRecord:
                    continue
                channel = header.channel
                if not header.count or not matches(channel, patterns):
                    continue
                if header.is_waveform:
                    stream = found.get(channel, Stream(channel))
                    found[channel] = replace(stream, rate_hz=header.rate_hz)
                elif channel in found and found[channel].rate_hz is None:
                    del found[channel]
                if awaited is not None:
                    awaited.discard(channel)
