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

    def read(self, start: int, end: int) -> NDArray[np.float32]:
        """The samples from `start` up to `end`, to look at until the next `extend`."""
        if start < self._first or end > self.end:
            if max(start, self._origin) < min(end, self._first):
                raise IndexError(f"sample {start} has left the ring buffer")
            out = np.full(end - start, np.nan, np.float32)
            if (low := max(start, self._first)) < (high := min(end, self.end)):
                out[low - start : high - start] = self.read(low, high)
            return out
        data = self._data
        place = start % len(data)
        if (over := place + end - start - len(data)) > 0:
            return np.concatenate((data[place:], data[:over]))
        return data[place : place + end - start]
