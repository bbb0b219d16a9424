"""`status`: is the station well?"""

import json
import time

from streamseis.harness.server import Server
from streamseis.store.folder import is_in_use
from streamseis.store.reader import Reader
from streamseis.times import HOUR
from streamseis.ui.condition import assess
from tests.cli.in_process import command  # noqa: F401
from tests.runner import small
from tests.runner.live import Watched, live_text, started
from tests.servers import wait_until


def test_a_finished_replay_is_well_unless_an_alert_stands(tmp_path, command):  # noqa: F811
    data, store = small.write(tmp_path / "data", [0]), tmp_path / "store"
    small.play(data, store, "")
    assert command("status", store).out.startswith("site: OK, replay finished")
    rule = "[[alerts]]\nname = 'loud'\ntable = 'health'\ncolumn = 'rms'\nabove = 1"
    small.play(data, store, rule)
    found = json.loads(command("status", store, "--json", status=1).out)
    assert (found["well"], found["clock"]) == (False, "2025-01-01T01:00:00Z")
    assert [alert["rule"] for alert in found["alerts"]] == ["loud"] * 3
    assert "holds no store" in command("status", data, status=2).err


def test_a_daemon_is_well_until_it_falls_silent_or_is_killed(tmp_path, command):  # noqa: F811
    data, store = small.write(tmp_path / "data", [0]), tmp_path / "store"
    with Server([data]) as server:
        (tmp_path / "site.toml").write_text(live_text(server.port))
        with started("run", tmp_path / "site.toml", "--store", store):
            Watched(store).wait_for_clock(small.at(0.9))
            found = json.loads(command("status", store, "--json").out)
            assert found["links"][0]["connected"] and found["state"] == "running"
            assert all(one["latency_s"] > 0 for one in found["channels"])
            with Reader(store) as reader:
                later = assess(reader, time.time_ns() + HOUR)
            assert later.stale and "no progress for 60 min" in later.problems[0]
        wait_until(lambda: not is_in_use(store))
    text = command("status", store, status=1).out
    assert "STALE" in text and "ended abruptly" in text
