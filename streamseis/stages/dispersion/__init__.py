"""Dispersion images of located events, their ridges, and how these change."""

from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.errors import SettingError
from streamseis.stages.dispersion.imaging import Imaging
from streamseis.stages.dispersion.settings import Settings
from streamseis.stages.dispersion.trend import Trend
from streamseis.stages.location.array import Array

__all__ = ["Settings", "build"]


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    locating = setup.sections["location"]
    if not locating.max_per_hour:
        problem = "[dispersion] images located events; raise it, or remove [dispersion]"
        raise SettingError("location.max_per_hour", 0, problem)
    return [Imaging(settings, Array(locating, setup)), Trend(settings)]
