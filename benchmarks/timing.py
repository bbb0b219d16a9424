"""CPU time and memory of functions and commands. The peers' side imports this too."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from streamseis.runner.process import keep_freed_memory

STREAMSEIS = (sys.executable, "-m", "streamseis")


def timed(work, most=7, budget_s=6.0):
    """The least CPU time of the calls that a budget allows, and the answer.

    Both sides get the allocator setting that our commands use.
    """
    keep_freed_memory()
    spent = []
    while len(spent) < most and sum(spent) < budget_s:
        answer = None  # the last one's memory is free for the next
        began = time.process_time()
        answer = work()
        spent.append(time.process_time() - began)
    return min(spent), answer


def peak_mb(pid="self") -> float:
    """A process's largest resident size so far; 0 once it has ended."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Usage(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


def run(*command) -> Usage:
    """What a command takes from its start to its exit, which must be a clean one."""
    began, peak = time.monotonic(), 0.0
    with (
        tempfile.TemporaryFile("w+") as said,
        subprocess.Popen([*map(str, command)], stdout=said, stderr=said) as process,
    ):
        # The kernel's own figure for a child's peak includes that of its parent.
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            time.sleep(0.02)
            peak = max(peak, peak_mb(process.pid))
        _, status, usage = ended
        if status:
            said.seek(0)
            sys.exit(f"{' '.join(process.args)} failed:\n{said.read()[-3000:]}")
    return Usage(usage.ru_utime + usage.ru_stime, time.monotonic() - began, peak)
