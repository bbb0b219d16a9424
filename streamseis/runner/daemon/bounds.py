"""Where a live run's stretch of data time begins and ends, and what falls outside."""

import logging

from streamseis.runner.daemon.arrivals import News, Spans
from streamseis.runner.daemon.holdings import Holdings
from streamseis.runner.pipeline import Pipeline
from streamseis.runner.span import Held, data_span
from streamseis.times import DAY, EARLIEST, LATEST, MINUTE, format_time

log = logging.getLogger(__name__)


class Bounds:
    """`since_ns` is `seedlink.since`, and `until_ns` is `--until`."""

    held: Held

    def __init__(
        self,
        pipeline: Pipeline,
        holdings: Holdings,
        since_ns: int | None,
        until_ns: int | None,
    ) -> None:
        self._pipeline, self._holdings, self._since_ns = pipeline, holdings, since_ns
        self._end_ns: int | None = None
        self.read_held()
        self.until_ns = LATEST
        if until_ns is not None:
            self.until_ns = max(until_ns, self.held.reached_ns)
            if self.until_ns > until_ns:
                log.warning(
                    "the store already reaches %s, beyond --until; stopping there",
                    format_time(self.until_ns),
                )

    def read_held(self) -> None:
        """Take `held` from the store, less the waveforms that someone has removed.

        Going back over these would withdraw their results.
        """
        held = Held.read(self._pipeline.writer)
        if gone := self._holdings.gone:
            self._pipeline.tell(
                f"{len(gone)} waveform files are gone, such as {min(gone)}; their "
                "results stay, and cannot be computed again"
            )
            held.pruned = True
            clocks = self._pipeline.checkpoint_times()
            if clocks and max(gone.values()) + DAY <= clocks[0]:
                held.start_ns = max(held.start_ns, *gone.values())
        self.held = held

    def _span(self, start_ns: int | None, end_ns: int) -> tuple[int, int] | None:
        extents = self._holdings.archive.extents()
        return data_span(extents, start_ns, end_ns, self._pipeline.tell)

    def find_start(self, target_ns: int) -> bool:
        """Whether the store has a start. A new one gets it from its first data."""
        if self.held.start_ns == LATEST:
            if self._since_ns is not None:
                self.held.start_ns = self._since_ns
            elif target_ns > EARLIEST:
                first_ns, _ = self._span(None, target_ns) or (target_ns, target_ns)
                horizon_ns = self._pipeline.config.store.repair_horizon
                self.held.start_ns = first_ns - horizon_ns
        return self.held.start_ns < LATEST

    def repair_floor_ns(self) -> int:
        """The earliest time that a repair can go back to."""
        horizon_ns = self._pipeline.config.store.repair_horizon
        oldest = self._pipeline.checkpoint_times()[:1] if self.held.pruned else []
        return max([self.held.reached_ns - horizon_ns, *oldest])

    def from_start(self, spans: Spans) -> Spans:
        """What lies after the store's start."""
        start_ns = self.held.start_ns
        return {
            channel: [(max(a, start_ns), b) for a, b in found if b > start_ns]
            for channel, found in spans.items()
        }

    def name_strays(self, news: News) -> None:
        """Tell of records that lie over a day outside."""
        for channel, found in news.spans.items():
            if found[0][1] < self.held.start_ns - DAY < LATEST - DAY:
                self._pipeline.tell(
                    f"{channel} has records dated {format_time(found[0][0])[:10]}, "
                    "before this store's start; they are archived and set aside. Check "
                    "the station's clock"
                )
            if found[-1][0] - DAY > news.lead_ns > EARLIEST:
                self._pipeline.tell(
                    f"{channel} has records dated {format_time(found[-1][0])[:10]}, "
                    "far ahead of the rest; they are archived, and set aside unless "
                    "more data bear that time out. Check the station's clock"
                )

    def end_ns(self) -> int | None:
        """Where the data end, once no more will come; None if there are none."""
        if self._end_ns is None:
            start_ns = None if self.held.start_ns == LATEST else self.held.start_ns
            if span_ns := self._span(start_ns, self.until_ns):
                self._end_ns = max(span_ns[1], self.held.reached_ns)
        return self._end_ns

    def name_short_channels(self) -> None:
        """Tell of channels that ended well before `--until`."""
        extents = self._holdings.archive.extents()
        ends = {e.channel: e.end_ns for e in extents if e.start_ns < self.until_ns}
        for channel, last_ns in ends.items():
            if last_ns < self.until_ns - MINUTE:
                self._pipeline.tell(
                    f"{channel} came only up to {format_time(last_ns)}; if there is "
                    "more, the same command will fetch it"
                )

    def covered_ns(self, began_ns: int, end_ns: int) -> tuple[int, int]:
        """The span to report for a run; retention may have deleted where it began."""
        start_ns, _ = self._span(self.held.start_ns, end_ns) or (end_ns, end_ns)
        return min(start_ns, began_ns) if self.held.pruned else start_ns, end_ns
