"""Deterministic real-time seismic monitoring of snow, ice and frozen ground."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamseis.errors import ConfigError, InputError, StoreError, StreamseisError

if TYPE_CHECKING:
    from streamseis.api import Results, replay

__version__ = "0.1.0"
__all__ = [
    "ConfigError",
    "InputError",
    "Results",
    "StoreError",
    "StreamseisError",
    "replay",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without NumPy.
    if name in __all__:
        return getattr(import_module("streamseis.api"), name)
    raise AttributeError(f"module 'streamseis' has no attribute {name!r}")
