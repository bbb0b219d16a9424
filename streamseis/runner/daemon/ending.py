"""When `--until` is reached, for servers that do not say so themselves."""

import time
from collections.abc import Mapping, Sequence

from streamseis.channels import matches, station_of
from streamseis.config import Config
from streamseis.ingest.records import Header
from streamseis.ingest.seedlink import Link
from streamseis.runner.daemon.arrivals import Standing
from streamseis.times import SECOND

_QUIET_NS = 3 * SECOND


class Ending:
    def __init__(self, config: Config, until_ns: int, max_wait_ns: int) -> None:
        self._until_ns, self._max_wait_ns = until_ns, max_wait_ns
        patterns = [f"{station_of(pattern)}.*.*" for pattern in config.channels]
        self._expected = {
            s for s in config.site.stations if matches(f"{s}..Z", patterns)
        }
        self._heard_ns = time.monotonic_ns()

    def hear(self, header: Header) -> None:
        if header.start_ns < self._until_ns:
            self._heard_ns = time.monotonic_ns()

    def reached(self, standings: Mapping[str, Standing], links: Sequence[Link]) -> bool:
        """Whether all channels have got there, or the rest were waited for in vain."""
        there = {
            channel
            for channel, one in standings.items()
            if one.reach_ns is not None and one.reach_ns >= self._until_ns
        }
        fetching = any(link.catching_up for link in links)
        if not there and (fetching or not all(link.connected for link in links)):
            self._heard_ns = time.monotonic_ns()
        quiet_ns = time.monotonic_ns() - self._heard_ns
        if quiet_ns >= max(self._max_wait_ns, _QUIET_NS):
            return bool(there) or self._until_ns + self._max_wait_ns < time.time_ns()
        return (
            quiet_ns >= _QUIET_NS
            and len(there) == len(standings) > 0
            and self._expected <= set(map(station_of, there))
            and all(link.records for link in links)
            and not fetching
        )
