import gc
import logging
from contextlib import closing

import pytest

from streamseis.publish import publisher
from tests.publish.station import Station
from tests.servers import influxd, mosquitto, pem, victoria  # noqa: F401


@pytest.fixture
def station(tmp_path):
    with closing(Station(tmp_path / "store")) as made:
        yield made


@pytest.fixture(autouse=True)
def brisk(monkeypatch, caplog):
    """Short waits; and no test may leave asyncio anything to complain of."""
    monkeypatch.setattr(publisher, "_POLL_S", 0.02)
    monkeypatch.setattr(publisher, "_RETRY_S", (0.02, 0.1))
    yield
    gc.collect(1)
    records = caplog.get_records("call") + caplog.records
    assert not [r.getMessage() for r in records if r.levelno >= logging.ERROR]
