"""Two workers against one, by the wall clock, on a long snow archive."""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.sites import START_NS, replay, rows_of, write_snow
from benchmarks.timing import STREAMSEIS, run
from benchmarks.verdicts import check, ratio
from streamseis.times import DAY, format_time


def side_by_side(site: Path) -> tuple[float, float]:
    """The wall time of two short replays, in turn and at once: the machine's limit."""

    def short(store: str) -> float:
        return replay(
            site, "--end", format_time(START_NS + 3 * DAY), store=store
        ).wall_s

    before_s = short("first")
    with ThreadPoolExecutor(2) as pool:
        both_s = max(pool.map(short, ("first", "second")))
    return before_s + short("second"), both_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=14, help="0.4 GB of disk a day")
    parser.add_argument("--rounds", type=int, default=1, help="the middle one counts")
    options = parser.parse_args()
    days = options.days
    print(f"Snow preset: 7 channels, 500 Hz, {days} days. It needs two idle cores.")
    with tempfile.TemporaryDirectory() as folder:
        site = write_snow(Path(folder), 24 * days)
        rounds = [
            (replay(site), replay(site, "--workers", 2, store="shared"))
            for _ in range(options.rounds)
        ]
        run(*STREAMSEIS, "diff", site / "store", site / "shared")
        share = len(rows_of(site, "correlations")) / (21 * 24 * days)
        limit_s = side_by_side(site)
    print("  checked: the two stores are equal")
    check("the share of the hours and pairs correlated", share, 1, 1)
    rounds.sort(key=lambda both: both[0].wall_s / both[1].wall_s)
    one, two = rounds[len(rounds) // 2]
    every = ", ".join(f"{a.wall_s / b.wall_s:.2f}" for a, b in rounds)
    print(f"  The rounds: {every}")
    ratio("one / two workers, wall time", one.wall_s, two.wall_s, at_least=1.6)
    ratio("two / one worker, CPU time", two.cpu_s, one.cpu_s)
    ratio("two separate replays, in turn / at once", *limit_s)


if __name__ == "__main__":
    main()
