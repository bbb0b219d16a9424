"""A real terminal, on a tmux server of the test's own."""

import os
import shlex
import subprocess
import sys
import uuid
from contextlib import contextmanager

from tests.servers import program, wait_until


class Terminal:
    def __init__(self):
        self._tmux = [program("tmux"), "-u", "-f", os.devnull, "-L", uuid.uuid4().hex]

    def tmux(self, *arguments):
        command = [*self._tmux, *map(str, arguments)]
        return subprocess.check_output(
            command, encoding="utf-8", stdin=subprocess.DEVNULL
        )

    def text(self, *flags):
        return self.tmux("capture-pane", "-p", *flags)

    def shows(self, *words):
        """Wait until the screen has all the words; give its text."""

        def screen():
            self.last = self.text()
            assert "Traceback" not in self.last, self.last
            return all(word in self.last for word in words) and self.last

        try:
            return wait_until(screen, words)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.last}") from None

    def press(self, *keys):
        self.tmux("send-keys", *keys)


@contextmanager
def terminal(*arguments, size=(80, 24), **environment):
    """Runs a command, and then shows its exit status and whether typing echoes."""
    settings = [f"{k}={v}" for k, v in {"LC_ALL": "C.UTF-8", **environment}.items()]
    words = [
        "env",
        "-uCOLUMNS",
        "-uLINES",
        *settings,
        sys.executable,
        "-m",
        "streamseis",
        *map(str, arguments),
    ]
    script = f"{shlex.join(words)}; echo exit $? $(stty -a | grep -ow -- '-*echo'); cat"
    made = Terminal()
    made.tmux(
        "start-server", ";", "set", "-g", "status", "off", ";", *_new(size, script)
    )
    try:
        yield made
    finally:
        made.tmux("kill-server")


def _new(size, script):
    return "new-session", "-d", "-x", size[0], "-y", size[1], "sh", "-c", script
