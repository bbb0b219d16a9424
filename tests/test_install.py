"""Installed outside the checkout, the demo runs.

The libraries are those of the present environment, so nothing is downloaded.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.servers import program

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def repository(folder):
    """A repository of the tree as it stands, committed or not."""
    git = [program("git"), "-C", folder, "-c", "user.name=-", "-c", "user.email=t@t"]
    for name in ("streamseis", "station_configs"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    run(*git, "-c", "init.defaultBranch=main", "init")
    run(*git, "add", ".")
    run(*git, "commit", "-m", "All")
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (wheel, ["--duration", "4min"], "planted"),
        (repository, ["--real"], "onset in 16:27"),
    ],
)
def test_the_demo_runs(tmp_path, source, options, words):
    (tmp_path / "source").mkdir()
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    run(*pip, "--no-index", "--target", tmp_path / "lib", source(tmp_path / "source"))
    # Without `site`, the checkout's own editable installation is out of sight.
    paths = [
        tmp_path / "lib",
        sysconfig.get_path("purelib"),
        sysconfig.get_path("platlib"),
    ]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    command = [sys.executable, "-S", tmp_path / "lib/bin/streamseis", "demo"]
    said = run(*command, *options, "--seconds", 1, cwd=tmp_path, env=environment)
    assert words in said and "none" not in said.split()
    assert (
        said.splitlines()[-1] == f"Report: {tmp_path / 'streamseis-demo/report.html'}"
    )
    assert "<img" in (tmp_path / "streamseis-demo/report.html").read_text()
