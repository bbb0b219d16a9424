"""The dashboard beside a running daemon or replay."""

import io
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path

from streamseis.cli.output import say
from streamseis.store.database import FILE_NAME


class _Held(io.TextIOBase):
    """The last of what was written."""

    def __init__(self) -> None:
        self.parts: deque[str] = deque(maxlen=400)

    def write(self, text: str) -> int:
        self.parts.append(text)
        return len(text)


@contextmanager
def watching(store: Path, stop: threading.Event, wanted: bool = True) -> Iterator[None]:
    """Leaving the dashboard sets `stop`. Messages wait until it has gone."""
    if not wanted:
        yield
        return
    from streamseis.ui.dashboard.screen import Choice
    from streamseis.ui.dashboard.terminal import Dashboard

    dashboard, leave, held = Dashboard(store, Choice()), threading.Event(), _Held()
    if not dashboard.interactive:
        say("There is no terminal for the dashboard; going on without it.")
        yield
        return

    def show() -> None:
        dashboard.run(leave)
        if not leave.is_set():
            stop.set()

    thread = threading.Thread(target=show, name="dashboard")
    try:
        with redirect_stderr(held):
            thread.start()
            yield
    finally:
        leave.set()
        thread.join()
        sys.stderr.write("".join(held.parts))
    if (store / FILE_NAME).is_file():
        dashboard.print_once()
