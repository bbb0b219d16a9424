"""Arrays with a row for each channel, as channels come and go."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def places_of(wanted: Sequence[str], channels: Sequence[str]) -> list[int]:
    """Where each wanted channel is among the others; -1 if it is absent.

    >>> places_of(["Z", "E"], ["N", "Z"])
    [1, -1]
    """
    places = {channel: row for row, channel in enumerate(channels)}
    return [places.get(channel, -1) for channel in wanted]


def rows_for(
    wanted: tuple[str, ...], channels: tuple[str, ...], data: NDArray[np.float32]
) -> NDArray[np.float32]:
    """The rows of the wanted channels; NaN for those that the data lack."""
    if wanted == channels:
        return data
    padded = np.concatenate((data, np.full((1, *data.shape[1:]), np.nan, data.dtype)))
    return padded[places_of(wanted, channels)]
