"""A family's way as a chain of legs, each within the range of a pair of codas."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from streamseis.methods.trajectory import Leg, turn_cosine

#: In units of a pair's range: from `_LAY` on a new mark is kept ready, and from
#: `_SWITCH` on it is used. So no leg starts with a distance too short to measure well.
_LAY, _SWITCH = 0.37, 0.74
#: A leg below this has no direction to speak of.
_SHORT = 0.15

#: The leg between the stacks with two serial numbers, if they share a channel.
Measure = Callable[[int, int], Leg | None]


@dataclass(frozen=True)
class Mark:
    """A stack whose distance from the first is known."""

    serial: int = 0
    distance_m: float = 0.0
    error_m: float = 0.0
    moved: bool = False
    #: The leg that led here, and its cosine with the direction away from the start.
    leg_m: float = 0.0
    outward: float = 1.0
    #: The sum of the squares of all legs.
    legs_m2: float = 0.0


class Fix(NamedTuple):
    """The newest stack's place."""

    mark: Mark
    leg: Leg
    #: As `Leg.plain_m`, but from the start.
    plain_m: float
    #: By how much a change of marks has just moved that.
    jump_m: float = 0.0


@dataclass
class Path:
    """The mark that legs start from, the one before it, and the one kept ready."""

    mark: Mark
    last: Mark
    before: Mark | None = None
    ready: Mark | None = None

    def advance(
        self, serial: int, measure: Measure, report: Measure, range_m: float
    ) -> Fix | None:
        """Place a new stack, or change nothing if no mark is within its reach.

        `measure` decides the way, and `report` gives the distances that are summed.
        """

        def fix_from(path: Path) -> Fix | None:
            leg = measure(path.mark.serial, serial)
            if leg is None or leg.distance_m > range_m:
                return None
            return path._fix(serial, leg, measure, report)

        chosen, fix = self, fix_from(self)
        far = fix is None or fix.leg.distance_m > _SWITCH * range_m
        for mark in dict.fromkeys([self.ready if far else None, self.last]):
            if mark is None or mark is self.mark or chosen is not self:
                continue
            leg = measure(mark.serial, serial)
            # The last stack also takes over when it links twice as many channels.
            more = leg and fix and leg.channels >= 2 * fix.leg.channels
            if fix is None or mark is self.ready or more:
                path = self._from(mark, range_m)
                if other := fix_from(path):
                    jump_m = other.plain_m - fix.plain_m if fix else 0.0
                    chosen, fix = path, other._replace(jump_m=jump_m)
        if fix is None:
            return None
        self.mark, self.before, self.ready = chosen.mark, chosen.before, chosen.ready
        self.last = fix.mark
        if fix.leg.distance_m < _LAY * range_m * 0.7:
            self.ready = None
        elif fix.leg.distance_m > _LAY * range_m and fix.leg.moved and not self.ready:
            self.ready = fix.mark
        return fix

    def _from(self, mark: Mark, range_m: float) -> "Path":
        if mark.leg_m > _SHORT * range_m:
            return Path(mark, self.last, before=self.mark)
        return Path(replace(mark, outward=self.mark.outward), self.last, self.before)

    def _fix(self, serial: int, leg: Leg, measure: Measure, report: Measure) -> Fix:
        mark, cosine = self.mark, self.mark.outward
        if self.before:
            came = measure(self.before.serial, mark.serial)
            whole = measure(self.before.serial, serial)
            if came and whole:
                cosine *= turn_cosine(came.distance_m, leg.distance_m, whole.distance_m)
        shown = report(mark.serial, serial) or leg

        def total(leg_m: float) -> float:
            ahead_m = mark.distance_m + leg_m * cosine
            return math.sqrt(ahead_m**2 + leg_m**2 * (1 - cosine**2))

        distance_m = total(shown.distance_m)
        turn_m = 0.3 * min(mark.distance_m, leg.distance_m) * math.sqrt(1 - cosine**2)
        error_m = math.hypot(mark.error_m, shown.error_m, turn_m)
        along_m = shown.distance_m + mark.distance_m * cosine
        reached = Mark(
            serial=serial,
            distance_m=distance_m,
            error_m=error_m,
            moved=(mark.moved or leg.moved) and distance_m > 2 * error_m,
            leg_m=leg.distance_m,
            outward=along_m / distance_m if distance_m else 1.0,
            legs_m2=mark.legs_m2 + leg.distance_m**2,
        )
        leg = leg._replace(noise_m=shown.noise_m)
        return Fix(reached, leg, total(shown.plain_m))
