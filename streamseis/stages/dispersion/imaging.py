"""Makes the images and the ridge of each located event."""

from collections.abc import Iterable, Iterator, Sequence

from streamseis.engine.stage import Needs, Result, Stage, Step
from streamseis.errors import SettingError
from streamseis.methods.dispersion_image import (
    cut_for_image,
    dispersion_images,
    image_axes,
)
from streamseis.methods.gather import USABLE
from streamseis.methods.locating import LEAST_STATIONS
from streamseis.methods.ridge import trace_ridge
from streamseis.segment import Extent
from streamseis.stages.dispersion.rows import EventImage, Imaged, RidgePick
from streamseis.stages.dispersion.settings import Settings
from streamseis.stages.location.array import Array
from streamseis.stages.location.picking import STEP_NS
from streamseis.stages.location.rows import Located


class Imaging(Stage[None]):
    name = "dispersion"
    needs = Needs(STEP_NS, rows=(Located,), warmup_ns=0)
    makes = (EventImage, RidgePick, Imaged)
    state = None

    def __init__(self, settings: Settings, array: Array) -> None:
        self._settings, self._array = settings, array
        self._axes = image_axes(settings.band_hz, settings.velocity_m_s, array.places_m)

    def first_result_ns(self) -> None:
        return None

    def check(self, extents: Sequence[Extent]) -> Iterable[str]:
        low_hz, high_hz = self._settings.band_hz
        yield from self._array.check(extents, "dispersion.band_hz", low_hz)
        rates = [e.rate_hz for e in extents if self._array.selects(e.channel)]
        if high_hz > max(rates) / 2:
            raise SettingError(
                "dispersion.band_hz",
                self._settings.band_hz,
                f"this passes the Nyquist frequency of {max(rates) / 2:g} Hz; keep it "
                f"to {USABLE * max(rates):g} Hz",
            )
        if (top_hz := USABLE * min(rates)) < high_hz:
            yield (
                f"dispersion.band_hz: channels sampled at {min(rates):g} Hz add "
                f"nothing to an image above {top_hz:g} Hz"
            )

    def step(self, step: Step) -> Iterator[Result]:
        for event in step.rows(Located):
            yield from self._image(event)

    def _image(self, event: Located) -> Iterator[Result]:
        settings, time = self._settings, event.time
        if event.source_m is None:
            yield Imaged(time=time, quality=event.quality)
            return
        record = event.record
        gather = cut_for_image(record.traces, *self._axes, record.peak_within_s)
        if len(gather.positions_m) < LEAST_STATIONS:
            yield Imaged(time=time, quality="too_few_stations")
            return
        images = dispersion_images(gather, event.source_m, *self._axes)
        for image in images.values():
            yield EventImage.of(image, time=time, quality=event.quality)
        image = images[settings.method]
        ridge = trace_ridge(image).trusted()
        for k, frequency_hz in enumerate(ridge.frequency_hz):
            yield RidgePick(
                time=time,
                frequency_hz=float(frequency_hz),
                velocity_m_s=float(ridge.velocity_m_s[k]),
                error_m_s=float(ridge.error_m_s[k]),
                coherence=float(ridge.coherence[k]),
                branch=int(ridge.branch[k]),
                jump=k in ridge.jumps,
                stations=image.stations,
                quality=event.quality,
            )
        yield Imaged(time=time, image=image, ridge=ridge, quality=event.quality)
