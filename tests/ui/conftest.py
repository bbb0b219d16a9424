import fcntl
import os

import pytest

from streamseis.cli.commands.explore import explore
from streamseis.harness.sites.glacier_story import START_NS
from streamseis.store.series import set_series
from streamseis.times import SECOND
from tests.runner import everything, small


@pytest.fixture(scope="session")
def glacier(tmp_path_factory):
    """The store of a site with every stage, to read only. Workers make it once."""
    scratch = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        scratch = scratch.parent
    site, store = scratch / "every-stage", scratch / "every-stage/store"
    with (scratch / "every-stage.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not site.exists():
            small.play(site / "data", store, everything.simulate(site, 5))
            warming = {START_NS + n * 10 * SECOND: n / 10 for n in range(31)}
            set_series(store, {"air_temperature": warming})
            explore(store, components=3, clusters=3)
    return store
