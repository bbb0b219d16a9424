"""The tables of the scattering stage."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import is_vertical
from streamseis.methods.scattering import Layer
from streamseis.rows import Row
from streamseis.times import duration


class Layout(NamedTuple):
    """What gives coefficients their meaning. A model fits one layout only."""

    #: Joined by commas, in the order of the arrays' rows.
    channels: str
    rate_hz: float
    #: The window, pooling, edges and each layer's octaves/resolution/quality.
    network: str

    @property
    def window_ns(self) -> int:
        return duration(self.network.split()[0])

    @property
    def layers(self) -> list[Layer]:
        """As the network's text gives them.

        >>> Layout("XX.A..HHZ", 100, "10min mean wrap 6/4/4").layers
        [Layer(octaves=6, resolution=4, quality=4.0)]
        """
        parts = [word.split("/") for word in self.network.split()[3:]]
        return [Layer(int(j), int(r), float(q)) for j, r, q in parts]

    @property
    def vertical(self) -> int | None:
        """The row of the vertical channel, if there are two horizontals beside it."""
        upright = [is_vertical(name) for name in self.channels.split(",")]
        return upright.index(True) if sorted(upright) == [False, False, True] else None

    def __str__(self) -> str:
        return f"{self.channels} at {self.rate_hz:g} Hz ({self.network})"


@dataclass(frozen=True, kw_only=True)
class OfSensor(Row):
    """A row about one station, with the fields of its `Layout`."""

    station: str
    channels: str
    rate_hz: float
    network: str

    @property
    def layout(self) -> Layout:
        return Layout(self.channels, self.rate_hz, self.network)


@dataclass(frozen=True, kw_only=True)
class Coefficients(OfSensor):
    """One window of one sensor, in counts. The arrays are None unless it is `ok`."""

    #: The share of the window that all channels recorded.
    coverage: float
    #: `ok`, `low_coverage`, or `gaps`: too many for the longest wavelets.
    quality: str
    #: Channels by wavelets, the highest frequency first.
    first: NDArray[np.float32] | None
    #: Channels by the paths of `methods.scattering.paths_of`.
    second: NDArray[np.float32] | None


@dataclass(frozen=True, kw_only=True)
class Scattering(Coefficients, table="scattering", key=("station",), bulky=True):
    """The scattering coefficients of one window of one station."""


@dataclass(frozen=True, kw_only=True)
class HvRatio(Row, table="hv_ratio", key=("sensor", "fmin_hz", "fmax_hz")):
    """The horizontal over the vertical first-order coefficients, in one octave."""

    #: The channels' names less their last letter.
    sensor: str
    fmin_hz: float
    fmax_hz: float
    #: 1 is the highest.
    octave: int
    ratio: float | None
    coverage: float
    quality: str
