"""The streams and sizes that follow from the settings and the site."""

import math
from dataclasses import dataclass
from itertools import combinations

from streamseis.engine.stage import Setup
from streamseis.engine.streams import Stream
from streamseis.methods.similarity import Frame
from streamseis.site import Site
from streamseis.stages.families.settings import Settings
from streamseis.stages.matching.cuts import (
    LEAD_NS,
    Cutter,
    band_stream,
    coda_span,
    rate_of,
    samples_in,
    span_of,
    stream_for_coda,
)
from streamseis.times import SECOND

FIRST_ARRIVAL_M_S = 3000
#: A trigger may come this long after the arrival.
_LATE_TRIGGER_NS = SECOND // 10


@dataclass(frozen=True)
class Layout:
    """Where a family's windows and cuts lie around its time."""

    frame: Frame
    #: The frame's column of the family's time.
    origin: int
    #: For comparing and stacking.
    cutter: Cutter
    #: For `Occurrence`, where `[cwi]` needs a wider band.
    coda_cutter: Cutter | None

    @property
    def stream(self) -> Stream:
        return self.cutter.stream

    @property
    def slack_ns(self) -> int:
        """How far aligning may move an event from its trigger.

        Once for the lag, and once more as a new family moves to its own arrivals.
        """
        return span_of(2 * self.frame.margin, self.stream)

    @property
    def in_cut(self) -> slice:
        """The frame's columns within a cut."""
        first = samples_in(self.cutter.lead_ns, self.stream) - self.origin
        return slice(first, first + self.frame.width)


def moveout_of(site: Site) -> int:
    """How long a first arrival may take to cross the site, in tenths of a second."""
    places = [(station.x_m, station.y_m) for station in site.stations.values()]
    if not places:
        return SECOND
    widest_m = max((math.dist(*pair) for pair in combinations(places, 2)), default=0)
    return min(math.ceil(10 * widest_m / FIRST_ARRIVAL_M_S), 100) * SECOND // 10


def layout_of(settings: Settings, setup: Setup) -> Layout:
    stream = band_stream(settings.band_hz, "families.band_hz")
    moveout_ns = settings.max_moveout
    if moveout_ns is None:
        moveout_ns = moveout_of(setup.site)
    window = samples_in(settings.length, stream)
    early = samples_in(_LATE_TRIGGER_NS, stream)
    # A weak repeat may trigger on a later phase, or at a farther station.
    lag_ns = max(SECOND // 2, settings.length // 4, moveout_ns // 2)
    low_hz, high_hz = settings.band_hz
    frame = Frame(
        window=window,
        ahead=window // 10,
        moveout=early + samples_in(moveout_ns, stream),
        lag=samples_in(lag_ns, stream) + 2,
        band=(low_hz / rate_of(stream), high_hz / rate_of(stream)),
    )
    origin = frame.ahead + early
    lead_ns = span_of(max(origin, samples_in(LEAD_NS, stream)), stream)
    tail_ns = moveout_ns + max(settings.length, coda_span(setup))
    wide = stream_for_coda(stream, setup)
    coda_cutter = None if wide == stream else Cutter(wide, lead_ns, tail_ns)
    return Layout(frame, origin, Cutter(stream, lead_ns, tail_ns), coda_cutter)
