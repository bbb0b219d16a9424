"""Each of these packages would cost the daemon 40 MB or more for the whole winter."""

from streamseis.harness.sites import glacier
from streamseis.harness.sites.glacier_story import START_NS
from streamseis.times import MINUTE, format_time
from tests.runner.live import Watched, live_text, served, started
from tests.servers import influxd, mosquitto  # noqa: F401

HEAVY = {"matplotlib", "sklearn", "obspy", "scipy.signal", "pandas", "distributed"}
TELL = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"


def test_the_daemon_loads_no_heavy_package(tmp_path, store, influxd, mosquitto):  # noqa: F811
    site, database = tmp_path / "site", influxd.new_database()
    glacier.simulate(site, duration_ns=4 * MINUTE, bin_ns=MINUTE, stations=2)
    config = site / "config.toml"
    text = config.read_text().replace("min_members = 40", "min_members = 5")
    text += f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "{database}"\n'
    text += f'[mqtt]\nurl = "{mosquitto.url}"\n'
    until = "--until", format_time(START_NS + 3 * MINUTE + MINUTE // 2)
    with served(site / "data", "--speed", 0) as port:
        since = f"since = {format_time(START_NS)}"
        config.write_text(live_text(port, text=text, link=since, wait="1min"))
        with started("run", config, "--store", store, *until, prelude=TELL) as daemon:
            modules, said = daemon.communicate(timeout=120)
    assert daemon.returncode == 0, said
    assert any(row["template"] for row in Watched(store).rows("families"))
    assert influxd.query("SELECT * FROM displacement", database)
    assert "numpy" in modules.split() and not HEAVY & {*modules.split()}
