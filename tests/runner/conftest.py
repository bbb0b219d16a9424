import pytest

from tests.runner import small


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def hasty(monkeypatch):
    """The daemon's pauses, cut short."""
    for name, value in {
        "intake._BATCH_S": 0.1,
        "follower._ROUND_S": 0.1,
        "follower._RETRY_S": 0.1,
        "service._TICK_S": 0.1,
        "lateness._QUIET_S": 0.2,
        "lateness._REST_S": 0.2,
        "lateness._REST_PER_WORK": 0,
        "ending._QUIET_NS": 10**9,
        "chores._PERIODS_S": {"notes": 0.1, "retention": 0.2, "figures": 600},
        "troubles._SETTLED_S": 0.2,
        "troubles._FULL_FOR_S": 1,
    }.items():
        monkeypatch.setattr(f"streamseis.runner.daemon.{name}", value)


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """Six hours of the small site. Do not alter it."""
    return small.write(tmp_path_factory.mktemp("data"))


@pytest.fixture(scope="session")
def clean(data, tmp_path_factory):
    """The store of one plain replay of those hours."""
    store = tmp_path_factory.mktemp("clean") / "store"
    summary, _ = small.play(data, store)
    assert summary.qualities["dvv"] == {"ok": 27}
    return store
