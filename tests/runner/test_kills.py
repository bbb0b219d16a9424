"""SIGKILL at random moments, over a bad link. STREAMSEIS_KILLS=50 is the long run."""

import os
import random
import time
from functools import partial

from streamseis.config import load_config
from streamseis.harness.sites.glacier_story import START_NS
from streamseis.stages import MODULES
from streamseis.store.reader import Reader
from streamseis.times import MINUTE, format_time
from tests.runner import everything
from tests.runner.live import Watched, live_text, served, started
from tests.servers import wait_until

KILLS = int(os.environ.get("STREAMSEIS_KILLS", 4))
FAULTS = (
    *("--disconnect", 0.002, "--stall", 0.002, "--stall-for", "1s", "--restart", 0.001),
    *("--duplicate", 0.02, "--reorder", 0.02, "--wrap-after", 300),
)


def at_work(watched, since_ns, past_ns):
    """Whether a daemon that started at a time has got past a time in the data."""
    progress = watched.progress()
    return (
        progress.get("started_ns", 0) > since_ns
        and (progress["clock_ns"] or 0) > past_ns
    )


def test_kills_and_link_faults_leave_the_store_of_a_clean_replay(tmp_path, store, cli):
    rng, site, minutes = random.Random(KILLS), tmp_path / "site", 4 + KILLS
    config, end_ns = site / "config.toml", START_NS + minutes * MINUTE
    text = everything.simulate(site, minutes) + "[store]\ncheckpoint_every = '20s'"
    assert load_config(config).sections.keys() == MODULES.keys()
    late = f"{min(load_config(config).site.stations)}=40s"
    watched, clocks = Watched(store), set()
    with served(site / "data", *FAULTS, "--delay", late, "--speed", 15) as port:
        since = f"since = {format_time(START_NS)}"
        config.write_text(live_text(port, text=text, link=since))
        for kill in range(KILLS):
            # New ground for each, however slow the computer, until the data run out.
            past_ns = min(max([START_NS + MINUTE // 2, *clocks]), end_ns - MINUTE)
            working = partial(at_work, watched, time.time_ns(), past_ns)
            with started("run", config, "--store", store) as daemon:
                if kill % 4:  # the others die while they start
                    wait_until(working, "the engine")
                time.sleep(rng.uniform(0, 2))
                assert daemon.poll() is None, daemon.stderr.read()
            clocks.add(watched.progress().get("clock_ns") or 0)
        cli("run", config, "--store", store, "--until", format_time(end_ns))
    assert sum(START_NS < clock_ns < end_ns for clock_ns in clocks) >= KILLS // 4
    cli("replay", config, site / "data", "--store", tmp_path / "clean")
    cli("diff", tmp_path / "clean", store)
    with Reader(store) as reader:
        tables = (
            "dvv",
            "snow_dvv",
            "events",
            "detections",
            "displacement",
            "locations",
        )
        assert [table for table in tables if not reader.count(table)] == []
