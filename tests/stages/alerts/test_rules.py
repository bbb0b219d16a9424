"""Rules on planted series, through the real engine and store."""

from dataclasses import dataclass, field
from statistics import median

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamseis.engine.stage import Needs, Stage
from streamseis.errors import ConfigError
from streamseis.rows import Row, Withdrawal
from streamseis.segment import Segment
from streamseis.times import HOUR, MINUTE, parse_time
from tests.drive import drive

T0 = parse_time("2025-01-01T00:00:00Z")


@dataclass(frozen=True, kw_only=True)
class Level(Row, table="levels", key=("place",)):
    place: str = "a"
    value: float | None
    cc: float = 1.0
    quality: str = "ok"


@dataclass(frozen=True, kw_only=True)
class Mixed(Row, table="mixed"):
    entries: dict[str, float] = field(default_factory=dict)


class Script(Stage):
    """Says in each hour what is listed for it. A bare number is that hour's level."""

    name, makes, needs, state = "script", (Level, Mixed), Needs(HOUR), None

    def __init__(self, hours):
        self.hours = hours

    def busy(self):
        return True

    def step(self, step):
        hour = (step.start_ns - T0) // HOUR
        said = self.hours[hour] if 0 <= hour < len(self.hours) else []
        return said if isinstance(said, list) else [level(hour, said)]


def level(hour, value, **others):
    return Level(time=T0 + hour * HOUR, value=value, **others)


def noise(minutes, start=0, channel="XX.A..LHZ"):
    samples = np.random.default_rng(0).normal(0, 100, 60 * minutes)
    return Segment(channel, T0 + start * MINUTE, 1.0, samples.astype(np.float32))


def run(rule, hours, head='table = "levels"\ncolumn = "value"'):
    text = f'[health]\nwindow = "1h"\n[[alerts]]\n{head}\n{rule}'
    return drive(text, [noise(60 * len(hours))], extra=[Script(hours)])


def turns(rule, hours):
    """Each alert's hour: positive if raised, negative if cleared."""
    return [
        round((row["time"] - T0) / HOUR) * (1 if row["state"] == "raised" else -1)
        for row in run(rule, hours).rows("alerts")
    ]


@pytest.mark.parametrize(
    ("rule", "hours", "expected"),
    [
        ("above = 5", [1, 5, 6, 7, 5, 9], [3, -5, 6]),
        ("below = -2", [0, -3, -1], [2, -3]),
        ("above = 2\nbelow = -2", [0, 3, 0, -3], [2, -3, 4]),
        ("above = 5\nhysteresis = 2", [6, 4, 6, 3.5, 3, 4], [1, -5]),
        ('above = 5\npersist = "2h"', [6, 6, 1, 6, 6, 6, 6], [6]),
        ('below = -2\nchange_over = "2h"', [9, 9, 8, 6.5, 5, 5, 5], [4, -6]),
        # Across a long gap there is nothing to compare with.
        ('below = -2\nchange_over = "1h"', [9, [], [], 0, 0], []),
        ('above = 3\nratio_to = "4h"', [2, 50, 2, 2, 2, 7, 2], [6, -7]),
        ('above = 3\nratio_to = "4h"\nmin_baseline = 1', [0, 0, 0, 3, 0, 4], [6]),
        ('above = 3\nratio_to = "4h"', [0, 0, 0, 0, 0], []),
        ("above = 5", [6, None, float("nan"), [], []], [1]),
        ('above = 5\nexpire = "3h"', [6, None, [], [], [], 6], [1, -4, 6]),
    ],
)
def test_when_a_rule_turns(rule, hours, expected):
    assert turns(rule, hours) == expected


def test_an_alert_says_what_happened():
    rule = 'name = "drop"\nbelow = -1\nchange_over = "1h"\nseverity = "critical"'
    assert run(rule + '\nmessage = "Call."', [3, 0.5]).rows("alerts") == [
        {
            "time": T0 + 2 * HOUR,
            "rule": "drop",
            "series": "place=a",
            "state": "raised",
            "value": -2.5,
            "value_time": T0 + HOUR,
            "severity": "critical",
            "message": "The 1h change in levels.value (place=a) is -2.5, "
            "below -1. Call.",
        }
    ]


def test_flagged_values_neither_raise_nor_clear():
    hours = [[level(0, 9, quality="low_cc")], 9, [level(2, 0, quality="low_cc")], 0]
    assert turns("above = 5", hours) == [2, -4]
    assert turns('above = 5\nwhere = { quality = "*" }', hours) == [1, -3]


def test_each_selected_series_is_judged_by_itself():
    rows = [level(0, 9, place=p, cc=cc) for p, cc in [("a1", 1), ("a2", 0.2), ("b", 1)]]
    hours = [rows, [level(1, 0, place="a3"), level(1, 9, place="a2")]]
    rule = 'above = 5\nwhere = { place = "a*", cc = { above = 0.5 } }'
    found = [(r["series"], r["state"]) for r in run(rule, hours).rows("alerts")]
    assert found == [("place=a1", "raised"), ("place=a2", "raised")]


