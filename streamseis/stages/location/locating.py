"""Turns event records and family stacks into rows of locations."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from streamseis.engine.stage import Needs, Result, Stage, Step
from streamseis.methods.gather import USABLE
from streamseis.methods.locating import imaging_source
from streamseis.segment import Extent
from streamseis.stages.location.array import Array
from streamseis.stages.location.picking import STEP_NS
from streamseis.stages.location.rows import (
    EventRecord,
    FamilyLocation,
    Located,
    Location,
)
from streamseis.stages.messages import FamilyStack


class _Locating(Stage[None]):
    state = None

    def __init__(self, array: Array) -> None:
        self._array = array

    def identity(self) -> object:
        return self._array.identity()

    def first_result_ns(self) -> None:
        return None


class EventLocating(_Locating):
    name = "location"
    needs = Needs(STEP_NS, rows=(EventRecord,), warmup_ns=0)
    makes = (Location, Located)

    def step(self, step: Step) -> Iterator[Result]:
        for record in step.rows(EventRecord):
            gather = self._array.gather(record.traces, record.peak_within_s)
            for fix, columns in self._array.locate(gather):
                yield Location(time=record.time, **columns)
                if columns["method"] == "mfp":
                    source, quality = imaging_source(gather, self._array.search, fix)
                    yield Located(
                        time=record.time,
                        record=record,
                        source_m=source,
                        quality=quality,
                    )


class FamilyLocating(_Locating):
    name = "family_location"
    needs = Needs(STEP_NS, rows=(FamilyStack,), warmup_ns=0)
    makes = (FamilyLocation,)

    def check(self, extents: Sequence[Extent]) -> Iterable[str]:
        top_hz = self._array.settings.band_hz[1]
        return self._array.check(extents, "location.band_hz", top_hz)

    def step(self, step: Step) -> Iterator[Result]:
        low_hz, high_hz = self._array.settings.band_hz
        for stack in step.rows(FamilyStack):
            row = partial(
                FamilyLocation,
                time=stack.time,
                family=stack.family,
                members=stack.members,
            )
            shared_hz = min(high_hz, stack.band_hz[1]) - max(low_hz, stack.band_hz[0])
            if shared_hz < 0.5 * (high_hz - low_hz) or high_hz > USABLE * stack.rate_hz:
                yield row(method="mfp", stations=0, quality="out_of_band")
                continue
            traces = self._array.traces(
                (channel, stack.rate_hz, -stack.lead_s, samples)
                for channel, samples in zip(
                    stack.channels, stack.waveforms, strict=True
                )
            )
            gather = self._array.gather(traces, (-math.inf, math.inf))
            for _, columns in self._array.locate(gather):
                yield row(**columns)
