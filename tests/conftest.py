import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from streamseis.runner import process

process.use_one_thread()
process.keep_freed_memory()
os.environ["NUMBA_NUM_THREADS"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def field_data():
    """The folder of real recordings."""
    folder = os.environ.get("STREAMSEIS_FIELD_DATA")
    if not folder:
        pytest.skip("STREAMSEIS_FIELD_DATA does not name the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cli():
    """Run a command as a user would; check its status and for a traceback."""

    def run(*arguments, status=0, **options):
        done = subprocess.run(
            [sys.executable, "-m", "streamseis", *map(str, arguments)],
            capture_output=True,
            text=True,
            timeout=500,
            **options,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert status is None or done.returncode == status, done.stdout + done.stderr
        return done

    return run
