"""The alerts that a server has been told, so that none is news twice.

The store's sequence numbers are not enough. After a power cut or a rebuild the same
alert comes again under a new number, and a repair may alter its value or its time.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from streamseis.publish.sink import Item
from streamseis.times import HOUR

_REMEMBERED = 1000
#: A series that reaches the same state again this near in time is the same alert.
_SAME_ALERT_NS = HOUR


class Told(NamedTuple):
    series: str
    time_ns: int
    state: str
    content: str


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _entry(item: Item) -> Told:
    values = item.values
    known = sorted(pair for pair in values.items() if pair[1] is not None)
    return Told(_digest(item.series), values["time"], values["state"], _digest(known))


def sift(
    alerts: Sequence[Item], before: Sequence[Told]
) -> tuple[list[Item], tuple[Told, ...]]:
    """The alerts to send, and what will then have been told.

    One that was sent as it stands is left out. `revised` is false on news alone.
    """
    told = {(one.series, one.time_ns): one for one in before}
    last = {one.series: one for one in sorted(before, key=lambda one: one.time_ns)}
    items, withdrawn = [], []
    for item in alerts:
        new = _entry(item)
        key = new.series, new.time_ns
        if item.withdrawn:
            # Forgotten only afterwards, as the alert may merely have moved.
            withdrawn.append(key)
            items.append(replace(item, revised=True))
        elif new != told.get(key):
            twin = told.get(key) or last.get(new.series)
            known = (
                twin is not None
                and twin.state == new.state
                and abs(twin.time_ns - new.time_ns) <= _SAME_ALERT_NS
            )
            items.append(replace(item, revised=known))
            told[key] = last[new.series] = new
    for key in withdrawn:
        told.pop(key, None)
    return items, tuple(told.values())[-_REMEMBERED:]
