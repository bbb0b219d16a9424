"""The recent values of one series, and a rule's verdict on them."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from statistics import fmean, median

from streamseis.stages.alerts.rule import Settings

#: Values kept beyond what the rule looks back on, in case the newest are withdrawn.
_SPARE = 4
_FEWEST_IN_BASELINE = 3


@dataclass
class Series:
    """Usable values in time order. A position is an index into them."""

    times: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    raised: bool = False
    #: The data time at which a usable value last came.
    heard_ns: int = 0

    def put(self, time_ns: int, value: float) -> bool:
        """Add or revise a value; tell whether it is new."""
        at = bisect_left(self.times, time_ns)
        if at < len(self.times) and self.times[at] == time_ns:
            self.values[at] = value
            return False
        self.times.insert(at, time_ns)
        self.values.insert(at, value)
        return True

    def remove(self, time_ns: int) -> bool:
        """Take a value out; tell whether there was one."""
        at = bisect_left(self.times, time_ns)
        if at == len(self.times) or self.times[at] != time_ns:
            return False
        del self.times[at], self.values[at]
        return True

    def trim(self, rule: Settings) -> None:
        """Forget the values that can no longer affect a verdict."""
        if len(self.times) <= _SPARE:
            return
        first = bisect_right(self.times, self.times[-_SPARE] - rule.persist) - 1
        if first > 0:
            reach_ns = self.times[first] - (rule.change_over or rule.ratio_to or 0)
            spent = max(bisect_right(self.times, reach_ns) - 1, 0)
            del self.times[:spent], self.values[:spent]

    def measure(self, rule: Settings, at: int) -> float | None:
        """The level, change or ratio at a position; None without a past to compare."""
        time_ns, value = self.times[at], self.values[at]
        if rule.change_over:
            then = bisect_right(self.times, time_ns - rule.change_over) - 1
            if then < 0 or time_ns - self.times[then] > 2 * rule.change_over:
                return None
            return value - self.values[then]
        if rule.ratio_to:
            first = bisect_left(self.times, time_ns - rule.ratio_to)
            past = self.values[first:at]
            if (
                len(past) < _FEWEST_IN_BASELINE
                or 2 * (time_ns - self.times[first]) < rule.ratio_to
            ):
                return None
            baseline = median(past)
            if rule.min_baseline:
                baseline = max(baseline, rule.min_baseline)
            baseline = baseline or fmean(past)
            return value / baseline if baseline > 0 else None
        return value

    def persists(self, rule: Settings, at: int) -> bool:
        """Whether every value for `persist` up to a position is beyond the limits."""
        for earlier in range(at, -1, -1):
            number = self.measure(rule, earlier)
            if number is None or not rule.beyond(number):
                return False
            if self.times[at] - self.times[earlier] >= rule.persist:
                return True
        return False
