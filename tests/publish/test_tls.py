"""Certificates and passwords, against the real servers."""

import logging
import ssl
import subprocess

import pytest

from streamseis.errors import SettingError, StreamseisError
from tests.publish.station import assert_in_influxdb, gauges
from tests.servers import Influxd, Mosquitto, program


@pytest.fixture
def login(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("WRONG", "not-this-one")
    (tmp_path / "secret").write_text("s3cret wörd\n")
    yield {"username": "me", "password_file": tmp_path / "secret"}
    logged = " ".join(record.getMessage() for record in caplog.get_records("call"))
    assert "s3cret" not in logged and "not-this-one" not in logged


def assert_refusals(station, kind, target):
    for change, words in [
        ({"ca_file": None}, "certificate is not trusted"),
        ({"url": target["url"].replace("127.0.0.1", "localhost")}, "not trusted"),
        ({"password_file": None, "password_env": "WRONG"}, "user name and password"),
    ]:
        with pytest.raises(StreamseisError, match=f"3 rows .*{words}"):
            station.drain(**{kind: target | change})


def test_influxdb(station, tmp_path, pem, login):
    server = Influxd(
        tmp_path / "influxd",
        "auth-enabled = true\nhttps-enabled = true\n"
        f'https-certificate = "{pem[0]}"\nhttps-private-key = "{pem[1]}"',
    )
    plain, server.url = server.url, server.url.replace("http", "https")
    server.tls = ssl.create_default_context(cafile=pem[0])
    station.put(*gauges(0, 3))
    with server:
        server.query("CREATE USER me WITH PASSWORD 's3cret wörd' WITH ALL PRIVILEGES")
        server.login = "me:s3cret wörd"
        database = server.new_database()
        target = {"url": server.url, "database": database, "ca_file": pem[0], **login}
        assert_refusals(station, "influxdb", target)
        with pytest.raises(StreamseisError, match="3 rows"):
            station.drain(0.1, influxdb={"url": plain, "database": database})
        station.drain(influxdb=target)
        assert_in_influxdb(station.folder, "gauge", server, database)


def test_mqtt(station, tmp_path, pem, login):
    users = tmp_path / "users"
    command = [program("mosquitto_passwd"), "-b", "-c", users, "me", "s3cret wörd"]
    subprocess.run(command, check=True)
    settings = (
        f"password_file {users}\nrequire_certificate true\n"
        f"cafile {pem[0]}\ncertfile {pem[0]}\nkeyfile {pem[1]}"
    )
    station.put(*gauges(0, 3))
    with Mosquitto(tmp_path / "mosquitto", settings) as broker:
        target = {"url": broker.url.replace("mqtt", "mqtts"), **login}
        target |= {"ca_file": pem[0], "cert_file": pem[0], "key_file": pem[1]}
        assert_refusals(station, "mqtt", target)
        with pytest.raises(StreamseisError, match=r"3 rows .*mqtts://"):
            station.drain(0.1, mqtt={"url": broker.url, "timeout": "0.5s"})
        assert station.drain(mqtt=target)["mqtt"]["sent"] == 3


@pytest.mark.parametrize("key", ["ca_file", "cert_file", "password_file"])
def test_a_missing_file_is_refused_at_the_start(station, tmp_path, key):
    target = {"url": "mqtts://127.0.0.1", "username": "me", key: tmp_path / "none"}
    with pytest.raises(SettingError, match=f"mqtt.{key}.*No such file"):
        station.publishers(mqtt=target)
