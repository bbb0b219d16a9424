"""Scattering against scatseisnet, the simulated frost, and a year through `explore`.

python -m benchmarks.accuracy.frost [peer] [town] [year]

`year` exits with 1 if `explore` needs 1 GB or more.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.running import heading, recordings, run_parts
from streamseis.methods.scattering import Network
from streamseis.runner.exploration import explore
from streamseis.stages.features import Settings
from streamseis.stages.features.model import Size
from streamseis.stages.scattering import Scattering
from streamseis.store.outside import put_rows
from streamseis.store.reader import Reader
from streamseis.times import DAY, MINUTE
from tests.stages.frost.scores import replayed, score

SEEDS = range(6)


def peer():
    from tests.stages.frost.peer import LAYERS, l2_miss, peer_coefficients, wellington

    _, samples = wellington(recordings())
    window = samples[:, :60_000]
    heading("pooling | first, worst | first, L2 | second, L2 | dropped paths, L2")
    theirs = peer_coefficients(window, LAYERS, ("mean", "median", "max"))
    for pooling, (first, second) in theirs.items():
        network = Network(LAYERS, window.shape[1], pooling)
        ours = network.transform(window)
        kept = second[:, *network.paths.T]
        misses = (
            np.abs(ours[0] / first - 1).max(),
            l2_miss(ours[0], first),
            l2_miss(ours[1], kept),
            np.sqrt(1 - np.sum(kept**2) / np.sum(second**2)),
        )
        print(f"| {pooling} |", *(f"{100 * miss:.3f} % |" for miss in misses))


def town():
    sizes = [Settings().size, Size(16, 5), Size(6, 4), Size(4, 4)]
    scores = {size: [] for size in sizes}
    for seed in SEEDS:
        site, outcome = replayed(seed=seed)
        with Reader(outcome.store) as reader:
            for size in sizes:
                scores[size].append(score(site, *explore(reader, size)))
    heading("components, clusters | r | frozen | at work | apart | H/V change, %")
    for size, found in scores.items():
        spans = [
            "{:.2f} to {:.2f} |".format(*np.percentile(values, [0, 100]))
            for name in ("r", "frost_purity", "work_purity", "hv_change_percent")
            for values in [[getattr(one, name) for one in found]]
        ]
        apart = sum(one.frost_cluster != one.work_cluster for one in found)
        spans.insert(3, f"{apart} of {len(found)} |")
        print(f"| {size.components}, {size.clusters} |", *spans)


def year():
    """Three simulated days come round all year, each time with fresh scatter."""
    _, outcome = replayed(duration_ns=3 * DAY)
    days = [Scattering(**row) for row in outcome.rows("scattering")]
    rng, count = np.random.default_rng(0), 365 * 144

    def jittered(array):
        return array * rng.lognormal(0, 0.05, array.shape).astype(np.float32)

    for start in range(len(days), count, len(days)):
        rows = [
            replace(
                one,
                time=one.time + start * 10 * MINUTE,
                first=jittered(one.first),
                second=jittered(one.second),
            )
            for one in days[: count - start]
        ]
        put_rows(outcome.store, "year", rows)
    command = ["explore", outcome.store, "--components", "16", "--clusters", "8"]
    with tempfile.TemporaryFile() as out:
        child = subprocess.Popen(
            [sys.executable, "-m", "streamseis", *command], stdout=out
        )
        _, status, usage = os.wait4(child.pid, 0)
    with Reader(outcome.store) as reader:
        filled = reader.count("features", quality="ok")
    peak_mb, cpu_s = usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime
    print(f"\n{filled} of {count} windows: peak {peak_mb:.0f} MB, {cpu_s:.0f} s of CPU")
    if status or filled != count or peak_mb >= 1000:
        sys.exit(1)


if __name__ == "__main__":
    run_parts(peer, town, year)
