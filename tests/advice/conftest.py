import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.cli.in_process import command  # noqa: F401


@dataclass
class Proposed:
    path: Path
    text: str
    notes: str

    def __getitem__(self, table):
        return tomllib.loads(self.text)[table]

    def __contains__(self, table):
        return table in tomllib.loads(self.text)


@pytest.fixture
def init(command, tmp_path):  # noqa: F811
    """Run `init`, save its output in another folder, and have `check` accept it."""

    def run(source, preset, *options):
        done = command("init", source, "--preset", preset, *options)
        path = tmp_path / "elsewhere" / "site.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(done.out, encoding="utf-8")
        command("check", path, source if isinstance(source, Path) else "--connect")
        return Proposed(path, done.out, done.err)

    return run


@pytest.fixture
def replayed(command, tmp_path):  # noqa: F811
    """Replay a proposal; gives a function from a table's name to its rows."""
    from streamseis.store.reader import Reader

    def run(proposed, source):
        command("replay", proposed.path, source, "--store", tmp_path / "store")

        def rows(table):
            with Reader(tmp_path / "store") as reader:
                return list(reader.rows(table))

        return rows

    return run


@pytest.fixture
def capsys(capfd):
    """The commands' log asks for a real file behind standard error."""
    return capfd
