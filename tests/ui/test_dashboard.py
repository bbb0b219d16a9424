"""The dashboard in a real terminal, and at any size."""

import re
import shutil
import time
from dataclasses import replace

import pytest

from streamseis.harness.server import Server
from streamseis.stages.alerts import Alert
from streamseis.stages.dispersion.rows import RidgeChange
from streamseis.store.outside import put_rows
from streamseis.store.reader import Reader
from streamseis.times import SECOND
from streamseis.ui.condition import assess
from streamseis.ui.dashboard.canvas import Canvas
from streamseis.ui.dashboard.screen import Choice, compose
from streamseis.ui.dashboard.station_panels import alerts
from tests.drive import drive
from tests.engine.toys import T0, noise
from tests.runner import small
from tests.runner.live import daemon, live_text
from tests.servers import free_port, wait_until
from tests.ui.tmux import terminal

SIZES = [(80, 24), (160, 50)]


@pytest.fixture(scope="module")
def hundred():
    """A hundred channels, the last of them dead, and an alert with control codes."""
    segments = [noise(f"XX.S{n:03}..BHZ", 0, 1200, 2.0, seed=n) for n in range(100)]
    segments[-1] = replace(segments[-1], samples=0 * segments[-1].samples)
    outcome = drive("[site]\nname = '[red]Col du Lac'", segments)
    alert = Alert(
        time=T0, rule="odd", state="raised", message="a\x1b[2Jb [/bold] Zürich"
    )
    put_rows(outcome.store, "test", [alert])
    return outcome


@pytest.mark.parametrize("size", SIZES)
def test_a_hundred_channels_fit_with_the_worst_first_and_scroll(hundred, size):
    with terminal("dashboard", hundred.store, size=size) as screen:
        text = screen.shows("q quit", "1 flat, 99 ok", "more lines: press 2")
        lines = text.splitlines()
        assert "ALERT" in lines[0] and "[red]Col du Lac" in lines[0]
        assert "Alerts" in lines[1] and "q quit" in lines[size[1] - 1]
        assert "a?[2Jb [/bold] Zürich" in text and "dv/v" not in text
        assert re.findall(r"(?m)^XX\.S\d+", text)[:2] == ["XX.S099", "XX.S000"]
        screen.press("2", *["PageDown"] * 6)
        screen.shows("XX.S098", "-101 of 101")
        screen.press("+")
        screen.shows("span (60 min)")
        screen.press("q")
        screen.shows("exit 0 echo")


def test_without_colour_and_unicode(glacier):
    with terminal("dashboard", glacier, NO_COLOR=1, LC_ALL="C") as screen:
        text = screen.shows(
            "Channels", "dv/v", "Events", "Families", "Location", "q quit"
        )
        assert text.isascii() and "Features" in text
        assert not re.search(r"\x1b\[[\d;]*(3|9)[0-7]m", screen.text("-e"))
        screen.tmux("resize-window", "-x", 160, "-y", 50)
        wait_until(lambda: "q quit" in screen.text().splitlines()[49], "the new size")


@pytest.mark.parametrize("size", SIZES)
def test_an_empty_then_running_then_stopped_store(tmp_path, size):
    data, store, port = small.write(tmp_path / "data", [0]), tmp_path / "s", free_port()
    running = daemon(live_text(port), store)
    wait_until(running.__enter__().progress, "the store")
    with terminal("dashboard", store, size=size) as screen:
        try:
            screen.shows(
                "STALE",
                "2 problems",
                "no data yet",
                "waiting for the first data",
                "dv/v",
            )
            with Server([data], port=port):
                text = screen.shows(
                    " OK ", "live", "3 ok", "latency", "dvv waits", "more:"
                )
        finally:
            running.__exit__(None, None, None)
        assert "Events" not in text and "Daemon" in text
        screen.shows("STALE", "the daemon was stopped")


def test_a_replay_shows_it_and_q_stops_both(tmp_path):
    data, config = small.write(tmp_path / "data", [0]), tmp_path / "site.toml"
    config.write_text(small.CONFIG)
    arguments = ("replay", config, data, "--store", tmp_path / "s", "--speed", 20)
    with terminal(*arguments, "--dashboard") as screen:
        screen.shows("replay ", "%", "q quit")
        screen.press("q")
        screen.shows("goes on from there", "exit 1 echo")


@pytest.mark.parametrize("size", [(20, 6), (61, 13), *SIZES, (300, 90)])
def test_every_view_and_span_fills_the_screen_exactly(glacier, size):
    with Reader(glacier) as reader:
        for view in range(9):
            for span_ns in (None, 3 * SECOND, 10**16):
                choice = Choice(view, span_ns, scroll=view)
                frame = compose(reader, choice, size, view % 2, time.time_ns())
                assert len(frame.lines) == size[1]


def test_the_numbers_shown_are_those_in_the_store(glacier, cli):
    text = cli("dashboard", glacier, "--view", 5).stdout
    with Reader(glacier) as reader:
        rows = reader.latest("displacement")
        counts = reader.tally("detections", "family")
    rows = [row for row in rows if row["displacement_m"] is not None]
    assert rows
    for row in rows:
        shown = next(one for one in text.splitlines() if one.startswith(row["family"]))
        assert f"{counts[row['family']]}x {row['displacement_m']:4.1f}" in shown


def test_a_flagged_ridge_change_gives_way_to_the_last_usable_one(glacier, tmp_path):
    store = shutil.copytree(glacier, tmp_path / "store")
    with Reader(store) as reader:
        end_ns = reader.fact("progress")["clock_ns"]
    rows = [
        RidgeChange(
            time=end_ns - ago_s * SECOND,
            fmin_hz=low,
            fmax_hz=125,
            change_percent=change,
            error_percent=0.5,
            quality=quality,
        )
        for ago_s, low, change, quality in (
            (60, 80, -3, "ok"),
            (5, 80, 40, "assumed_inline"),
            (5, 90, 40, "assumed_inline"),
        )
    ]
    put_rows(store, "test", rows)
    with Reader(store) as reader:
        frame = compose(reader, Choice(6), (80, 24), True, time.time_ns())
    text = "\n".join(line.plain for line in frame.lines)
    assert re.search("ridge 80-125 Hz .* -3.0±0.5% 60 s ago", text)
    assert re.search("ridge 90-125 Hz +none usable", text)


@pytest.mark.parametrize("width", range(50, 56))
def test_a_long_alert_is_never_cut_within_a_number(glacier, width):
    alert = {"time": T0, "severity": "info", "rule": "r", "message": "-10.5 " * 30}
    with Reader(glacier) as reader:
        condition = replace(assess(reader), alerts=[alert], problems=[])
        (line,) = alerts(Canvas(reader, condition, T0, T0 + 1, width, True)).draw(1)
    assert len(line) <= width and line.plain.endswith(" -10.5 ...")
