import pytest

from tests.runner import small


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
