"""Log lines on standard error: timed for a person or a file, and bare for journald."""

import logging
import os
import sys
import time

from streamseis.words import printable

#: The syslog priority that journald reads from the start of a line.
_PRIORITIES = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}


def _to_journal() -> bool:
    found = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"


class _Lines(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self._journal = _to_journal()

    def format(self, record: logging.LogRecord) -> str:
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        head = f"{when} {record.levelname.lower()}: "
        if self._journal:
            head = f"<{_PRIORITIES.get(record.levelname, 6)}>"
        return "\n".join(
            head + printable(line) for line in super().format(record).split("\n")
        )


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar takes the stream over.
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:
            return  # A log on a full disk must not stop the monitoring.


def start_log(verbose: bool = False, level: int = logging.INFO) -> None:
    handler = _Handler()
    handler.setFormatter(_Lines())
    logger = logging.getLogger("streamseis")
    logger.handlers[:] = [handler]
    logger.setLevel(logging.DEBUG if verbose else level)
