"""The files that the manual's examples take for granted."""

import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np

import streamseis
from streamseis.harness.sites import glacier
from streamseis.harness.sites.glacier_story import START_NS
from streamseis.models.modes import fundamental
from streamseis.stages.dvv.rows import VelocityChange
from streamseis.store.outside import put_rows
from streamseis.times import MINUTE, format_time, parse_time
from tests.cli.test_image import write_gather
from tests.methods.gathers import quake
from tests.models.grounds import MEADOW

START, END = format_time(START_NS), format_time(START_NS + 2 * MINUTE)


def write_table(name, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    Path(name).write_text("\n".join(lines) + "\n")


@cache
def _glacier(scratch, minutes):
    """A simulated glacier: `site.toml`, `data` and `results`."""
    site = scratch / f"bench-{minutes}"
    glacier.simulate(site, duration_ns=minutes * MINUTE, bin_ns=MINUTE, stations=2)
    (site / "config.toml").rename(site / "site.toml")
    streamseis.replay(site / "site.toml", site / "data", site / "results")
    return site


def _shot():
    event = quake(5, "soil", source_m=(-100, 0), peak_to_noise=50)
    write_gather(Path("shot.mseed"), event)
    places = [("XX", f"G{k}", *place) for k, place in enumerate(event.places_m)]
    write_table("stations.csv", "network,station,x_m,y_m", places)


def _layers(text):
    spring, bounds = re.findall(r"(?s)```csv\n(.*?)```", text)
    Path("spring.csv").write_text(spring)
    Path("bounds.csv").write_text(bounds)
    hertz = [10, 15, 20, 30, 40]
    curve = fundamental(np.loadtxt("spring.csv", delimiter=",", skiprows=1), hertz)
    write_table(
        "ridge.csv", "frequency_hz,velocity_m_s", zip(hertz, curve, strict=True)
    )
    write_table("ground.csv", spring.split()[0], MEADOW)
    old, header = [1, 260, -4], "thickness_m,density_kg_m3,temperature_c"
    write_table("before.csv", header, [old])
    write_table("after.csv", header, [[0.35, 150, -5], old])
    rows = [
        VelocityChange(
            time=parse_time("2019-01-15"),
            pair="A-B",
            fmin_hz=low,
            fmax_hz=low + 4,
            dvv_percent=change,
            coverage=1,
            quality="ok",
        )
        for low, change in ((10, -0.3), (14, -1), (18, -3))
    ]
    put_rows(Path("results"), "test", rows)


def furnish(page, text, port, scratch):
    """Fill the working folder for a page. Its SeedLink server is at `port`."""
    name = Path(page).stem
    if name == "arrays":
        return _shot()
    if name == "scattering":
        return None
    shutil.copytree(
        _glacier(scratch, 10 if name == "cwi" else 3), ".", dirs_exist_ok=True
    )
    shutil.copytree("results", "alp")
    with Path("site.toml").open("a") as file:
        file.write(f"\n[seedlink]\nservers = ['127.0.0.1:{port}']\nsince = {START}\n")
    if name in ("README", "python"):
        shutil.rmtree("results")
    if name == "models":
        _layers(text)
    if name == "cwi":
        write_table("meteo.csv", "Time,Temp (C),Wind", [["2024-08-01 01:00", 3.5, 9]])
    return None
