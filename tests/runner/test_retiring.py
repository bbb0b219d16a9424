"""A dead channel that is taken out of `site.channels`."""

import pytest

from streamseis.harness.server import Server
from streamseis.store.reader import Reader
from streamseis.ui.condition import assess
from tests.runner import small
from tests.runner.live import Watched, live_text, run_until
from tests.runner.small import at

pytestmark = pytest.mark.usefixtures("hasty")


def test_a_retired_channel_leaves_no_alert_and_keeps_its_rows(store, tmp_path):
    data = small.write(tmp_path / "data", range(3), "A")
    small.write(data, range(1), "B")
    watched = Watched(store)
    with Server([data]) as server:
        run_until(live_text(server.port, text=""), store, at(2))
        assert watched.states("silent_channel") == ["raised"]
        retired = "[site]\nchannels = 'XX.A.*.*'"
        run_until(live_text(server.port, text=retired), store, at(3))
    assert watched.states("silent_channel") == ["raised", "cleared"]
    assert "site.channels" in watched.rows("alerts")[-1]["message"]
    rows = watched.rows("health", channel="XX.B..BHZ")
    assert [row["quality"] for row in rows[:7]] == ["ok"] * 6 + ["silent"]
    assert rows[-1]["time"] < at(2)
    with Reader(store) as reader:
        condition = assess(reader)
    assert condition.well
    assert [one.channel for one in condition.channels] == ["XX.A..BHZ"]
