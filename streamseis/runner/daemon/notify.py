"""Tell systemd how the service is doing, by the `sd_notify` protocol."""

import logging
import os
import socket
from collections.abc import Mapping

log = logging.getLogger(__name__)

_LONGEST_STATUS = 500


class Notifier:
    """Sends notices to the socket in `NOTIFY_SOCKET`; without one it does nothing.

    No method blocks or raises, so all may be called from the event loop.
    """

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._failing = False
        period_us = environment.get("WATCHDOG_USEC", "")
        us = str(os.getpid())
        watched = environment.get("WATCHDOG_PID", us) == us and period_us.isdecimal()
        #: Seconds without `watchdog()` after which systemd kills the process, or None.
        #: Call it at least twice in that time.
        self.watchdog_s = (int(period_us) / 1e6 or None) if watched else None

    def ready(self) -> None:
        """Start-up is over; the watchdog runs from here."""
        self._send("READY=1")

    def starting(self) -> None:
        """Start-up is slow, and moving: ask for another minute."""
        self._send("EXTEND_TIMEOUT_USEC=60000000")

    def watchdog(self) -> None:
        """The process is alive and working."""
        self._send("WATCHDOG=1")

    def status(self, text: str) -> None:
        """Set the line that `systemctl status` shows."""
        line = " ".join(text.replace("\0", " ").split())
        self._send(f"STATUS={line[:_LONGEST_STATUS]}")

    def stopping(self) -> None:
        """Shutdown has begun."""
        self._send("STOPPING=1")

    def _send(self, notice: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto(notice.encode(errors="replace"), self._address)
        except OSError as error:
            if not self._failing:
                log.warning("cannot notify systemd through NOTIFY_SOCKET: %s", error)
            self._failing = True
        else:
            self._failing = False
