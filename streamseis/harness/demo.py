"""A site played over loopback SeedLink to the real daemon."""

import importlib
import json
import threading
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from streamseis.config import parse_config
from streamseis.harness.server import Server
from streamseis.harness.sites.folder import Comparison
from streamseis.ingest.archive import Archive
from streamseis.runner.daemon.service import run_daemon
from streamseis.runner.summary import Summary
from streamseis.store.reader import Reader
from streamseis.times import SECOND, floor_to, format_time


def free_folder() -> Path:
    """A name in the working folder that no earlier demo has taken."""
    names = (Path("streamseis-demo" + f"-{n}" * (n > 1)) for n in count(1))
    return next(path for path in names if not path.exists())


class Demo:
    """`site` names a module of `harness.sites`."""

    def __init__(self, site: str, out: Path) -> None:
        self._site = importlib.import_module(f"streamseis.harness.sites.{site}")
        self.out, self.store = out, out / "store"

    def prepare(self, duration_ns: int | None) -> None:
        self._site.simulate(self.out, duration_ns=duration_ns)

    def play(self, wall_s: float, stop: threading.Event) -> Summary | None:
        """Serve all the data within so many seconds, and monitor them."""
        data, path = self.out / "data", self.out / "config.toml"
        extents = Archive([data]).extents()
        start_ns = floor_to(min(one.start_ns for one in extents), SECOND)
        end_ns = max(one.end_ns for one in extents)
        with Server([data], speed=(end_ns - start_ns) / SECOND / wall_s) as server:
            text = path.read_text(encoding="utf-8") + (
                f'\n[seedlink]\nservers = ["{server.address}"]\n'
                f"since = {format_time(start_ns)}\n"
                "\n[store]\nmin_free_mb = 0\n"
            )
            path.write_text(text, encoding="utf-8")
            return run_daemon(parse_config(text, path), self.store, end_ns, stop)

    def comparisons(self) -> list[Comparison]:
        truth = json.loads((self.out / "truth.json").read_text(encoding="utf-8"))
        with Reader(self.store) as reader:
            return self._site.compare(truth, reader)


def table_of(comparisons: list[Comparison], expected: str) -> Iterator[str]:
    """Lines of text; `expected` heads the column of the known values."""
    width = max((len(one.what) for one in comparisons), default=0)
    yield f"{'':{width}} {expected:>10} {'measured':>10}"
    for one in comparisons:
        measured = "none" if one.measured is None else f"{one.measured:.4g}"
        error = "" if one.error is None else f" +- {one.error:.2g}"
        words = (
            f"{one.what:{width}} {one.planted:10.4g} {measured:>10}{error} {one.unit}"
        )
        yield words.rstrip()
