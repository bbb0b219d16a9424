"""A ring buffer addressed by grid number."""

import numpy as np
from numpy.typing import NDArray


class Ring:
    """The latest samples of one stream of one channel.

    It is preallocated, and grows only if told to keep more than it has room for.
    What was never written reads as NaN.
    """

    def __init__(self, start: int, capacity: int) -> None:
        self._data = np.empty(max(capacity, 1), np.float32)
        self._origin = start
        self._first = start
        #: One past the last grid number written.
        self.end = start

    @property
    def nbytes(self) -> int:
        return self._data.nbytes

    def extend(
        self, end: int, values: NDArray[np.float32] | None, keep_from: int
    ) -> None:
        """Append values, or a gap, up to `end`, and lose none from `keep_from` on."""
        keep_from = min(max(keep_from, self._first), end)
        if end - keep_from > len(self._data):
            kept = self.read(keep_from, max(self.end, keep_from))
            self._data = np.empty((end - keep_from) * 5 // 4, np.float32)
            self._put(keep_from, keep_from + len(kept), kept)
            self._first = keep_from
        self._first = max(self._first, end - len(self._data))
        start = max(self.end, self._first)
        self._put(start, end, None if values is None else values[start - self.end :])
        self.end = end

    def _put(self, start: int, end: int, values: NDArray[np.float32] | None) -> None:
        place = start % len(self._data)
        head = min(end - start, len(self._data) - place)
        self._data[place : place + head] = np.nan if values is None else values[:head]
        self._data[: end - start - head] = np.nan if values is None else values[head:]

    def read_into(self, out: NDArray[np.float32], start: int) -> None:
        """Fill an array with the samples from `start` on."""
        low, high = start, start + len(out)
        if low < self._first or high > self.end:
            if max(low, self._origin) < min(high, self._first):
                raise IndexError(f"sample {low} has left the ring buffer")
            out[:] = np.nan
            low, high = max(low, self._first), min(high, self.end)
            if low >= high:
                return
            out = out[low - start : high - start]
        place = low % len(self._data)
        head = len(self._data) - place
        if head >= high - low:
            out[:] = self._data[place : place + high - low]
        else:
            out[:head] = self._data[place:]
            out[head:] = self._data[: high - low - head]

    def read(self, start: int, end: int) -> NDArray[np.float32]:
        """A copy of the samples from `start` up to `end`."""
        out = np.empty(end - start, np.float32)
        self.read_into(out, start)
        return out
