"""Where a family's arrivals lie, and on which channels its members agree.

In a busy hour one cut holds arrivals of several sources. A window that has caught
another source's arrival must not count, or that source would join the family too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.named_rows import rows_for
from streamseis.methods.similarity import Frame, window_starts

#: Agreement is the mean cc of about this many recent members.
_MEMORY = 8
#: A template leaves out channels with less than this share of the usual agreement.
_CLEAR = 0.8


@dataclass(frozen=True)
class Waveform:
    """Channels by the columns of the layout's frame."""

    channels: tuple[str, ...]
    data: NDArray[np.float32]

    def on(self, channels: tuple[str, ...]) -> NDArray[np.float32]:
        return rows_for(channels, self.channels, self.data)

    def only(self, channels: set[str]) -> "Waveform":
        kept = tuple(channel for channel in self.channels if channel in channels)
        return Waveform(kept, self.on(kept))


@dataclass(frozen=True)
class Windows:
    """One window on each channel."""

    channels: tuple[str, ...]
    #: By channel: its first column, the agreement, and how many members gave that.
    table: NDArray[np.float32]

    @classmethod
    def picked(cls, waveform: Waveform, frame: Frame) -> "Windows":
        """At the waveform's arrivals, with nothing known of agreement."""
        table = np.zeros((len(waveform.channels), 3), np.float32)
        table[:, 0] = window_starts(waveform.data, frame)
        return cls(waveform.channels, table)

    def _on(self, channels: tuple[str, ...]) -> NDArray[np.float32]:
        table = rows_for(channels, self.channels, self.table)
        return table if table is self.table else np.nan_to_num(table)

    def starts(self, channels: tuple[str, ...]) -> NDArray[np.intp]:
        return self._on(channels)[:, 0].astype(np.intp)

    def agreement(self, channels: tuple[str, ...]) -> NDArray[np.float32]:
        return self._on(channels)[:, 1]

    def peak(self, waveform: Waveform, length: int) -> float | None:
        """The largest sample of a waveform within the windows."""
        late = (
            np.arange(waveform.data.shape[1]) - self.starts(waveform.channels)[:, None]
        )
        inside = waveform.data[(late >= 0) & (late < length)]
        return float(np.fmax.reduce(np.abs(inside), initial=0)) or None

    def earlier(self, columns: int) -> "Windows":
        """The windows of a waveform that is cut so many columns later."""
        table = self.table.copy()
        table[:, 0] = np.maximum(table[:, 0] - columns, 0)
        return Windows(self.channels, table)

    def after(self, cc: dict[str, float]) -> "Windows":
        """With one more member, which had this cc on the channels that it had."""
        table = self.table.copy()
        new = np.array([cc.get(channel, np.nan) for channel in self.channels])
        had = ~np.isnan(new)
        table[had, 2] = np.minimum(table[had, 2] + 1, _MEMORY)
        table[had, 1] += (new[had] - table[had, 1]) / table[had, 2]
        return Windows(self.channels, table)

    def renewed(self, stack: Waveform, frame: Frame, floor: float) -> "Windows":
        """Windows with less agreement than `floor` move to the stack's arrivals."""
        old, fresh = self._on(stack.channels), Windows.picked(stack, frame).table
        stays = (old[:, 1] >= floor) | (abs(old[:, 0] - fresh[:, 0]) < frame.ahead)
        stays &= old[:, 2] > 0
        return Windows(stack.channels, np.where(stays[:, None], old, fresh))

    def clear(self, fewest: int) -> tuple[str, ...]:
        """The channels that agree about as well as the best so many.

        One far from the source would only lower a template's mean.
        """
        agreement = self.table[:, 1]
        least = max(_CLEAR * np.sort(agreement)[-fewest:][0], 1e-3)
        return tuple(self.channels[row] for row in np.flatnonzero(agreement >= least))
