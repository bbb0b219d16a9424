"""The peers' own Python environment, and calls into it."""

import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDER = ROOT / ".venv-peers"
REQUIREMENTS = Path(__file__).with_name("requirements.txt")


def _has_fftw() -> bool:
    if not (compiler := shutil.which("cc")):
        return False
    probe = [compiler, "-E", "-x", "c", "-"]
    found = subprocess.run(probe, input=b"#include <fftw3.h>", capture_output=True)
    return not found.returncode


def python() -> Path:
    """The peers' interpreter, installed first if the pinned versions have changed."""
    wanted, stamp = REQUIREMENTS.read_text(), FOLDER / "installed.txt"
    interpreter = FOLDER / "bin" / "python"
    if stamp.exists() and stamp.read_text() == wanted:
        return interpreter
    if not _has_fftw():
        sys.exit(
            "EQcorrscan needs a C compiler and the FFTW headers. On Debian or Ubuntu: "
            "sudo apt-get install build-essential libfftw3-dev"
        )
    print(f"Installing the peers in {FOLDER}; this takes a few minutes.", flush=True)
    *plain, compiled = (line for line in wanted.splitlines() if line[0] != "#")
    install = [interpreter, "-m", "pip", "install", "--quiet"]
    for command in (
        [sys.executable, "-m", "venv", FOLDER],
        [*install, *plain],
        [*install, "--no-build-isolation", compiled],
    ):
        if subprocess.run(command).returncode:
            sys.exit("The peers could not be installed; the reason is above.")
    stamp.write_text(wanted)
    return interpreter


def peer(routine: str, **arguments):
    """Time a function of `routines` there: its CPU seconds, answer and peak MB."""
    with tempfile.TemporaryDirectory() as folder:
        parcel = Path(folder, "parcel")
        parcel.write_bytes(pickle.dumps((routine, arguments)))
        command = [python(), "-m", "benchmarks.peers.routines", parcel]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{routine} failed:\n{done.stderr[-3000:] or 'out of memory?'}")
        return pickle.loads(parcel.read_bytes())