@pytest.mark.parametrize(
    ("hours", "expected"),
    [
        ([9, [level(0, 8)], [level(0, 9), level(2, 9)]], [1]),
        ([1, [level(0, 9)], [level(0, 1)]], [2, -3]),
        ([1, 1, [level(0, 9)]], []),
        ([1, 9, [Withdrawal(level(1, 9))]], [2, -3]),
        ([9, [Withdrawal(level(0, 9))]], [1, -2]),
        ([9, 1, [Withdrawal(level(1, 1))]], [1, -2]),
        ([[], [], [], [level(0, 9), level(1, 1), level(3, 1)]], []),
        ([[], [], [], [level(0, 1), level(1, 9), level(3, 9)]], [4]),
    ],
)
def test_revised_withdrawn_and_late_rows(hours, expected):
    assert turns("above = 5", hours) == expected


def test_a_brief_excursion_within_one_step_is_reported():
    rows = [
        Level(time=T0 + n * MINUTE, value=v) for n, v in [(10, 1), (20, 9), (30, 1)]
    ]
    assert turns("above = 5", [rows, 1]) == [1, -1]


def test_an_entry_of_a_numbers_column_can_be_watched():
    hours = [[Mixed(time=T0)], [Mixed(time=T0 + HOUR, entries={"ic01": 7})]]
    outcome = run("above = 5", hours, 'table = "mixed"\ncolumn = "ic01"')
    assert [(r["series"], r["value"]) for r in outcome.rows("alerts")] == [("", 7)]


@settings(max_examples=10)
@given(st.lists(st.sampled_from([1, 2, 3, 9, 20]), min_size=25, max_size=25))
def test_a_rule_agrees_with_a_count_over_the_whole_series(values):
    ratios = [0] * 3 + [
        v / median(values[max(n - 6, 0) : n]) for n, v in enumerate(values) if n >= 3
    ]
    expected, raised = [], False
    for n in range(3, len(values)):
        if ratios[n] <= 1 if raised else min(ratios[n - 1 : n + 1]) > 1.5:
            raised = not raised
            expected.append(n + 1 if raised else -n - 1)
    rule = 'above = 1.5\nhysteresis = 0.5\nratio_to = "6h"\npersist = "1h"'
    assert turns(rule, values) == expected


def test_memory_is_bounded_by_the_span_of_the_rule():
    outcome = run('above = 5\nchange_over = "3h"', [1] * 100)
    (series,) = outcome.stages["alerts.levels_value"].state.series.values()
    assert len(series.times) < 10


@pytest.mark.parametrize(
    ("rule", "hours", "words"),
    [
        ("above = 5", [[]], "no row of levels has come"),
        ('above = 5\nwhere = { place = "z" }', [1], "the rule's `where`"),
        ("above = 5", [[level(0, 1, quality="still")]], "the last was `still`"),
        ('above = 5\nchange_over = "1d"', [1, 1], "1d apart"),
        ('above = 5\nratio_to = "1d"', [1, 1], "no baseline"),
    ],
)
def test_a_rule_that_has_judged_nothing_says_why(rule, hours, words):
    assert words in run(rule, hours).waiting()["alerts.levels_value"].reason


def test_a_silent_channel_raises_the_built_in_alert():
    other = [noise(30, 0, "XX.B..LHZ"), noise(40, 80, "XX.B..LHZ")]
    found = [
        (row["rule"], row["series"], row["state"], (row["time"] - T0) // MINUTE)
        for row in drive("", [noise(120), *other]).rows("alerts")
    ]
    assert found == [
        ("silent_channel", "channel=XX.B..LHZ", "raised", 50),
        ("silent_channel", "channel=XX.B..LHZ", "cleared", 90),
    ]


HEALTH = '[[alerts]]\ntable = "health"\ncolumn = "rms"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEALTH, "needs `above`, `below` or both"),
        (HEALTH + "above = 1\nbelow = 2", "every value raises"),
        (HEALTH + "above = 2\nbelow = 1\nhysteresis = 1", "nothing clears"),
        (HEALTH + 'above = 1\nratio_to = "1h"\nchange_over = "1h"', "two rules"),
        (HEALTH + "above = 1\nmin_baseline = 1", "without `ratio_to`"),
        (HEALTH + 'above = 1\nwhere = { chanel = "a" }', "did you mean channel"),
        (HEALTH + 'above = 1\nwhere = { gaps = "1" }', "unquote it"),
        (HEALTH + "above = 1\nwhere = { gaps = { over = 1 } }", "no value of gaps"),
        (HEALTH.replace("rms", "rsm") + "above = 1", "did you mean rms"),
        (HEALTH.replace("health", "dvv") + "above = 1", "no configured stage"),
        (HEALTH.replace("health", "alerts") + "above = 1", "cannot watch"),
        (2 * (HEALTH + "above = 1\n"), "two rules have this name"),
    ],
)
def test_a_rule_that_could_never_work_is_refused(text, words):
    with pytest.raises(ConfigError, match=words):
        drive(text, [noise(1)])
