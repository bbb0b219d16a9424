"""The stage that runs one rule."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from streamseis.engine.stage import Needs, Stage, Step, Waiting
from streamseis.errors import SettingError
from streamseis.rows import Row, Schema, Withdrawal
from streamseis.segment import Extent
from streamseis.stages.alerts.rows import Alert
from streamseis.stages.alerts.rule import Settings, meets
from streamseis.stages.alerts.series import Series
from streamseis.times import DAY, HOUR, SECOND, format_duration

#: An excursion that is over by the time its rows come is reported only if this recent.
_FRESH_NS = HOUR
#: A calm series is forgotten after this long without a value, plus the rule's spans.
_FORGET_NS = 30 * DAY
#: Sets apart two alerts of one series in one step.
_TICK_NS = SECOND // 1000


@dataclass
class State:
    """The series by name, and how far the rule has ever got."""

    series: dict[str, Series] = field(default_factory=dict)
    had_row: bool = False
    had_value: bool = False
    had_verdict: bool = False
    #: The `quality` of the last row, if that kept it from being judged.
    flag: str = ""


@dataclass
class _News:
    """What one step brought to a series."""

    #: The time of its newest value before the step.
    previous_ns: float
    added: set[int] = field(default_factory=set)
    only_removals: bool = True


def _cell(row: Row, column: str) -> Any:
    cells = vars(row)
    if column in cells:
        return cells[column]
    entries = (cell for cell in cells.values() if isinstance(cell, dict))
    return next((cell[column] for cell in entries if column in cell), None)


def _series_name(row: Row) -> str:
    cells = ((column, getattr(row, column)) for column in row.key)
    return " ".join(
        f"{column}={cell:.10g}" if isinstance(cell, float) else f"{column}={cell}"
        for column, cell in cells
    )


class Watch(Stage[State]):
    """Raises and clears one rule for each series of its table."""

    makes = (Alert,)

    def __init__(
        self,
        rule: Settings,
        belongs: Callable[[str], bool],
        warnings: Sequence[str] = (),
    ) -> None:
        self.rule, self.belongs = rule, belongs
        self.warnings = warnings
        self.name = f"alerts.{rule.title}"
        # Health rows come while any data do, so they serve `expire` as a clock.
        tables = dict.fromkeys([rule.table, *(["health"] if rule.expire else [])])
        self.needs = Needs(step_ns=SECOND, rows=tuple(tables))
        self.state = State()

    def identity(self) -> object:
        return self.rule.model_dump(mode="json", exclude_defaults=True)

    def check_tables(self, schemas: Mapping[str, Schema]) -> None:
        """Raise `SettingError` if the rule names a table or column not among these."""
        try:
            self.rule.check_against(schemas)
        except SettingError as error:
            raise SettingError(f"alerts.{error.key}", *error.args[1:]) from None

    def check(self, extents: Sequence[Extent]) -> Iterable[str]:
        return self.warnings

    def first_result_ns(self) -> None:
        return None

    def waiting(self) -> Waiting | None:
        rule, state = self.rule, self.state
        if state.had_verdict:
            return None
        if not state.had_row:
            return Waiting(f"no row of {rule.table} has come to be judged")
        if not state.had_value and state.flag:
            return Waiting(
                f"it judges only `ok` rows of {rule.table}; the last was `{state.flag}`"
            )
        if not state.had_value:
            return Waiting(
                f"no row of {rule.table} has had a usable {rule.column}; "
                "check the rule's `where`"
            )
        if rule.change_over:
            span = format_duration(rule.change_over)
            return Waiting(f"no two values of {rule.column} are yet {span} apart")
        return Waiting(
            f"{rule.column} has no baseline yet: it takes three values over half of "
            "`ratio_to`, and `min_baseline` if they are zero"
        )

    def step(self, step: Step) -> Iterator[Alert]:
        for name, news in sorted(self._take_in(step).items()):
            series = self.state.series[name]
            yield from self._judge(name, series, news, step.end_ns)
            series.trim(self.rule)
        yield from self._expire(step.end_ns)

    def _usable_value(self, row: Row) -> float | None:
        where = self.rule.where
        quality = "ok" if "quality" in where else getattr(row, "quality", "ok")
        self.state.flag = "" if quality == "ok" else str(quality)
        if quality != "ok":
            return None
        if not all(meets(_cell(row, column), where[column]) for column in where):
            return None
        value = _cell(row, self.rule.column)
        return float(value) if value is not None and math.isfinite(value) else None

    def _take_in(self, step: Step) -> dict[str, _News]:
        """Apply the step's rows, all before any is judged: a revision comes whole."""
        changed: dict[str, _News] = {}
        for result in step.results():
            row = result.row if isinstance(result, Withdrawal) else result
            if row.table != self.rule.table:
                continue
            self.state.had_row = True
            name, time_ns = _series_name(row), int(row.time)
            value = self._usable_value(row) if row is result else None
            series = self.state.series.get(name) or Series()
            news = changed.get(name) or _News(
                series.times[-1] if series.times else -math.inf
            )
            if value is not None:
                if series.put(time_ns, value):
                    news.added.add(time_ns)
                news.only_removals = False
                series.heard_ns = step.end_ns
                self.state.series[name] = series
                self.state.had_value = True
            elif series.remove(time_ns):
                news.added.discard(time_ns)
            else:
                continue
            changed[name] = news
        return changed

    def _judge(
        self, name: str, series: Series, news: _News, now_ns: int
    ) -> Iterator[Alert]:
        """Go through the new values and the newest; report where that leads."""
        rule, was_raised = self.rule, series.raised
        if not series.times:
            if was_raised:
                series.raised = False
                yield self._lapse(name, now_ns, "its values were withdrawn")
            return
        newest_ns = series.times[-1]
        turns: list[tuple[int, float]] = []
        for time_ns in sorted({*news.added, newest_ns}):
            overtaken = time_ns < min(news.previous_ns, newest_ns)
            if overtaken and (series.raised or now_ns - time_ns > _FRESH_NS):
                continue
            at = bisect_left(series.times, time_ns)
            number = series.measure(rule, at)
            if number is None:
                continue
            self.state.had_verdict = True
            if series.raised:
                turned = not rule.beyond(number, rule.hysteresis)
            else:
                turned = not news.only_removals and series.persists(rule, at)
            if turned:
                series.raised = not series.raised
                turns.append((time_ns, number))
        if series.raised != was_raised:
            yield self._alert(name, now_ns, series.raised, *turns[-1])
        elif turns and not was_raised and now_ns - turns[-2][0] <= _FRESH_NS:
            yield self._alert(name, now_ns, True, *turns[-2])
            yield self._alert(name, now_ns + _TICK_NS, False, *turns[-1])

    def _expire(self, now_ns: int) -> Iterator[Alert]:
        rule = self.rule
        memory_ns = _FORGET_NS + rule.persist
        memory_ns += 2 * (rule.change_over or rule.ratio_to or 0)
        for name, series in sorted(self.state.series.items()):
            silence_ns = now_ns - series.heard_ns
            if series.raised and self._has_left(name):
                series.raised = False
                yield self._lapse(name, now_ns, "it was taken out of site.channels")
            if series.raised and rule.expire and silence_ns >= rule.expire:
                series.raised = False
                span = format_duration(rule.expire)
                yield self._lapse(name, now_ns, f"no usable value for {span}")
            if not series.raised and (silence_ns > memory_ns or not series.times):
                del self.state.series[name]

    def _has_left(self, name: str) -> bool:
        channel = name.removeprefix("channel=")
        return self.rule.table == "health" and not self.belongs(channel)

    def _subject(self, name: str) -> str:
        rule = self.rule
        subject = f"{rule.table}.{rule.column}"
        if rule.change_over:
            subject = f"The {format_duration(rule.change_over)} change in {subject}"
        elif rule.ratio_to:
            span = format_duration(rule.ratio_to)
            subject = f"The ratio of {subject} to its {span} baseline"
        return f"{subject} ({name})" if name else subject

    def _alert(
        self, name: str, now_ns: int, raised: bool, value_ns: int, number: float
    ) -> Alert:
        rule = self.rule
        if not raised:
            verdict = f"is back at {number:.4g}."
        elif rule.above is not None and number > rule.above:
            verdict = f"is {number:.4g}, above {rule.above:g}. {rule.message}"
        else:
            verdict = f"is {number:.4g}, below {rule.below:g}. {rule.message}"
        return Alert(
            time=now_ns,
            rule=rule.title,
            series=name,
            state="raised" if raised else "cleared",
            value=number,
            value_time=value_ns,
            severity=rule.severity,
            message=f"{self._subject(name)} {verdict}".strip(),
        )

    def _lapse(self, name: str, now_ns: int, reason: str) -> Alert:
        return Alert(
            time=now_ns,
            rule=self.rule.title,
            series=name,
            state="cleared",
            severity=self.rule.severity,
            message=f"{self._subject(name)} is unknown: {reason}.",
        )
