"""The running mean image, and the change of the ridge from a reference."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from streamseis.engine.stage import Needs, Result, Stage, Step, Waiting
from streamseis.methods.dispersion_image import Image, mean_image
from streamseis.methods.ridge import Ridge, trace_ridge
from streamseis.methods.ridge_change import ridge_change
from streamseis.stages.dispersion.rows import Imaged, MeanImage, RidgeChange
from streamseis.stages.dispersion.settings import Settings
from streamseis.stages.location.picking import STEP_NS
from streamseis.times import EARLIEST, HOUR, floor_to


@dataclass
class _State:
    #: The latest events by their time, oldest first.
    recent: list[tuple[int, Image]] = field(default_factory=list)
    #: The reference's images, until they are all there.
    founding: list[Image] = field(default_factory=list)
    reference: Ridge | None = None


class Trend(Stage[_State]):
    name = "dispersion_trend"
    needs = Needs(STEP_NS, rows=(Imaged,))
    makes = (MeanImage, RidgeChange)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.state = _State()

    def first_result_ns(self) -> None:
        return None

    def waiting(self) -> Waiting | None:
        if self.state.reference is not None:
            return None
        return Waiting(
            f"the reference ridge has {len(self.state.founding)} of its "
            f"{self._settings.reference_events} events; each must be located and "
            "imaged with the quality ok (dispersion.reference_events)"
        )

    def step(self, step: Step) -> Iterator[Result]:
        for event in step.rows(Imaged):
            yield from self._changes(event)
            if event.image is not None and event.quality == "ok":
                self._found(event.time, event.image)
                yield self._mean(event.time, event.image)

    def _found(self, time_ns: int, image: Image) -> None:
        state, settings = self.state, self._settings
        if state.reference is None and time_ns >= (
            settings.reference_start or EARLIEST
        ):
            state.founding.append(image)
            if len(state.founding) == settings.reference_events:
                state.reference = trace_ridge(mean_image(state.founding)).trusted()
                state.founding = []

    def _mean(self, time_ns: int, image: Image) -> MeanImage:
        recent = self.state.recent
        recent.append((time_ns, image))
        recent.sort(key=lambda entry: entry[0])
        del recent[: -self._settings.mean_events]
        return MeanImage.of(
            mean_image([image for _, image in recent]),
            time=floor_to(recent[-1][0], HOUR),
            since=recent[0][0],
            events=len(recent),
            quality="ok",
        )

    def _changes(self, event: Imaged) -> Iterator[RidgeChange]:
        if (reference := self.state.reference) is None:
            return
        for band in self._settings.bands_hz:
            row = partial(
                RidgeChange, time=event.time, fmin_hz=band[0], fmax_hz=band[1]
            )
            if event.ridge is None:
                yield row(quality=event.quality)
            elif change := ridge_change(event.ridge, reference, band):
                yield row(**change._asdict(), quality=event.quality)
            else:
                yield row(quality="too_few_picks")
