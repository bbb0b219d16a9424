"""`explore` beside a daemon that is fed over SeedLink."""

from streamseis.harness.server import Server
from streamseis.harness.sites.folder import SiteFolder
from streamseis.runner.exploration import explore, find_models, store_findings
from streamseis.stages.features.model import Size
from streamseis.store.reader import Reader
from tests.runner.live import daemon, live_text
from tests.servers import wait_until
from tests.stages.frost.sensors import NETWORK, TRAINING, sensor, shifts


def test_the_daemon_and_explore_agree_and_a_refit_stands_apart(tmp_path):
    site, store = SiteFolder(tmp_path / "site"), tmp_path / "store"
    for one in sensor(shifts(41)):
        site.append(one.channel, one.start_ns, one.rate_hz, one.samples)
    with Server([site.path / "data"], port=0, speed=0) as server:
        link = "since = 2024-01-01T00:00:00Z"
        text = live_text(server.port, text=NETWORK + TRAINING, link=link)
        with daemon(text, store) as watched:
            wait_until(lambda: len(watched.rows("features")) >= 40, "the features")
            live = watched.rows("features")[:40]
            with Reader(store) as reader:
                own = find_models(reader, live[0]["model"])
                for how in (Size(2, 2), own):
                    store_findings(store, explore(reader, how))
                    rows = watched.rows("features")[:40]
                    models = {row["model"] for row in rows}
                    assert len(models) == 1
                    assert (models == {live[0]["model"]}) == (how is own)
    assert rows == live
