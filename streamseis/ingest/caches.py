"""What keeps reading an archive quick and its memory bounded."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, Protocol, TypeVar

from streamseis.times import HOUR, MINUTE

V = TypeVar("V")

#: Rounds after which an unused value goes, although there is room for it.
_LONGEST_IDLE = 1000


class Recent(Generic[V]):
    """Keeps values up to a size in bytes, dropping the longest unused.

    Those used in the latest round stay whatever their size, so that reading on
    through many files at once never thrashes.
    """

    def __init__(self, budget: int) -> None:
        self._budget, self._size, self._round = budget, 0, 0
        self._entries: OrderedDict[Hashable, tuple[V, int, int]] = OrderedDict()

    def get(self, key: Hashable) -> V | None:
        if (entry := self._entries.get(key)) is None:
            return None
        self._entries[key] = entry[0], entry[1], self._round
        self._entries.move_to_end(key)
        return entry[0]

    def put(self, key: Hashable, value: V, size: int) -> V:
        if old := self._entries.pop(key, None):
            self._size -= old[1]
        self._entries[key] = value, size, self._round
        self._size += size
        return value

    def trim(self) -> None:
        """Drop what is beyond the budget, even if it was used just now."""
        while self._size > self._budget:
            self._size -= self._entries.popitem(last=False)[1][1]

    def next_round(self) -> None:
        while self._entries:
            _, size, used = next(iter(self._entries.values()))
            if self._round - used < (1 if self._size > self._budget else _LONGEST_IDLE):
                break
            self._entries.popitem(last=False)
            self._size -= size
        self._round += 1


class Timed(Protocol):
    def overlaps(self, start_ns: int, end_ns: int) -> bool: ...


T = TypeVar("T", bound=Timed)


class Timeline(Generic[T]):
    """Finds things by time. It is quick while the questions stay close together."""

    def __init__(self) -> None:
        self._all: dict[T, None] = {}
        self._near: dict[T, None] = {}
        self._window = (0, 0)

    def __len__(self) -> int:
        return len(self._all)

    def add(self, item: T) -> None:
        """Add an item, or note that it has grown."""
        self._all[item] = None
        if item.overlaps(*self._window):
            self._near[item] = None

    def remove(self, item: T) -> None:
        self._all.pop(item, None)
        self._near.pop(item, None)

    def overlapping(self, start_ns: int, end_ns: int) -> list[T]:
        if not self._window[0] <= start_ns <= end_ns <= self._window[1]:
            window = self._window = start_ns - 10 * MINUTE, end_ns + 2 * HOUR
            self._near = {item: None for item in self._all if item.overlaps(*window)}
        return [item for item in self._near if item.overlaps(start_ns, end_ns)]
