"""Finds the module behind each stage table: ours, or one from an entry point."""

import importlib
from functools import cache
from importlib.metadata import entry_points
from types import ModuleType

from streamseis.errors import ConfigError
from streamseis.stages import MODULES

ENTRY_POINTS = "streamseis.stages"


@cache
def _installed() -> dict[str, str]:
    found = entry_points(group=ENTRY_POINTS)
    return {point.name: point.module for point in sorted(found, key=lambda p: p.name)}


def stage_tables() -> list[str]:
    """The names of all tables that make stages."""
    return list(MODULES | _installed())


def is_stage_table(name: str) -> bool:
    return name in MODULES or name in _installed()


def stage_module(name: str) -> ModuleType:
    """The module with a table's `Settings` and `build`."""
    if name in MODULES:
        return importlib.import_module(MODULES[name])
    try:
        module = importlib.import_module(_installed()[name])
    except ImportError as error:
        raise ConfigError(
            f"[{name}]: its module {_installed()[name]} cannot be imported ({error}); "
            "install that package again"
        ) from error
    if not (hasattr(module, "Settings") and hasattr(module, "build")):
        raise ConfigError(f"[{name}]: {module.__name__} must define Settings and build")
    return module
