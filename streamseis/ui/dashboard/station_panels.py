"""The panels about the station itself: alerts, channels and the daemon."""

import math
from collections import Counter

from rich.console import Console
from rich.text import Text

from streamseis.ui.dashboard.canvas import LABEL, Canvas, Panel, line
from streamseis.ui.dashboard.plots import limits
from streamseis.ui.short_forms import counted, minute, number, seconds
from streamseis.ui.status import daemon_lines

_STYLES = {"critical": "bold red", "warning": "bold yellow", "info": "cyan"}
#: The worst channels come first, so that a short list shows them.
_WORST = {"silent": 0, "flat": 1, "clipped": 2, "gaps": 3}


def _cut(text: Text, console: Console) -> Text:
    first = text.wrap(console, console.width - 4)[0]
    first.rstrip()
    return first + " ..."


def alerts(canvas: Canvas) -> Panel:
    condition = canvas.condition
    lines = [line(("PROBLEM  ", "bold red"), words) for words in condition.problems]
    for alert in condition.alerts:
        lines.append(
            line(
                (f"{alert['severity'].upper():9}", _STYLES.get(alert["severity"], "")),
                (f"{alert['rule']} ", "bold"),
                f"{minute(alert['time'], year=False)} {alert['message']}",
            )
        )
    console = Console(width=canvas.width)
    whole = [part for text in lines for part in text.wrap(console, canvas.width)]
    # Cut between words: the edge of the screen could make -1 of -10.5.
    brief = [
        text if len(text) <= canvas.width else _cut(text, console) for text in lines
    ]
    raised = Counter(alert["rule"] for alert in condition.alerts).most_common()
    if count := len(condition.problems):
        raised.append((counted(count, "problem"), 1))
    gist = ", ".join(rule + f" x{count}" * (count > 1) for rule, count in raised)

    def draw(rows: int) -> list[Text]:
        past = canvas.reader.newest("alerts", 200) if rows > len(whole) + 1 else []
        # With little room, every alert gets a line before any gets a second.
        return (brief if rows < min(len(whole), 10) else whole) + [
            line(
                (
                    f"{minute(row['time'], year=False)} {row['state']:7} "
                    f"{row['rule']} {row['series']}",
                    "dim",
                )
            )
            for row in past
        ]

    return Panel("Alerts", gist or "none stand", len(lines), len(whole), draw)


def channels(canvas: Canvas) -> Panel:
    found = sorted(canvas.condition.channels, key=lambda c: _WORST.get(c.quality, 9))
    tally = Counter(one.quality for one in found)
    gist = ", ".join(f"{count} {quality}" for quality, count in tally.items())

    def draw(rows: int) -> list[Text]:
        levels = canvas.series("health", "rms", ["channel"])
        live = canvas.condition.mode == "live"
        names = f"{'rms':>5} {'cover':>5} {'latency' if live else 'state':>12}"
        head = canvas.axis()
        head.append(f" {names}", "dim")
        lines = [head] if rows > 2 else []
        for one in found:
            values = [
                None if value is None else math.log10(max(value, 1e-30))
                for value in levels.get((one.channel,), ())
            ]
            state = one.quality
            if one.quality == "silent" and one.silent_s:
                state = f"off {seconds(one.silent_s)}"
            elif live:
                flag = one.quality if one.quality in _WORST else ""
                state = f"{flag:.5} {seconds(one.latency_s)}"
            cover = "-" if one.coverage is None else f"{one.coverage:.0%}"
            tail = f"{number(one.rms):>5} {cover:>5} {state:>12}"
            low, high = limits(values, least=0.7)
            scale = low, high + 0.1  # so that a steady level lies within one step
            (row,) = canvas.strip(
                one.channel[1 - LABEL :], values, scale, [tail], 1, "cyan"
            )
            if one.quality in _WORST:
                row.stylize("yellow" if one.quality == "gaps" else "bold red")
            lines.append(row)
        return lines

    rows = len(found) + (len(found) > 1)
    return Panel(
        "Channels", gist or "waiting for the first data", min(rows, 5), rows, draw, True
    )


def daemon(canvas: Canvas) -> Panel | None:
    condition = canvas.condition
    lines = [line((f"notice: {words}", "dim")) for words in condition.notices[::-1]]
    if (condition.mode, condition.state) != ("live", "running"):
        count = len(lines)
        return (
            Panel("Notices", str(count), 1, min(count, 5), lambda _: lines)
            if lines
            else None
        )
    lines[:0] = map(line, daemon_lines(condition.progress))
    gist = f"lag {seconds(condition.progress['lag_s'])}"
    if condition.progress["publishers"]:
        gist = f"backlog {condition.progress['backlog']}, {gist}"
    return Panel("Daemon", gist, 0, min(len(lines), 7), lambda _: lines)
