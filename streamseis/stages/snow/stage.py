"""Answers each row of `dvv` with the snow model's prediction."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from streamseis.engine.stage import Needs, Result, Stage, Step, Waiting
from streamseis.models.snow import Prediction
from streamseis.rows import Withdrawal
from streamseis.segment import Extent
from streamseis.stages.dvv import VelocityChange
from streamseis.stages.dvv.layout import Layout
from streamseis.stages.snow.rows import SnowChange
from streamseis.stages.snow.series import Series
from streamseis.times import format_time


@dataclass
class _State:
    measured: bool = False
    predicted: bool = False


def _beside(row: VelocityChange) -> SnowChange:
    return SnowChange(
        time=row.time,
        pair=row.pair,
        fmin_hz=row.fmin_hz,
        fmax_hz=row.fmax_hz,
        measured_percent=row.dvv_percent,
        quality=row.quality,
    )


class Snow(Stage[_State]):
    name = "snow"
    makes = (SnowChange,)

    def __init__(
        self, series: Series, layout: Layout, bands_hz: Sequence[tuple[float, float]]
    ) -> None:
        self._series, self._stack_ns, self._bands_hz = series, layout.stack_ns, bands_hz
        self.needs = Needs(layout.window_ns, rows=(VelocityChange,))
        self.state = _State()

    def identity(self) -> object:
        series = self._series
        digest = hashlib.sha256(series.ground.tobytes() + series.times_ns.tobytes())
        for cover in series.covers:
            digest.update(cover.layers.tobytes() + bytes([cover.wet]))
        return digest.hexdigest()

    def first_result_ns(self) -> None:
        return None

    def _span(self) -> str:
        return " to ".join(format_time(int(self._series.times_ns[k])) for k in (0, -1))

    def check(self, extents: Sequence[Extent]) -> Iterator[str]:
        times_ns = self._series.times_ns
        if extents and not any(
            e.start_ns < times_ns[-1] and e.end_ns > times_ns[0] for e in extents
        ):
            yield f"snow.profiles: these run from {self._span()}, outside the data"
        wet = [t for t, c in zip(times_ns, self._series.covers, strict=True) if c.wet]
        if wet:
            yield (
                f"snow.profiles: {len(wet)} hold wet snow, the first at "
                f"{format_time(int(wet[0]))}. The model is for dry snow only, so "
                "predictions that rest on them are flagged wet_snow"
            )

    def waiting(self) -> Waiting | None:
        if self.state.predicted:
            return None
        if not self.state.measured:
            return Waiting("there is no dv/v yet to set a prediction beside")
        return Waiting(
            f"the snow profiles ({self._span()}) cover no dv/v stack together with its "
            "reference; extend snow.profiles, or raise snow.max_gap",
            fails=True,
        )

    def step(self, step: Step) -> Iterator[Result]:
        for result in step.results():
            if isinstance(result, VelocityChange):
                yield self._predict(result)
            elif isinstance(result, Withdrawal) and isinstance(
                result.row, VelocityChange
            ):
                yield Withdrawal(_beside(result.row))

    def _predict(self, row: VelocityChange) -> SnowChange:
        beside = _beside(row)
        if row.reference_start is None or row.reference_end is None:
            return beside
        self.state.measured = True
        before = self._series.mean(row.reference_start, row.reference_end)
        after = self._series.mean(row.time, row.time + self._stack_ns)
        if before is None or after is None:
            return replace(beside, quality="no_profile")
        self.state.predicted = True
        band = self._bands_hz.index((row.fmin_hz, row.fmax_hz))
        velocities = before.velocities[:, band], after.velocities[:, band]
        predicted, low, high = map(float, Prediction.between(*velocities))
        quality: str = row.quality
        if math.isnan(predicted):
            quality = "no_mode"
        elif before.wet or after.wet:
            quality = "wet_snow"
        elif row.fmax_hz >= min(before.resonance_hz, after.resonance_hz):
            quality = "snow_resonance"
        measured = row.dvv_percent
        return replace(
            beside,
            predicted_percent=predicted,
            low_percent=low,
            high_percent=high,
            residual_percent=None if measured is None else measured - predicted,
            snow_depth_m=after.depth_m,
            quality=quality,
        )
