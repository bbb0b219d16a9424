"""The accuracy of `[cwi]` over many seeds, as Markdown tables.

Run it from the root of a checkout: python -m benchmarks.accuracy.cwi [PART ...]
"""

import numpy as np

from benchmarks.accuracy.running import heading, run_parts
from streamseis.harness.sites.glacier import FRONT
from streamseis.harness.sites.glacier_story import Plan
from streamseis.models.front import fit_front, front_velocity
from streamseis.times import parse_time
from tests.stages.cwi.continuous import beside_truth, replayed, steady_plan
from tests.stages.cwi.finite_difference import grid_sources
from tests.stages.cwi.planted import Family, ice_source, measure

MOVEMENTS_M = (0, 4, 13)


def show(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*titles):
    heading(" | ".join(titles))


def spread(values, digits=1):
    return f"{np.mean(values):.{digits}f} ± {np.std(values):.{digits}f}"


def share(flags):
    return f"{sum(flags)} of {len(flags)}"


def columns(rows, *names):
    return (np.array([row[name] for row in rows]) for name in names)


def judged(rows, planted_m, allowed_m):
    read, errors = columns(rows, "displacement_m", "error_m")
    off = abs(read - planted_m)
    within = share(off <= allowed_m), share(off <= 2 * errors)
    return spread(read), f"{off.max():.1f}", f"{errors.mean():.1f}", *within


def continuous():
    head("Channels", "Planted, m", "Read, m", "Worst", "Error", "In 2 m", "In 2 errors")
    for stations in 4, 1:
        ends = []
        for seed in range(10):
            outcome, truth, names = replayed(steady_plan(seed, stations=stations))
            pairs = zip(truth["families"], names, strict=True)
            ends.append([beside_truth(outcome, *pair)[-1] for pair in pairs])
        for nominal, found in zip(MOVEMENTS_M, zip(*ends, strict=True), strict=True):
            rows, planted = zip(*found, strict=True)
            show(3 * stations, nominal, *judged(rows, np.array(planted), 2))


def waves():
    head("Cracks", "Planted, m", "Read, m", "Worst", "Error", "In 25 %", "In 2 errors")
    for cracks in 0, 30:
        sources = [s for seed in range(10, 14) for s in grid_sources(seed, 2, cracks)]
        for planted in MOVEMENTS_M:
            rows = []
            for k, source in enumerate(sources):
                family = Family(source, k, heading=(np.cos(k), np.sin(k), 0))
                events = family.along(np.linspace(0, planted, 5))
                rows.append(measure(events, 'geometry = "2d"').rows("displacement")[-1])
            show(cracks, planted, *judged(rows, planted, 0.25 * planted or 1))


def noise():
    names = "corrected", "pairwise"
    head("Coda over noise", *(f"{m} m, {name}" for name in names for m in MOVEMENTS_M))
    for snr in 8, 2, 1, 0.5:
        cells = []
        for name in names:
            for planted in MOVEMENTS_M:
                read = []
                for seed in range(5):
                    family = Family(ice_source(seed, 2), seed, snr=snr)
                    events = family.along(np.linspace(0, planted, 11))
                    rows = measure(events, f'estimator = "{name}"').rows("displacement")
                    read.append(rows[-1]["displacement_m"])
                cells.append("flagged" if None in read else spread(read))
        show(snr, *cells)


def still():
    head("Channels", "Coda over noise", "Measured", "`ok`", "Largest, m", "Standout")
    for stations, snr in (4, 2), (1, 2), (1, 0.5), (1, 0.3):
        rows = []
        for seed in range(6):
            events = Family(ice_source(seed, stations), seed, snr=snr).along([0] * 60)
            rows += measure(events).rows("displacement")
        measured = [row for row in rows if row["displacement_m"] is not None]
        show(
            3 * stations,
            snr,
            f"{len(measured)} of {len(rows)}",
            sum(row["quality"] == "ok" for row in rows),
            f"{max(row['displacement_m'] for row in measured):.1f}",
            f"{max(row['standout'] or 0 for row in measured):.1f}",
        )


def medium():
    head("Planted Q", "Q", "In 15 %", "dv/v, %", "Error", "Largest movement, m")
    for q in 40, 70, 120:
        codas, moved = [], []
        for seed in range(12):
            family = Family(ice_source(seed, q=q), seed)
            outcome = measure([r for k in range(6) for r in family.bin(k, 0, k * 4e-4)])
            codas.append(outcome.rows("coda", family="A")[-1])
            moved.append(outcome.rows("displacement")[-1]["displacement_m"])
        qc, dvv, errors = columns(codas, "qc", "dvv_percent", "error_percent")
        change = spread(dvv, 3), f"{errors.mean():.3f}", f"{max(moved):.1f}"
        show(q, spread(qc, 0), share(abs(qc / q - 1) <= 0.15), *change)


def story():
    head("Seed", "Moved, m", "Alerts", "Of others", "Ahead, bins", "Intervals", "n")
    for seed in range(4):
        plan = Plan(seed=seed)
        outcome, truth, names = replayed(plan)
        rows, planted = zip(
            *beside_truth(outcome, truth["families"][0], names[0]), strict=True
        )
        (read,) = columns(rows, "displacement_m")
        alerts = outcome.rows("alerts", state="raised")
        own = [row["time"] for row in alerts if row["series"] == f"family={names[0]}"]
        falls_ns = parse_time(truth["break_off"])
        holds = [
            row["earliest_h"]
            <= row["left_h"] + (falls_ns - row["failure_time"]) / 3.6e12
            <= row["latest_h"]
            for row in outcome.rows("failure_indicator")
        ]
        seen = front_velocity(planted, FRONT["n"], FRONT["c"])
        seen *= np.random.default_rng(seed).lognormal(0, 0.015, len(seen))
        show(
            seed,
            f"{read[-1]:.1f}",
            len(own),
            len(alerts) - len(own),
            f"{(falls_ns - own[0]) / plan.bin_ns:.1f}" if own else "",
            share(holds),
            f"{fit_front(read, seen).n:.2f}",
        )


if __name__ == "__main__":
    run_parts(continuous, waves, noise, still, medium, story)
