"""A stack that follows a slowly changing waveform, on channels that come and go."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.named_rows import rows_for

#: A stack is the plain mean of this many members; then the older ones fade.
MEMORY = 40


@dataclass(frozen=True)
class RunningStack:
    """Each member counts alike on each channel, whatever its size.

    With `n` members so far, `mean += (member / rms - mean) / min(n, MEMORY)`.

    >>> stack = RunningStack.empty(2).plus(("Z",), np.float32([[2, -2]]))
    >>> stack.plus(("N", "Z"), np.float32([[1, 1], [8, 8]])).waveforms
    array([[1., 1.],
           [4., 0.]], dtype=float32)
    """

    channels: tuple[str, ...]
    mean: NDArray[np.float32]
    #: By channel: the members so far, and the mean logarithm of their rms.
    tally: NDArray[np.float32]

    @classmethod
    def empty(cls, length: int) -> "RunningStack":
        return cls((), np.empty((0, length), np.float32), np.empty((0, 2), np.float32))

    @property
    def waveforms(self) -> NDArray[np.float32]:
        """The stack at the size of a typical member; NaN where no member had data."""
        return self.mean * np.exp(self.tally[:, 1:])

    def lightened(self, members: int) -> "RunningStack":
        """The same stack, weighing no more than so many members against new ones."""
        tally = self.tally.copy()
        tally[:, 0] = np.minimum(tally[:, 0], members)
        return RunningStack(self.channels, self.mean, tally)

    def plus(
        self, channels: tuple[str, ...], member: NDArray[np.float32]
    ) -> "RunningStack":
        """The stack with one more aligned member, which may hold NaN."""
        names, mean, tally = self.channels, self.mean, self.tally
        if channels != names:
            names = tuple(sorted({*names, *channels}))
            mean = rows_for(names, self.channels, mean)
            tally = np.nan_to_num(rows_for(names, self.channels, tally))
            member = rows_for(names, channels, member)
        known = ~np.isnan(member)
        samples = known.sum(axis=1)
        power = np.square(member, dtype=np.float64).sum(axis=1, where=known)
        # The rms of a scrap is not that of the event.
        usable = (2 * samples > member.shape[1]) & (power > 0)
        rms = np.sqrt(np.where(usable, power / np.maximum(samples, 1), 1))
        count = tally[:, 0] + usable
        share = (usable / np.minimum(np.maximum(count, 1), MEMORY)).astype(np.float32)
        unit = member / np.where(usable, rms, np.nan).astype(np.float32)[:, None]
        blend = mean + (unit - mean) * share[:, None]
        if (holes := np.isnan(blend)).any():
            blend[holes] = np.fmax(mean[holes], unit[holes])
        size = tally[:, 1] + (np.log(rms) - tally[:, 1]) * share
        return RunningStack(names, blend, np.array((count, size), np.float32).T.copy())
