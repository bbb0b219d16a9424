"""Runs a command in this process, which saves the imports of a new one."""

import csv
from dataclasses import dataclass

import numpy as np
import pytest

from streamseis.cli.main import main


@dataclass
class Done:
    out: str
    err: str

    def column(self, name):
        rows = csv.DictReader(self.out.splitlines())
        return np.array([float(row[name] or "nan") for row in rows])


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments, status=0):
        monkeypatch.setattr("sys.argv", ["streamseis", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        done = Done(*capsys.readouterr())
        assert stop.value.code == status, done
        return done

    return run
