"""The stage that scatters each window. It has no state."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import matches, sensor_of, station_of
from streamseis.engine.lane import obstacle
from streamseis.engine.rates import nominal_rate
from streamseis.engine.stage import Needs, Samples, Setup, Stage, Step
from streamseis.engine.streams import Stream, index_at
from streamseis.errors import SettingError
from streamseis.methods.scattering import Network, hv_ratio, shortest_window_s
from streamseis.rows import Row
from streamseis.segment import Extent
from streamseis.stages.scattering.rows import HvRatio, Layout, Scattering
from streamseis.stages.scattering.settings import Settings
from streamseis.times import SECOND, format_duration

#: The most samples of one channel in a window.
MAX_SAMPLES = 4_000_000


def stream_of(settings: Settings) -> Stream:
    """What the stage reads."""
    if settings.rate_hz is None:
        return Stream()
    top_hz = 0.4 * settings.rate_hz
    return Stream(rate_hz=settings.rate_hz, top_hz=top_hz, setting="scattering.rate_hz")


def misfit(settings: Settings, rate_hz: float) -> str | None:
    """Why the window does not suit a rate, with the remedy."""
    size = settings.window * rate_hz / SECOND
    if size > MAX_SAMPLES:
        return (
            f"at {rate_hz:g} Hz it has over {MAX_SAMPLES} samples; shorten it, or set "
            "scattering.rate_hz"
        )
    if int(size) < shortest_window_s(settings.banks, 1):
        least_s = math.ceil(shortest_window_s(settings.banks, rate_hz) + 1 / rate_hz)
        return (
            f"at {rate_hz:g} Hz the longest wavelet needs {least_s}s; lengthen the "
            "window, or use fewer octaves"
        )
    return None


def choose_sensors(
    settings: Settings, channels: Iterable[tuple[str, float]]
) -> dict[str, Layout]:
    """Each station's sensor, from channels with their rates.

    Three components come first, then seismometers, then the highest rate.
    """
    sensors = defaultdict(set)
    for name, rate_hz in channels:
        if not misfit(settings, rate_hz):
            sensors[sensor_of(name), rate_hz].add(name)

    def rank(key: tuple[str, float]) -> tuple[bool, bool, float, str]:
        return len(sensors[key]) != 3, key[0][-1] not in "HLP", -key[1], key[0]

    chosen: dict[str, Layout] = {}
    for key in sorted(sensors, key=rank):
        names = sorted(sensors[key])
        layout = Layout(",".join(names), float(key[1]), settings.network)
        chosen.setdefault(station_of(names[0]), layout)
    return dict(sorted(chosen.items()))


def rates_on_offer(
    settings: Settings, extents: Sequence[Extent]
) -> list[tuple[str, float]]:
    """The selected channels that are fast enough, at the rate of the network."""
    found = {(one.channel, nominal_rate(one.rate_hz)) for one in extents}
    return [
        (name, settings.rate_hz or rate_hz)
        for name, rate_hz in sorted(found)
        if matches(name, settings.channels)
        and not obstacle(stream_of(settings), rate_hz)
    ]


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
                f"scattering: no H/V ratio for {', '.join(lacking[:6])}"
                f"{' and more' if lacking[6:] else ''}; that takes a vertical and two "
                "horizontal channels"
            )


def build(settings: Settings, setup: Setup) -> list[Stage[None]]:
    """The stage of a `[scattering]` table."""
    if settings.rate_hz and (problem := misfit(settings, settings.rate_hz)):
        window = format_duration(settings.window)
        raise SettingError("scattering.window", window, problem)
    return [Scatterer(settings)]
