"""When alerts stood, and what they said."""

from collections import defaultdict, deque

import numpy as np

from streamseis.store.reader import Values
from streamseis.times import DAY
from streamseis.ui.figures.curves import COLOURS
from streamseis.ui.report.look import short
from streamseis.ui.report.parts import Figure, Section, Table, download
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted, moment, number

_MOST_RULES, _MOST_LISTED, _MOST_ROWS = 30, 200, 5000
#: Colour, and height of the bar.
_LOOKS = {"info": (COLOURS[5], 0.3), "warning": (COLOURS[4], 0.5)}
_CRITICAL = COLOURS[1], 0.8


def listed(row: Values) -> Values:
    return {
        "time (UTC)": moment(row["time"]),
        "state": row["state"],
        "severity": row["severity"],
        "rule": row["rule"],
        "series": row["series"],
        "value": number(row["value"]),
        "message": row["message"],
    }


def fill(view: View, section: Section) -> None:
    bars: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    standing: dict[tuple[str, str], Values] = {}
    rows: deque[Values] = deque(maxlen=_MOST_ROWS)
    changes = raised = 0

    def close(since: Values, end_ns: int) -> None:
        if end_ns > view.start_ns or since["time"] >= view.asked_ns[0]:
            bar = since["time"] / DAY, (end_ns - since["time"]) / DAY
            bars[since["rule"], since["severity"]].append(bar)

    # From the store's start: an alert may stand since before the span.
    for row in view.reader.rows("alerts", None, view.asked_ns[1]):
        if since := standing.pop((row["rule"], row["series"]), None):
            close(since, row["time"])
        if row["state"] == "raised":
            standing[row["rule"], row["series"]] = row
        if row["time"] >= view.asked_ns[0]:
            rows.append(row)
            changes, raised = changes + 1, raised + (row["state"] == "raised")
    for since in standing.values():
        close(since, max(view.end_ns, since["time"]))
    idle = sum(
        stage["section"] == "alerts" and bool(stage["waiting"])
        for stage in view.condition.stages
    )
    caveat = f" {counted(idle, 'rule')} cannot judge yet." if idle else ""
    if not bars:
        section.remarks.append(
            f"No alert stood in this span.{caveat}"
            if view.tables.get("alerts")
            else "No alert rule is configured, and the station raised none of its own."
        )
        return
    section.headline = (
        f"{counted(raised, 'alert')} raised in this span; {len(standing)} standing at "
        f"its end.{caveat}"
    )
    rules, sheet = sorted({rule for rule, _ in bars}), Sheet(view)
    notes = [f"The first {_MOST_RULES} of {len(rules)} rules."] * (
        len(rules) > _MOST_RULES
    )
    rules = rules[:_MOST_RULES]
    axes = sheet.panel("series", height=max(0.6, 0.22 * len(rules)))
    for (rule, severity), spans in bars.items():
        if rule in rules:
            colour, height = _LOOKS.get(severity, _CRITICAL)
            across = rules.index(rule) - height / 2, height
            axes.broken_barh(spans, across, color=colour, lw=1, label=severity)
            # The dot keeps a short alert, or one at the very end, in sight.
            days = np.clip([day for day, _ in spans], *axes.get_xlim())
            level = np.full(len(days), rules.index(rule))
            axes.plot(days, level, "k.", ms=3, clip_on=False)
    axes.set_yticks(range(len(rules)), [short(rule, 21) for rule in rules], size=7.5)
    axes.set_ylim(len(rules) - 0.4, -0.6)
    if len(rows) < changes:
        notes.append(f"The CSV file has the last {len(rows):,} of {changes:,} changes.")
    earlier = [row for row in standing.values() if row["time"] < view.asked_ns[0]]
    written = [view.written("alerts", row) for row in (*earlier, *rows)]
    caption = "When each rule stood raised, for any of its series, from each dot on."
    section.parts.append(
        Figure("Alerts", sheet.png(), caption, [download("alerts", written)], notes)
    )
    last = [listed(row) for row in reversed([*earlier, *rows][-_MOST_LISTED:])]
    title = "Changes of state" + f", the last {len(last)}" * (len(last) < changes)
    section.parts.append(Table(title, last, folded=len(last) > 8))
