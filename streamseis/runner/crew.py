"""The Dask workers of a replay, and what runs on them."""

import logging
import pickle
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

from streamseis import __version__
from streamseis.config import parse_config
from streamseis.config.building import plan_stages
from streamseis.engine.shares import Done, Share, do_share
from streamseis.errors import InputError, StreamseisError
from streamseis.ingest.archive import Archive
from streamseis.ingest.miniseed import Chunk
from streamseis.runner.process import ONE_THREAD, keep_freed_memory
from streamseis.segment import File

_CONNECT_S = 20
_kept = threading.local()


@dataclass(frozen=True)
class Job:
    """All that a worker needs beside the share. Paths are absolute."""

    config_text: str
    config_path: Path
    files: tuple[File, ...]
    chunks: dict[Path, tuple[Chunk, ...]]
    version: str
    fingerprints: tuple[str, ...]


@lru_cache(maxsize=1)
def _unpickled(parcel: bytes) -> Job:
    return cast(Job, pickle.loads(parcel))


def work(parcel: bytes, share: Share) -> Done:
    """Runs a pickled `Job` on a worker, which must see the same files as the replay."""
    from threadpoolctl import threadpool_limits

    keep_freed_memory()
    job = _unpickled(parcel)
    config = parse_config(job.config_text, job.config_path)
    planned = plan_stages(config)
    fingerprints = tuple(one.fingerprint for one in planned)
    if (job.version, job.fingerprints) != (__version__, fingerprints):
        raise StreamseisError("it has another release or other files; make them alike")
    for one in job.files:
        if not one.path.is_file() or one.path.stat().st_size < one.size:
            raise StreamseisError(f"it does not see {one.path}; mount the data there")
    if getattr(_kept, "job", None) is not job:
        _kept.job, _kept.notices = job, []
        _kept.archive = Archive.from_files(
            job.files, config.selects, _kept.notices.append, job.chunks
        )
    with threadpool_limits(1):
        done = do_share([one.stage for one in planned], _kept.archive, share)
    done.notices += _kept.notices
    _kept.notices.clear()
    return done


@contextmanager
def crew(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A Dask client: of a scheduler, or of new processes on this computer."""
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError(
            "--workers and --scheduler need Dask; install it with "
            "pip install 'streamseis[cluster]'"
        ) from None
    settings = {
        "distributed.nanny.pre-spawn-environ": ONE_THREAD,
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "10s",
        "distributed.scheduler.active-memory-manager.start": False,
        "distributed.scheduler.work-stealing-interval": "1s",
    }
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(settings))
        place = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = distributed.Client(place, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: cannot be reached ({error}); give the "
                "address that `dask scheduler` prints, such as tcp://HOST:8786"
            ) from None
        yield stack.enter_context(client)
