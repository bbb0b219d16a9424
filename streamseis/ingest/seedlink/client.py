"""The SeedLink client: all servers of a site behind one callback."""

import asyncio
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from streamseis.channels import normal_pattern, station_of
from streamseis.ingest.seedlink.connection import Dialler
from streamseis.ingest.seedlink.feed import Feed, Link
from streamseis.ingest.seedlink.intake import Deliver, Intake
from streamseis.ingest.seedlink.position import restore
from streamseis.ingest.seedlink.subscription import matching
from streamseis.settings.seedlink import SeedLinkSettings


class Client:
    """Gives `deliver` every sound waveform record of the channels in `patterns`.

    `deliver` is awaited for one record at a time, and nothing is read meanwhile.
    Records may come out of order, and now and then twice. `positions` are those of an
    earlier client; without them the data begin at `since_ns`, or else now.
    """

    def __init__(
        self,
        settings: SeedLinkSettings,
        patterns: Iterable[str],
        deliver: Deliver,
        *,
        since_ns: int | None = None,
        positions: Mapping[str, Any] | None = None,
        until_ns: int | None = None,
    ) -> None:
        wanted = tuple(dict.fromkeys(map(normal_pattern, patterns)))
        intake = Intake(wanted, deliver)
        addresses = settings.addresses()
        restored = restore(positions or {}, list(map(str, addresses)), wanted, since_ns)
        self._feeds = [
            Feed(Dialler(settings, address), wanted, position, intake, until_ns)
            for address, position in zip(addresses, restored, strict=True)
        ]

    async def run(self) -> None:
        """Receive until cancelled, or until every server has ended at `until_ns`.

        No failure of a link ends it. An exception from `deliver` does.
        """
        try:
            async with asyncio.TaskGroup() as tasks:
                for feed in self._feeds:
                    tasks.create_task(feed.run())
        except BaseExceptionGroup as group:
            failure: BaseException = group
        else:
            return
        while isinstance(failure, BaseExceptionGroup):
            failure = failure.exceptions[0]
        raise failure

    def positions(self) -> dict[str, Any]:
        """JSON values from which a later client resumes after what was delivered."""
        return {feed.server: feed.position.dump() for feed in self._feeds}

    def links(self) -> list[Link]:
        """The state of each server. A station that another sends is not `refused`."""
        links = []
        for feed in self._feeds:
            link = feed.link()
            elsewhere = {
                station_of(channel)
                for other in self._feeds
                if other is not feed
                for channel in other.position.channels
            }
            refused = tuple(s for s in link.refused if not matching(elsewhere, [s]))
            links.append(replace(link, refused=refused))
        return links
