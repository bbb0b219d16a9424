"""Lays the panels out on a screen of any size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rich.text import Text

from streamseis.store.reader import Reader
from streamseis.times import DAY, HOUR, MINUTE, SECOND, roughly
from streamseis.ui.condition import Condition, assess
from streamseis.ui.dashboard import (
    event_panels,
    family_panel,
    ground_panels,
    station_panels,
)
from streamseis.ui.dashboard.canvas import Canvas, Panel, line

#: A panel's key is its place here, counted from 1.
PANELS: tuple[Callable[[Canvas], Panel | None], ...] = (
    station_panels.alerts,
    station_panels.channels,
    ground_panels.dvv,
    event_panels.events,
    family_panel.families,
    event_panels.locations,
    ground_panels.features,
    station_panels.daemon,
)
SPANS_NS = (10 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY, 365 * DAY)
_TWO_COLUMNS = 150
_BADGES = {"OK": "green", "ALERT": "red", "UNWELL": "yellow", "STALE": "red"}


@dataclass
class Choice:
    """What the keys have chosen."""

    #: The one panel to show, or 0 for all.
    view: int = 0
    #: None: all that there is, up to a week.
    span_ns: int | None = None
    scroll: int = 0


@dataclass(frozen=True)
class Frame:
    lines: list[Text]
    #: The keys of the panels that this store has, and the span that is shown.
    views: Sequence[int] = ()
    span_ns: int = DAY


def _rule(number: int, panel: Panel, canvas: Canvas) -> Text:
    dash = "─" if canvas.unicode else "-"
    text = line((f"{number} {panel.title} ", "bold"), (dash, "dim"), f" {panel.gist} ")
    text.append(dash * (canvas.width - len(text)), "dim")
    return text


def _body(number: int, panel: Panel, rows: int) -> list[Text]:
    lines = panel.draw(rows) if rows else []
    if len(lines) > rows > 1:
        more = f"... {len(lines) - rows + 1} more lines: press {number}"
        lines[rows - 1] = line((more, "dim"))
    return lines[:rows]


def _stacked(panels: dict[int, Panel], canvas: Canvas, height: int) -> list[Text]:
    """Each panel gets its title; further rows go round, first to those in need."""
    rows, spare = dict.fromkeys(panels, 0), height - len(panels)
    for wanted in (
        {number: panel.enough for number, panel in panels.items()},
        {number: panel.most for number, panel in panels.items() if not panel.filler},
        {number: panel.most for number, panel in panels.items()},
    ):
        while spare > 0 and (short := [n for n in wanted if rows[n] < wanted[n]]):
            rows.update({number: rows[number] + 1 for number in short[:spare]})
            spare -= len(short)
    return [
        text
        for number, panel in panels.items()
        for text in (_rule(number, panel, canvas), *_body(number, panel, rows[number]))
    ]


def _panels(canvas: Canvas) -> dict[int, Panel]:
    made = {number: make(canvas) for number, make in enumerate(PANELS, 1)}
    return {number: panel for number, panel in made.items() if panel}


def _overview(canvas: Canvas, height: int) -> tuple[list[Text], list[int]]:
    wide = canvas.width >= _TWO_COLUMNS
    column = replace(canvas, width=(canvas.width - 2) // 2) if wide else canvas
    panels = _panels(column)
    views, alerts = list(panels), panels.pop(1)
    if wide:
        alerts = station_panels.alerts(canvas)
    room = min(alerts.most, max(height // 6, 1))
    top = [_rule(1, alerts, canvas), *_body(1, alerts, room)]
    height -= len(top)
    if not wide:
        return top + _stacked(panels, canvas, height), views
    sides: list[dict[int, Panel]] = [{}, {}]
    for number, panel in panels.items():
        min(sides, key=lambda side: sum(p.most + 1 for p in side.values()))[number] = (
            panel
        )
    if (
        sum(min(panel.most, 2 * panel.enough) + 1 for panel in panels.values())
        <= height
    ):
        panels = {n: one for n, one in _panels(canvas).items() if n != 1}
        return top + _stacked(panels, canvas, height), views
    for left, right in zip_longest(*(_stacked(side, column, height) for side in sides)):
        text = left or Text()
        text.truncate(column.width, overflow="crop", pad=True)
        top.append(text + "  " + (right or Text()))
    return top, views


def _single(
    canvas: Canvas, choice: Choice, height: int
) -> tuple[list[Text], list[int]]:
    panels = _panels(canvas)
    if choice.view not in panels:
        choice.view = 0
        return _overview(canvas, height)
    panel = panels[choice.view]
    lines = panel.draw(height - 1)
    choice.scroll = max(min(choice.scroll, len(lines) - height + 1), 0)
    shown = lines[choice.scroll :][: height - 1]
    if len(shown) < len(lines):
        place = (
            f"lines {choice.scroll + 1}-{choice.scroll + len(shown)} of {len(lines)}"
        )
        panel = replace(panel, gist=f"{panel.gist}; {place}")
    return [_rule(choice.view, panel, canvas), *shown], list(panels)


def _span(reader: Reader, condition: Condition, choice: Choice) -> tuple[int, int]:
    end_ns = condition.clock_ns or 0
    if choice.span_ns:
        return end_ns - choice.span_ns, end_ns
    first = next(reader.rows("health", end_ns - 7 * DAY), None)
    return min(first["time"] if first else end_ns, end_ns - 60 * SECOND), end_ns


def compose(
    reader: Reader, choice: Choice, size: tuple[int, int], unicode: bool, now_ns: int
) -> Frame:
    """The whole screen, as wide and as high as `size` says."""
    condition = assess(reader, now_ns)
    canvas = Canvas(
        reader, condition, *_span(reader, condition, choice), size[0], unicode
    )
    height, span_ns = size[1] - 2, canvas.end_ns - canvas.start_ns
    body, views = (
        _single(canvas, choice, height) if choice.view else _overview(canvas, height)
    )
    verdict = condition.verdict
    if condition.stale:
        for text in body[2:] if not choice.view else body[1:]:
            text.stylize("dim")
    head = line(
        (f" {verdict} ", f"bold reverse {_BADGES[verdict]}"),
        (f" {condition.site:.16}", "bold"),
        f"  {condition.activity}  {condition.reach(now_ns)}",
    )
    keys = f"0 all  {''.join(map(str, views))} one  +/- span ({roughly(span_ns)})"
    foot = line((f"{keys}  {'j/k scroll  ' if choice.view else ''}q quit", "dim"))
    body = body[:height] + [Text() for _ in range(height - len(body))]
    return Frame([head, *body, foot], views, span_ns)
