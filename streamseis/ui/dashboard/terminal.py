"""Keeps the screen up to date, and reads the keys."""

import os
import re
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.control import Control
from rich.text import Text

from streamseis.errors import StoreError
from streamseis.store.database import FILE_NAME
from streamseis.store.reader import Reader
from streamseis.ui.dashboard.canvas import line
from streamseis.ui.dashboard.screen import SPANS_NS, Choice, Frame, compose

_REFRESH_S = 1.0
#: Drawing may take this share of the time, so that a weak computer keeps up its work.
_SHARE = 0.05
_ARROWS = {"A": "k", "B": "j", "C": "\t", "D": "p", "5~": "b", "6~": " "}


def has_unicode(console: Console) -> bool:
    """Python writes UTF-8 even where the locale says that the terminal has none."""
    names = (os.environ.get(name) for name in ("LC_ALL", "LC_CTYPE", "LANG"))
    locale = next(filter(None, names), "utf").lower()
    return console.encoding.startswith("utf") and "utf" in locale


def press(choice: Choice, key: str, frame: Frame) -> None:
    """Apply a key to what is shown."""
    views = [0, *frame.views]
    if key.isdecimal() and int(key) in views:
        choice.view, choice.scroll = int(key), 0
    elif key in "\tp" and choice.view in views:
        place = views.index(choice.view) + (1 if key == "\t" else -1)
        choice.view, choice.scroll = views[place % len(views)], 0
    elif key in "+=":
        choice.span_ns = next((s for s in SPANS_NS if s > frame.span_ns), SPANS_NS[-1])
    elif key in "-_":
        shorter = (span for span in SPANS_NS[::-1] if span < frame.span_ns)
        choice.span_ns = next(shorter, SPANS_NS[0])
    elif key == "a":
        choice.span_ns = None
    page = len(frame.lines) - 4
    choice.scroll += {"j": 1, "k": -1, " ": page, "b": -page}.get(key, 0)


@contextmanager
def _keyboard() -> Iterator[Callable[[float], str]]:
    """Gives a function that waits so long for keys."""
    if sys.platform == "win32" or not sys.stdin.isatty():
        yield lambda wait_s: threading.Event().wait(wait_s) * ""
        return
    import termios
    import tty

    source = sys.stdin.fileno()

    def keys(wait_s: float) -> str:
        if not select.select([source], [], [], wait_s)[0]:
            return ""
        typed = os.read(source, 256).decode(errors="ignore") or "q"
        return re.sub(r"\x1b[\[O]([\d;]*.)", lambda m: _ARROWS.get(m[1], ""), typed)

    before = termios.tcgetattr(source)
    tty.setcbreak(source)
    try:
        yield keys
    finally:
        termios.tcsetattr(source, termios.TCSANOW, before)


class Dashboard:
    """The store is opened anew for each frame: it may not exist yet, or be replaced."""

    def __init__(self, store: Path, choice: Choice, plain: bool = False) -> None:
        self._store, self._choice = store, choice
        self.console = Console(highlight=False)
        self._unicode = has_unicode(self.console) and not plain

    @property
    def interactive(self) -> bool:
        return self.console.is_terminal and not self.console.is_dumb_terminal

    def frame(self) -> Frame:
        size = max(self.console.width, 20), max(self.console.height, 6)
        try:
            with Reader(self._store) as reader:
                return compose(
                    reader, self._choice, size, self._unicode, time.time_ns()
                )
        except StoreError as error:
            why = str(error) if (self._store / FILE_NAME).exists() else ""
            return Frame([line("Waiting for the store."), line(why), line("q quit")])

    def _coded(self, text: Text) -> str:
        if not self._unicode:
            text.plain = text.plain.encode("ascii", "replace").decode()
        text.rstrip()
        with self.console.capture() as captured:
            self.console.print(text, end="", no_wrap=True, overflow="crop")
        return captured.get()

    def print_once(self) -> None:
        """One frame as ordinary output, without the line of keys."""
        lines = [self._coded(text) for text in self.frame().lines[:-1]]
        print("\n".join(lines).rstrip(), file=self.console.file, flush=True)

    def run(self, leave: threading.Event) -> None:
        """Until `q` is pressed or `leave` is set. Only changed lines are sent again."""
        shown: list[str] = []
        size, due_s, frame = None, 0.0, Frame([])
        with _keyboard() as keys, self.console.screen():
            while not leave.is_set():
                if size != self.console.size:
                    size, shown, due_s = self.console.size, [], 0.0
                    self.console.clear()
                if time.monotonic() >= due_s:
                    began_s, frame = time.thread_time(), self.frame()
                    shown = self._show(frame, shown)
                    rest_s = (time.thread_time() - began_s) / _SHARE
                    due_s = time.monotonic() + max(rest_s, _REFRESH_S)
                for key in keys(0.2):
                    if key in "qQ":
                        return
                    press(self._choice, key, frame)
                    due_s = 0.0

    def _show(self, frame: Frame, shown: list[str]) -> list[str]:
        lines = [self._coded(text) for text in frame.lines[: self.console.height]]
        lines += [""] * (len(shown) - len(lines))
        self.console.file.write(
            "".join(
                f"{Control.move_to(0, row)}\x1b[2K{text}"
                for row, text in enumerate(lines)
                if shown[row : row + 1] != [text]
            )
        )
        self.console.file.flush()
        return lines
