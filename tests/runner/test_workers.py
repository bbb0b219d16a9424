"""A replay over Dask workers gives the store of a serial one."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

from streamseis.errors import InputError
from streamseis.runner import spread
from tests.contract.rig import differences
from tests.runner.small import CONFIG, at, play
from tests.servers import free_port

distributed = pytest.importorskip("distributed")


@pytest.fixture(autouse=True)
def small_shares(monkeypatch):
    monkeypatch.setattr(spread, "_SAMPLES_PER_SHARE", 50_000)
    monkeypatch.setattr(spread, "_PATIENCE_S", 1)


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler, and its two workers: all separate processes."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(module, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments]
            local = ["--host", "127.0.0.1", "--no-dashboard"]
            local += ["--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(
                command + local, stderr=subprocess.DEVNULL, cwd=tmp_path
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("dask_scheduler", "--port", str(port))
        one = ("dask_worker", address, "--nthreads", "1", "--no-nanny")
        workers = [start(*one), start(*one)]
        with distributed.Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, workers


def test_two_workers_on_this_computer(data, clean, store, cli):
    config = store.parent / "site.toml"
    config.write_text(CONFIG)
    done = cli("replay", config, data, "--store", store, "--workers", 2)
    assert done.stderr.startswith("Processed")
    assert differences(clean, store) == []


def test_lost_workers_cost_only_time(data, clean, store, cluster, tmp_path):
    address, workers = cluster

    def kill_one_after(hours):
        victim = workers.pop()
        return lambda _, clock_ns, __: clock_ns > at(hours) and victim.kill()

    summary, notices = play(data, store, scheduler=address, progress=kill_one_after(1))
    assert summary.ok and notices == ""
    assert differences(clean, store) == []
    other = tmp_path / "other"
    _, notices = play(data, other, scheduler=address, progress=kill_one_after(0.5))
    assert "has no worker" in notices
    assert differences(clean, other) == []


def test_a_scheduler_that_is_not_there_is_named(data, store, monkeypatch):
    monkeypatch.setattr("streamseis.runner.crew._CONNECT_S", 0.3)
    with pytest.raises(InputError, match=r"--scheduler tcp://127\.0\.0\.1.*cannot be"):
        play(data, store, scheduler=f"tcp://127.0.0.1:{free_port()}")
