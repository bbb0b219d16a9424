"""The alerts that a server has been told, so that none is news twice.

The store's sequence numbers are not enough. After a power cut or a rebuild the same
alert comes again under a new number, and a repair may alter its value or its time.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from streamseis.publish.names import digest
from streamseis.publish.sink import Item
from streamseis.store.reader import Values
from streamseis.times import HOUR

ALERTS = "alerts"
_REMEMBERED = 1000
#: A series that reaches the same state again this near in time is the same alert.
_SAME_ALERT_NS = HOUR


class Told(NamedTuple):
    series: str
    time_ns: int
    state: str
    content: str


@dataclass(frozen=True)
class Memory:
    told: tuple[Told, ...] = ()
    #: The series whose last news was an alarm.
    raised: tuple[str, ...] = ()


def _entry(item: Item) -> Told:
    values = item.values
    known = sorted(pair for pair in values.items() if pair[1] is not None)
    series, content = digest(item.series, 16), digest(known, 16)
    return Told(series, values["time"], values["state"], content)


def _is_same(one: Told, other: Told) -> bool:
    near = abs(one.time_ns - other.time_ns) <= _SAME_ALERT_NS
    return near and (one.series, one.state) == (other.series, other.state)


def sift(
    alerts: Sequence[Item],
    before: Memory,
    newest_of: Callable[[Item], Values | None],
    complete: bool,
) -> tuple[list[Item], list[Item], Memory]:
    """The changes to send, the notices to send after them, and the memory by then.

    An alert that was sent as it stands is left out, and `revised` is false on news
    alone. Where corrections would leave those who hear only news mistaken about an
    alarm, a notice puts them right. `newest_of` gives the last row of a series, and
    `complete` says that no further changes wait.
    """
    told = {one[:2]: one for one in before.told}
    last = {one.series: one for one in sorted(told.values())}
    raised = set(before.raised)
    taken_back = (_entry(item)[:2] for item in alerts if item.withdrawn)
    gone = [told[key] for key in taken_back if key in told]
    items, touched = [], {}
    for item in alerts:
        new = _entry(item)
        if not item.withdrawn and new == told.get(new[:2]):
            continue
        touched[new.series] = item
        if known := item.withdrawn:
            told.pop(new[:2], None)
        else:
            newest_ns = (newest_of(item) or item.values)["time"]
            twins = [told.get(new[:2]), last.get(new.series)]
            known = any(twin and _is_same(new, twin) for twin in twins)
            if new.time_ns < newest_ns:
                known |= (new.series, newest_ns) in told
                known |= any(_is_same(new, one) for one in gone)
            told[new[:2]] = new
        if not known:
            last[new.series] = new
            (raised.add if new.state == "raised" else raised.discard)(new.series)
        items.append(replace(item, revised=known, newest=not known))
    notices = []
    for series, item in touched.items():
        notice = _present(item, newest_of(item), told, complete)
        if notice and (notice.values["state"] == "raised") != (series in raised):
            raised ^= {series}
            notices.append(notice)
    kept = tuple(told.values())[-_REMEMBERED:]
    return items, notices, Memory(kept, tuple(sorted(raised)))


def _present(
    item: Item,
    newest: Values | None,
    told: Mapping[tuple[str, int], Told],
    complete: bool,
) -> Item | None:
    """How a series stands after a change; None while its last row is yet to be sent."""
    standing = Item(item.schema, newest, newest=True) if newest else None
    if standing and not complete and _entry(standing) not in told.values():
        return None
    if standing and (standing.values["state"] == "raised" or not item.withdrawn):
        return standing
    values = item.values | {"state": "withdrawn"}
    return Item(item.schema, values, withdrawn=True, newest=True)
