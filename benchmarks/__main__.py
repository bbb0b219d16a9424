"""Runs the benchmarks: python -m benchmarks [NAME... | NAME --OPTION...]"""

import compileall
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.peers.environment import ROOT
from streamseis.runner.process import use_one_thread

PEERS = ["matching", "correlation", "stretching", "entropy", "scattering"]
USUAL = [*PEERS, "replays", "live", "workers", "scaling"]
_SCRIPTS = {
    ".".join(path.relative_to(ROOT / "benchmarks").with_suffix("").parts)
    for folder in ("benchmarks", "benchmarks/accuracy")
    for path in ROOT.glob(f"{folder}/[a-z]*.py")
    if '__name__ == "__main__"' in path.read_text()
}
ON_REQUEST = sorted(_SCRIPTS - {*USUAL})
USAGE = f"""{__doc__}

By default: {" ".join(USUAL)}
On request: {" ".join(ON_REQUEST)}

Exits 1 if an answer is wrong or a run fails. A missed speed target is only printed."""


def hardware() -> str:
    info = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.partition(": ")[2] for line in info if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}"
    )


def main(words: list[str]) -> None:
    known = USUAL + ON_REQUEST
    names, options = words or USUAL, []
    if words[:1] in (["-h"], ["--help"]):
        print(USAGE)
        return
    if words[1:] and words[1] not in known:
        names, options = words[:1], words[1:]
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"There is no benchmark {unknown[0]!r}.\n\n{USAGE}")
    if sys.platform != "linux":
        sys.exit("The benchmarks read /proc, so they need Linux.")
    use_one_thread()
    compileall.compile_dir(ROOT / "streamseis", quiet=1)
    print(hardware(), flush=True)
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        began = time.monotonic()
        command = [sys.executable, "-u", "-m", f"benchmarks.{name}", *options]
        if subprocess.run(command, cwd=ROOT).returncode:
            failed.append(name)
        print(f"({time.monotonic() - began:.0f} s)", flush=True)
    if failed:
        sys.exit(f"\nFailed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
