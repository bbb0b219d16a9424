import re
import socket
import subprocess

import pytest

from streamseis.config.presets import preset_text
from streamseis.harness.server import Server
from tests.advice.archives import hiss, write
from tests.servers import (  # noqa: F401
    Influxd,
    Mosquitto,
    Subscriber,
    free_port,
    mosquitto,
    paho,
    program,
    wait_until,
)

VERTICALS = ["XX.A..HHZ", "XX.B..HHZ"]


@pytest.fixture
def check(command, tmp_path):
    def run(text, *arguments, status=0):
        (tmp_path / "site.toml").write_text(text)
        return command("check", tmp_path / "site.toml", *arguments, status=status)

    return run


@pytest.fixture
def data(tmp_path):
    return write(tmp_path / "data", hiss(VERTICALS, 100, 60), 100)


def megabytes(done):
    return int(re.search(r"Memory: about (\d+) MB", done.out)[1])


def test_it_tells_what_runs_and_when(check, data):
    done = check(preset_text("snow"), data)
    assert re.search(r"correlation +after 60 min +correlations", done.out)
    assert re.search(r"dvv +after 7 d +dvv", done.out)
    assert "Channels: 2 at 100 Hz" in done.out
    assert "[dvv] takes 7 d" in done.err and "the data last 60 s" in done.err


def test_a_fixed_reference_gives_a_date(check, data):
    done = check("[dvv]\nreference = [2019-01-01, 2019-03-01]", data)
    assert "from 2019-03-01T00:00:00Z" in done.out
    assert "dvv.reference lies outside the data" in done.err


def test_memory_grows_with_what_is_held(check, data):
    # Ten more hours of two channels at 100 Hz are 29 MB.
    hour, more = (check(f'[correlation]\nwindow = "{n}h"', data) for n in (1, 11))
    assert 29 < megabytes(more) - megabytes(hour) < 5 * 29
    assert "assumes" not in hour.out
    assert "assumes 12 channels at 500 Hz" in check("[stalta]").out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[dvv]\nstack = 6", r"dvv.stack = 6: .*write it like"),
        ("[stalta]", r"stalta.band_hz = \[1, 80\]: .*keep it to 40 Hz"),
        ('[[alerts]]\ntable = "dvv"\ncolumn = "cc"\nbelow = 1', "alerts.table = 'dvv'"),
    ],
)
def test_a_fault_names_file_key_value_and_remedy(check, data, text, words):
    assert re.search(f"site.toml: {words}", check(text, data, status=2).err)


def test_no_socket_is_opened_unasked(check, monkeypatch):
    text = "".join(
        f'[{table}]\n{key} = "{scheme}127.0.0.1:{free_port()}"\n'
        for table, key, scheme in [
            ("seedlink", "servers", ""),
            ("mqtt", "url", "mqtt://"),
            ("influxdb", "url", "http://"),
        ]
    )
    failed = check(text, "--connect", status=1)
    for name in ("SeedLink", "InfluxDB", "MQTT"):
        assert re.search(f"{name} .*refused", failed.err)
    monkeypatch.setattr(socket.socket, "connect", pytest.fail)
    text += 'token_env = "NO_SUCH_TOKEN"\nskip = ["helth"]'
    done = check(text)
    assert "influxdb.token_env" in done.err and "did you mean health" in done.err
    assert "influxdb.token_env" in check(text, "--connect", status=2).err


def test_seedlink_servers_are_tried_one_by_one(check, data):
    with Server([data]) as server:
        text = f'[seedlink]\nservers = ["{server.address}"]\n'
        assert "Channels: 2 at 100 Hz" in check(text, "--connect").out
        assert "Nyquist" in check(text + "[stalta]", "--connect", status=2).err
        other = '[site]\nchannels = "YY.*.*.*"'
        assert "none of site.channels" in check(text + other, "--connect", status=1).err
        both = text.replace('["', f'["127.0.0.1:{free_port()}", "')
        done = check(both, "--connect", status=1)
    assert re.search(f"FAILED.*\nSeedLink {server.address}: ok", done.out)


def test_influxdb_judges_password_and_database(check, tmp_path, monkeypatch):
    with Influxd(tmp_path / "influxd", "auth-enabled = true") as server:
        server.query("CREATE USER u WITH PASSWORD 'rightword' WITH ALL PRIVILEGES")
        server.login = "u:rightword"
        name = server.new_database()
        text = f'[influxdb]\nurl = "{server.url}"\nusername = "u"\npassword_env = "W"\n'
        monkeypatch.setenv("W", "rightword")
        assert ": ok" in check(f'{text}database = "{name}"', "--connect").out
        assert "database not found" in check(text, "--connect", status=1).err
        monkeypatch.setenv("W", "wrongword")
        assert "401" in check(f'{text}database = "{name}"', "--connect", status=1).err
        assert server.query("SHOW MEASUREMENTS", name) == []


def test_mqtt_hears_nothing_and_the_daemon_stays(check, mosquitto):  # noqa: F811
    daemon = paho.Client(paho.CallbackAPIVersion.VERSION2, "alp")
    daemon.connect("127.0.0.1", mosquitto.port)
    wait_until(lambda: daemon.loop(0.05) == 0 and daemon.is_connected())
    with Subscriber(mosquitto) as subscriber:
        check(f'[mqtt]\nurl = "{mosquitto.url}"\nclient_id = "alp"', "--connect")
        assert subscriber.settle().heard == []
    assert daemon.loop(0.2) == 0 and daemon.is_connected()
    daemon.disconnect()


def test_mqtt_judges_the_password(check, tmp_path, monkeypatch):
    users = tmp_path / "users"
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", users, "u", "right"], check=True
    )
    with Mosquitto(tmp_path / "broker", f"password_file {users}") as broker:
        text = f'[mqtt]\nurl = "{broker.url}"\nusername = "u"\npassword_env = "W"'
        monkeypatch.setenv("W", "right")
        assert ": ok" in check(text, "--connect").out
        monkeypatch.setenv("W", "wrong")
        assert "name and password" in check(text, "--connect", status=1).err
