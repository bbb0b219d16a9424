"""The unit file, as systemd's own tools judge it."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers import program

UNIT = (Path(__file__).parents[2] / "systemd" / "streamseis@.service").read_text()


def analyze(folder, text, *arguments):
    # The program has to exist.
    unit = folder / "streamseis@alp.service"
    unit.write_text(text.replace("/opt/streamseis/bin/streamseis", sys.executable))
    command = [program("systemd-analyze"), *arguments, unit]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("arguments", "spoilt"),
    [
        (["verify", "--recursive-errors=no"], UNIT.replace("WatchdogSec", "Watchdog")),
        (
            ["security", "--offline=true", "--threshold=20"],
            UNIT.replace("CapabilityBoundingSet=", ""),
        ),
    ],
    ids=["verify", "security"],
)
def test_systemd_accepts_the_unit_and_no_spoilt_one(tmp_path, arguments, spoilt):
    done = analyze(tmp_path, UNIT, *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    assert analyze(tmp_path, spoilt, *arguments).returncode != 0


def test_the_command_line_is_one_that_the_program_takes(cli, tmp_path):
    words = re.search(r"^ExecStart=\S+ (.*)$", UNIT, re.M)[1].replace("%i", "alp")
    arguments = [word.replace("/", f"{tmp_path}/", 1) for word in words.split()]
    assert "alp.toml: no such configuration" in cli(*arguments, status=2).stderr
