"""The tables of images, ridges and their change."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.dispersion_image import Image, Method
from streamseis.methods.ridge import Ridge
from streamseis.rows import Row, Time


@dataclass(frozen=True, kw_only=True)
class _ImageRow(Row):
    method: Method
    frequencies_hz: NDArray[np.float64]
    velocities_m_s: NDArray[np.float64]
    #: Frequencies by velocities, in whole numbers to keep a winter's images small.
    coherence_percent: NDArray[np.uint8]
    span_m: float
    stations: int
    quality: str

    @classmethod
    def of(cls, image: Image, **columns: object) -> Self:
        return cls(
            method=image.method,
            frequencies_hz=image.frequencies_hz,
            velocities_m_s=image.velocities_m_s,
            coherence_percent=np.rint(100 * image.coherence).astype(np.uint8),
            span_m=image.span_m,
            stations=image.stations,
            **columns,  # type: ignore[arg-type]
        )


@dataclass(frozen=True, kw_only=True)
class EventImage(_ImageRow, table="dispersion_images", key=("method",), bulky=True):
    """The image of the event at `time`."""


@dataclass(frozen=True, kw_only=True)
class MeanImage(_ImageRow, table="dispersion_means", key=("method",), bulky=True):
    """The running mean after the last event of the hour that starts at `time`."""

    events: int
    #: The time of the oldest of them.
    since: Time


@dataclass(frozen=True, kw_only=True)
class RidgePick(Row, table="ridges", key=("frequency_hz",)):
    """The ridge of the event at `time`, at one frequency."""

    frequency_hz: float
    velocity_m_s: float
    error_m_s: float
    coherence: float
    #: How often the ridge has jumped between modes below this frequency.
    branch: int
    #: The pick before this one lies on another mode.
    jump: bool
    stations: int
    quality: str


@dataclass(frozen=True, kw_only=True)
class RidgeChange(Row, table="ridge_change", key=("fmin_hz", "fmax_hz")):
    """An event's ridge against the reference ridge. Faster is positive."""

    fmin_hz: float
    fmax_hz: float
    change_percent: float | None = None
    error_percent: float | None = None
    #: The median of the event's picks in the band.
    velocity_m_s: float | None = None
    picks: int = 0
    quality: str


@dataclass(frozen=True, kw_only=True)
class Imaged(Row):
    """An event's image and ridge at full precision; None if `quality` says why not."""

    image: Image | None = None
    ridge: Ridge | None = None
    quality: str
