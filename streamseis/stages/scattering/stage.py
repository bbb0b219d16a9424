"""The stage that scatters each window. It has no state."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import matches, sensor_of, station_of
from streamseis.engine.stage import Needs, Samples, Setup, Stage, Step
from streamseis.engine.streams import index_at
from streamseis.errors import SettingError
from streamseis.methods.scattering import Network, hv_ratio
from streamseis.rows import Row
from streamseis.segment import Extent
from streamseis.stages.scattering.rows import HvRatio, Layout, Scattering
from streamseis.stages.scattering.sensors import (
    choose_sensors,
    misfit,
    rates_on_offer,
    stream_of,
)
from streamseis.stages.scattering.settings import Settings
from streamseis.times import format_duration
from streamseis.words import some


class Scatterer(Stage[None]):
    """Gives each station with data in a window its coefficients and H/V ratios."""

    name = "scattering"
    makes = (Scattering, HvRatio)
    state = None

    def __init__(self, settings: Settings) -> None:
        self._settings, self._stream = settings, stream_of(settings)
        self.needs = Needs(settings.window, (Samples(self._stream),), warmup_ns=0)
        self._networks: dict[int, Network] = {}
        self._chosen: tuple[list[tuple[str, float]], dict[str, Layout]] = ([], {})

    def selects(self, channel: str) -> bool:
        return matches(channel, self._settings.channels)

    def step(self, step: Step) -> Iterator[Row]:
        samples = {
            (name, traces.rate_hz): row
            for traces in step.read(self._stream)
            for name, row in zip(traces.channels, traces.data, strict=True)
        }
        if self._chosen[0] != list(samples):
            self._chosen = list(samples), choose_sensors(self._settings, samples)
        for station, layout in self._chosen[1].items():
            # A window that is no whole number of samples drops its odd one.
            size = index_at(self._settings.window + 1, layout.rate_hz) - 1
            names = layout.channels.split(",")
            data = np.array([samples[name, layout.rate_hz][:size] for name in names])
            row = self._scatter(step.start_ns, station, layout, data)
            yield row
            yield from self._ratios(row)

    def _scatter(
        self, time: int, station: str, layout: Layout, data: NDArray[np.float32]
    ) -> Scattering:
        settings, size = self._settings, data.shape[1]
        coverage = float(np.isfinite(data).all(axis=0).mean())
        first, second, quality = None, None, "low_coverage"
        if coverage >= settings.min_coverage:
            if size not in self._networks:
                self._networks[size] = Network(settings.banks, size, settings.pooling)
            first, second = self._networks[size].transform(data, settings.trims)
            quality = "ok"
            if not (np.isfinite(first).all() and np.isfinite(second).all()):
                first, second, quality = None, None, "gaps"
        return Scattering(
            time=time,
            station=station,
            **layout._asdict(),
            coverage=round(coverage, 4),
            quality=quality,
            first=first,
            second=second,
        )

    def _ratios(self, row: Scattering) -> Iterator[HvRatio]:
        if (vertical := row.layout.vertical) is None:
            return
        octaves = self._settings.layers[0].octaves
        ratios = [None] * octaves
        if row.first is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = np.log(hv_ratio(row.first, vertical)).reshape(octaves, -1)
                ratios = np.exp(logs.mean(axis=1)).tolist()
        for octave, ratio in enumerate(ratios, 1):
            yield HvRatio(
                time=row.time,
                sensor=sensor_of(row.channels.split(",")[0]),
                fmin_hz=row.rate_hz / 2 ** (octave + 1),
                fmax_hz=row.rate_hz / 2**octave,
                octave=octave,
                ratio=ratio and float(f"{ratio:.5g}"),
                coverage=row.coverage,
                quality=row.quality,
            )

    def check(self, extents: Sequence[Extent]) -> Iterator[str]:
        settings = self._settings
        if not (offered := rates_on_offer(settings, extents)):
            raise SettingError(
                "scattering.channels",
                settings.channels,
                "selects no channel that is fast enough; correct it, or lower "
                "scattering.rate_hz",
            )
        if not (chosen := choose_sensors(settings, offered)):
            problem = misfit(settings, max(rate_hz for _, rate_hz in offered))
            window = format_duration(settings.window)
            raise SettingError("scattering.window", window, str(problem))
        for sensor, rate_hz in dict.fromkeys((sensor_of(c), r) for c, r in offered):
            layout = chosen.get(station_of(sensor))
            if problem := misfit(settings, rate_hz):
                yield f"scattering.window leaves out {sensor}?: {problem}"
            elif layout and not layout.channels.startswith(sensor):
                yield (
                    f"scattering takes one sensor a station, and prefers "
                    f"{layout.channels} to {sensor}?; choose with scattering.channels"
                )
            elif layout and layout.rate_hz != rate_hz:
                yield (
                    f"scattering: {sensor}? changes its rate, and a model fits one "
                    "rate only; set scattering.rate_hz"
                )
        if lacking := [name for name, one in chosen.items() if one.vertical is None]:
            yield (
                f"scattering: no H/V ratio for {some(lacking)}; that takes a vertical "
                "and two horizontal channels"
            )


def build(settings: Settings, setup: Setup) -> list[Stage[None]]:
    """The stage of a `[scattering]` table."""
    if settings.rate_hz and (problem := misfit(settings, settings.rate_hz)):
        window = format_duration(settings.window)
        raise SettingError("scattering.window", window, problem)
    return [Scatterer(settings)]
