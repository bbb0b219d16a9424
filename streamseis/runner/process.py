"""Settings of a whole process, for those that are ours: a command, or a worker."""

import ctypes
import os
import sys

#: Our matrices are small: more threads would cost power and change the last bits.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "OMP", "MKL")}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def use_one_thread() -> None:
    """Call this before NumPy is imported."""
    os.environ.update(ONE_THREAD)


def keep_freed_memory() -> None:
    """Stop glibc from handing each temporary array back to the system.

    Faulting those pages in again costs more than the arithmetic of a filter.
    """
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)
        library.mallopt(_M_TRIM_THRESHOLD, 32 * 2**20)
