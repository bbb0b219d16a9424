"""The memory that `check` foretells, beside the peak that `replay` and `run` reach.

    python -m benchmarks.memory_estimate [PRESET ...] [PRESET=ARCHIVE ...]

A bare preset stands for its simulated site. Each site is configured by `init`. Exits 1
if a peak lies above the estimate for full catalogues by a third, or below the first
estimate by as much.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from streamseis.config.presets import PRESETS

COMMAND = [sys.executable, "-m", "streamseis"]
LEEWAY = 4 / 3


def output(*arguments):
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, check=True)
    return done.stdout.decode()


def peak_mb(*arguments):
    child = subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{arguments[0]} failed")
    return usage.ru_maxrss * 1024 / 1e6


def compare(site, folder):
    preset, _, data = site.partition("=")
    if not data:
        output("simulate", preset, "--out", folder / "site")
        data = folder / "site" / "data"
    config = folder / "site.toml"
    config.write_text(output("init", data, "--preset", preset))
    told = output("check", config, data)
    first, *rest = map(int, re.findall(r"(\d+) MB", told))
    start, end = re.search(r"Data: (\S+) to (\S+),", told).groups()
    peaks = [peak_mb("replay", config, data, "--store", folder / "replayed")]
    serve = [*COMMAND, "serve", data, "--port", "0", "--speed", "0"]
    with subprocess.Popen(
        serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            address = server.stdout.readline().strip()
            with config.open("a") as file:
                file.write(f'[seedlink]\nservers = "{address}"\nsince = {start}\n')
            peaks += [peak_mb("run", config, "--store", folder / "run", "--until", end)]
        finally:
            server.terminate()
    most = max([first, *rest])
    print(f"{first:8} {most:8} {peaks[0]:9.0f} {peaks[1]:6.0f}  {site}", flush=True)
    return all(first / LEEWAY < peak < most * LEEWAY for peak in peaks)


def main():
    print("first_MB  full_MB replay_MB run_MB  site")
    good = True
    for site in sys.argv[1:] or PRESETS:
        with tempfile.TemporaryDirectory() as folder:
            good &= compare(site, Path(folder))
    return 0 if good else 1


if __name__ == "__main__":
    sys.exit(main())
