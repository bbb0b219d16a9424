"""Runs the daemon in a thread or a process, and looks into its store meanwhile."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from streamseis.config import parse_config
from streamseis.errors import StoreError
from streamseis.runner.daemon.service import run_daemon
from streamseis.store.reader import Reader
from tests.runner.small import CONFIG
from tests.servers import wait_until


def live_text(*ports, text=CONFIG, link="since = 2025-01-01T00:00:00Z", wait="1s"):
    servers = [f"127.0.0.1:{port}" for port in ports]
    return (
        f"{text}\n[seedlink]\nservers = {servers}\nmax_wait = '{wait}'\n"
        f"max_retry_wait = '0.2s'\n{link}\n"
    )


def run_until(text, store, until_ns):
    config = parse_config(text, store.parent / "site.toml")
    return run_daemon(config, store, until_ns, threading.Event())


class Watched:
    def __init__(self, store, job=None):
        self.store, self.job = store, job

    def read(self, question, default):
        assert not (self.job and self.job.done() and self.job.result() is None)
        try:
            with Reader(self.store) as reader:
                return question(reader)
        except StoreError:
            return default

    def rows(self, table, **equal):
        return self.read(lambda reader: list(reader.rows(table, **equal)), [])

    def progress(self):
        return self.read(lambda reader: reader.fact("progress", {}), {})

    def states(self, rule):
        return [row["state"] for row in self.rows("alerts", rule=rule)]

    def wait_for_clock(self, time_ns):
        wait_until(
            lambda: (self.progress().get("clock_ns") or 0) >= time_ns, "the data clock"
        )


@contextmanager
def daemon(text, store):
    """The daemon at work; it is stopped at the end."""
    config, stop = parse_config(text, store.parent / "site.toml"), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(run_daemon, config, store, None, stop)
        try:
            yield Watched(store, job)
        finally:
            stop.set()
        job.result()


@contextmanager
def started(*arguments, prelude="", **options):
    """A command in the background, which is ended afterwards."""
    program = f"{prelude}\nfrom streamseis.cli.main import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", program, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def served(*arguments):
    """Gives the port, which is any free one unless the arguments name it."""
    with started("serve", "--port", 0, *arguments) as server:
        yield int(server.stdout.readline().rpartition(":")[2])
