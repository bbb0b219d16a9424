"""Where each sensor's coda lies in a family's stacks, and which stacks are stable."""

from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import sensor_of
from streamseis.methods.coda_alignment import Aligned, align_codas, direct_arrivals
from streamseis.methods.coda_stacking import advanced, best_lags, signal_power, unit
from streamseis.methods.floats import Floats
from streamseis.stages.cwi.bins import CutShape, sensors_of
from streamseis.stages.cwi.settings import Settings

#: The weight of a new stack in the usual waveform.
_RENEWAL = 0.3


class Placement(NamedTuple):
    """A sensor's coda window, as last measured."""

    middle: float
    stretch: float


@dataclass
class Windows:
    """One family's usual waveforms by channel, and its coda windows by sensor."""

    usual: dict[str, NDArray[np.float32]] = field(default_factory=dict)
    placements: dict[str, Placement] = field(default_factory=dict)

    def stable(
        self,
        channels: tuple[str, ...],
        sampled: Floats,
        shape: CutShape,
        settings: Settings,
    ) -> tuple[tuple[str, ...], Floats]:
        """The channels that resemble the usual waveform, aligned on it.

        That waveform follows the stacks, so a lasting change is accepted after a few
        bins. A new channel has only to stand above its noise.
        """
        blank = np.zeros(shape.length)
        usual = np.array([self.usual.get(name, blank) for name in channels], float)
        sensors = sensors_of(channels)
        most = shape.samples(settings.coda[1] // 10) + 1
        stack = unit(sampled[0])
        lags, heights = best_lags(stack, unit(usual), sensors, most)
        sampled = advanced(sampled, lags * (heights > 0.5))
        stack = unit(sampled[0])
        energy = np.square(sampled[0]).sum(axis=1)
        sound = signal_power(sampled).sum(axis=1) > settings.min_cc**2 * energy
        known = usual.any(axis=1)
        usual_cc = (stack * unit(usual)).sum(axis=1)
        kept = np.where(known, usual_cc > settings.min_cc, sound)
        for row in np.flatnonzero(sound):
            renewed = usual[row] + _RENEWAL * (stack[row] - usual[row])
            self.usual[channels[row]] = renewed.astype(np.float32)
        return tuple(compress(channels, kept)), sampled[:, kept]

    def placed(
        self,
        channels: tuple[str, ...],
        sampled: Floats,
        shape: CutShape,
        settings: Settings,
        stretch: float,
    ) -> dict[str, Placement]:
        """By channel, where to look for the coda; left out if the cut ends too soon.

        A sensor that is new starts with the given `stretch`.
        """
        arrivals = direct_arrivals(sampled[0], sensors_of(channels))
        first, last = map(shape.samples, settings.coda)
        found = {}
        for name, arrival in zip(channels, arrivals, strict=True):
            if known := self.placements.get(sensor_of(name)):
                found[name] = known
            elif arrival + last <= shape.last_usable(settings):
                found[name] = Placement(float(arrival + (first + last) / 2), stretch)
        return found

    def remember(
        self, channels: tuple[str, ...], aligned: Aligned, usable: NDArray[np.bool_]
    ) -> None:
        for row in np.flatnonzero(usable):
            self.placements[sensor_of(channels[row])] = Placement(
                float(aligned.middles[row]), float(aligned.stretches[row])
            )


def cut_codas(
    placements: dict[str, Placement],
    sampled: Floats,
    reference: Floats,
    gains: Floats,
    period: float,
) -> Aligned:
    middles, stretches = np.array(list(placements.values())).T
    sensors = sensors_of(tuple(placements))
    return align_codas(sampled, reference, gains, sensors, middles, stretches, period)
