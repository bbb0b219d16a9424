"""Real mosquitto, InfluxDB and VictoriaMetrics on free loopback ports.

Import the fixtures `mosquitto`, `influxd`, `victoria` and `pem` where they are needed.
"""

import base64
import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
import uuid
from urllib.parse import urlencode
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

import paho.mqtt.client as paho
import pytest


def program(name):
    """Where a program is. Its absence skips the test, or fails it in CI."""
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"{name} is not installed"
        )
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, what="the condition", timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


class Server:
    """A process that can be killed, and started again on the same port and data."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        log = self.folder / "log"
        with log.open("ab") as out:
            self.process = subprocess.Popen(self.command, stdout=out, stderr=out)

        def ready():
            assert self.process.poll() is None, log.read_text()
            try:
                self.probe()
            except OSError:
                return False
            return True

        try:
            wait_until(ready, self.command[0])
        except BaseException:
            self.kill()
            raise

    def probe(self):
        socket.create_connection(("127.0.0.1", self.port), 5).close()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        (folder / "conf").write_text(
            f"user {getpass.getuser()}\nmax_queued_messages 0\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.command = [program("mosquitto"), "-c", folder / "conf"]


class Subscriber:
    """Hears every topic of a broker, and comes back at once when that restarts."""

    def __init__(self, broker):
        self.heard = []
        self._subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, message: self.heard.append(message)
        client.reconnect_delay_set(0.05, 0.05)
        client.connect("127.0.0.1", broker.port)

    def __enter__(self):
        self._client.loop_start()
        assert self._subscribed.wait(60)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def settle(self):
        """Wait for all that the broker has taken so far."""
        mark = f"mark/{uuid.uuid4().hex}"
        self._client.publish(mark, qos=1)
        wait_until(lambda: any(one.topic == mark for one in self.heard[::-1]), mark)
        self.heard[:] = [one for one in self.heard if one.topic != mark]
        return self

    def rows(self, *tables):
        """The messages of some tables in the order heard, as strict JSON."""
        return [
            json.loads(one.payload, parse_constant=pytest.fail)
            for one in list(self.heard)
            if "".join(one.topic.split("/")[2:3]) in tables
        ]

    def statuses(self):
        return [m.payload.decode() for m in self.heard if m.topic.endswith("/status")]


class _Http(Server):
    tls, login = None, None

    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"

    def ask(self, path, **form):
        request = Request(self.url + path, urlencode(form).encode() or None)
        if self.login:
            pair = base64.b64encode(self.login.encode()).decode()
            request.add_header("Authorization", f"Basic {pair}")
        opener = build_opener(ProxyHandler({}), HTTPSHandler(context=self.tls))
        with opener.open(request, timeout=60) as reply:
            return reply.read()

    def probe(self):
        self.ask("/ping")


class Influxd(_Http):
    def __init__(self, folder, http=""):
        super().__init__(folder)
        (folder / "conf").write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n'
            f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
            "query-log-enabled = false\n[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
            f"{http}\n"
        )
        self.command = [program("influxd"), "-config", folder / "conf"]

    def query(self, text, database=""):
        """The rows that an InfluxQL statement gives, with their tags."""
        reply = self.ask("/query", q=text, db=database, epoch="ns")
        (result,) = json.loads(reply)["results"]
        assert "error" not in result, result
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]

    def new_database(self, clause=""):
        name = f"d{uuid.uuid4().hex}"
        self.query(f"CREATE DATABASE {name} {clause}")
        return name


class Victoria(_Http):
    def __init__(self, folder):
        super().__init__(folder)
        self.command = [
            program("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={folder}/data",
            "-retentionPeriod=100y",
            "-memory.allowedBytes=200MB",
        ]

    def export(self, metric):
        """Each series of a metric: its labels, values and times in milliseconds."""
        self.ask("/internal/force_flush")
        found = self.ask("/api/v1/export", **{"match[]": metric})
        return [json.loads(line) for line in found.splitlines()]


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    """Shared by a module's tests, each of which takes a `new_database()`."""
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server


@pytest.fixture
def victoria(tmp_path):
    with Victoria(tmp_path / "victoria") as server:
        yield server


@pytest.fixture(scope="session")
def pem(tmp_path_factory):
    """A certificate for 127.0.0.1 that vouches for itself, and its key."""
    folder = tmp_path_factory.mktemp("pem")
    cert, key = folder / "cert.pem", folder / "key.pem"
    options = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
        "-subj /CN=station -addext subjectAltName=IP:127.0.0.1"
    )
    command = [program("openssl"), *options.split(), "-out", cert, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return cert, key
