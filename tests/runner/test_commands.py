"""`run`, `replay`, `serve`, `diff` and `export` as processes, as a user has them."""

import csv
import io
import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from streamseis.harness.sites.folder import pack_records
from streamseis.ingest.archive import read_waveforms
from tests.cli.in_process import command  # noqa: F401
from tests.contract.rig import differences
from tests.runner.live import Watched, live_text, served, started
from tests.runner.small import CONFIG, at
from tests.servers import wait_until


def test_the_real_day_is_the_same_live_and_one_sample_shows(field_data, tmp_path, cli):
    files = sorted((field_data / "noise-piton").glob("*.mseed"))
    text = (Path(__file__).parents[2] / "replay/noise-piton/config.toml").read_text()
    config = tmp_path / "site.toml"
    with served(*files, "--speed", 0) as port:
        config.write_text(
            live_text(port, text=text, link="since = 2010-09-01", wait="2min")
        )
        cli("run", config, "--store", tmp_path / "live", "--until", "2010-09-02")
    cli("replay", config, *files, "--store", tmp_path / "replayed")
    same = cli("diff", tmp_path / "live", tmp_path / "replayed").stdout
    assert "correlations: 72 rows agree" in same and "dvv: " in same

    with (tmp_path / "changed.mseed").open("wb") as file:
        for number, one in enumerate(read_waveforms(files[0])):
            samples = one.samples.copy()
            samples[len(samples) // 2] += number == 0
            file.write(pack_records(one.channel, one.start_ns, one.rate_hz, samples))
    changed = [tmp_path / "changed.mseed", *files[1:]]
    cli("replay", config, *changed, "--store", tmp_path / "changed")
    words = cli("diff", tmp_path / "live", tmp_path / "changed", status=1).stdout
    assert "health: 1 of 432 rows differ" in words and "YA.UV05" in words


@contextmanager
def systemd():
    """A stand-in for its socket; gives the environment, and a way to hear notices."""
    name, heard = f"streamseis-test-{os.getpid()}", []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")

        def hear(quiet_s=0.01):
            listener.settimeout(quiet_s)
            try:
                heard.append(listener.recv(1000).decode())
            except TimeoutError:
                heard.append("silence")
            return heard

        yield (
            os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "2000000"},
            hear,
        )


def test_the_service_notifies_refuses_a_twin_and_stops_cleanly(data, store, cli):
    config = store.parent / "site.toml"
    with served(data, "--speed", 2000) as port, systemd() as (environment, hear):
        config.write_text(live_text(port))
        with started("run", config, "--store", store, env=environment) as service:
            wait_until(lambda: {"READY=1", "WATCHDOG=1"} <= set(hear()), "the notices")
            assert "in use" in cli("run", config, "--store", store, status=2).stderr
            wait_until(lambda: hear() and Watched(store).rows("health"), "results")
            service.send_signal(signal.SIGTERM)
            wait_until(lambda: "STOPPING=1" in hear(), "the notice")
            assert service.wait(60) == 0
            assert "Traceback" not in service.stderr.read()
    watched = Watched(store)
    assert watched.progress()["state"] == "stopped"
    assert watched.rows("daemon")[-1]["memory_mb"] > 10
    assert len({row["channel"] for row in watched.rows("latency")}) == 3
    assert "correlation" in {row["stage"] for row in watched.rows("stage_times")}


def test_the_watchdog_hears_nothing_from_a_stuck_engine(data, store):
    stuck = (
        "import time; from streamseis.stages.health import Summary; "
        "Summary.step = lambda *_: print('stuck', flush=True) or time.sleep(999)"
    )
    config = store.parent / "site.toml"
    with served(data, "--speed", 0) as port, systemd() as (environment, hear):
        config.write_text(live_text(port))
        with started(
            "run", config, "--store", store, prelude=stuck, env=environment
        ) as service:
            assert service.stdout.readline() == "stuck\n"
            wait_until(lambda: hear(2.5)[-1] == "silence", "the pings to end")
            assert service.poll() is None
            service.send_signal(signal.SIGTERM)
            assert service.wait(60) == 0


def test_an_interrupted_replay_says_so_and_goes_on(data, clean, store, cli):
    config = store.parent / "site.toml"
    config.write_text(CONFIG)
    with started("replay", config, data, "--store", store, "--speed", 500) as replay:
        Watched(store).wait_for_clock(at(0.1))
        replay.send_signal(signal.SIGINT)
        assert replay.wait(60) == 1
        assert "goes on from there" in replay.stderr.read()
    assert "going on from" in cli("replay", config, data, "--store", store).stderr
    assert differences(clean, store) == []


@pytest.mark.fault(30)
def test_a_reference_outside_the_data_fails_with_the_reason(data, store, cli):
    config = store.parent / "site.toml"
    period = "reference = [2019-01-01T00:00:00Z, 2019-02-01T00:00:00Z]"
    config.write_text(CONFIG.replace('reference = "2h"', period))
    done = cli("replay", config, data, "--store", store, status=None)
    assert (
        done.returncode and "reference" in done.stderr and "2019-01-01" in done.stderr
    )


def test_export_gives_the_same_rows_as_csv_and_json(clean, command):  # noqa: F811
    rows = list(csv.DictReader(io.StringIO(command("export", clean, "dvv").out)))
    objects = json.loads(command("export", clean, "dvv", "--format", "json").out)
    assert len(rows) == 27 and rows == sorted(rows, key=lambda row: row["time"])
    assert [float(row["cc"]) for row in rows] == [one["cc"] for one in objects]
    assert "did you mean dvv?" in command("export", clean, "dvvv", status=2).err
    assert "holds no store" in command("export", clean.parent, "dvv", status=2).err


def test_help_loads_no_numerics():
    program = (
        "import sys; from streamseis.cli.main import build_app; build_app(); "
        "print(*{'numpy', 'scipy', 'pydantic', 'obspy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b""
