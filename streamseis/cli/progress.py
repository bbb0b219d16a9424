"""Shows how far a replay is: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from typing import Self

from streamseis.cli.output import say
from streamseis.times import SECOND, floor_to, format_time

_LINE_EVERY_S = 30


class ReplayProgress:
    """Call it with the data times of the start, the present position and the end."""

    def __init__(self) -> None:
        self._bar = None
        self._shown = time.monotonic()
        if sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                console=Console(stderr=True),
                refresh_per_second=2,
                transient=True,
            )
            self._task = self._bar.add_task("reading the files", total=None)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def __call__(self, start_ns: int, clock_ns: int, end_ns: int) -> None:
        if time.monotonic() - self._shown < (0.2 if self._bar else _LINE_EVERY_S):
            return
        self._shown = time.monotonic()
        clock_ns = max(clock_ns, start_ns)
        share = (clock_ns - start_ns) / (end_ns - start_ns)
        where = format_time(floor_to(clock_ns, SECOND))
        if self._bar:
            self._bar.update(self._task, description=where, completed=share, total=1)
        else:
            say(f"{share:.0%}, at {where}")
