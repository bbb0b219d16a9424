"""Where events and family stacks come from, by three methods."""

from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.errors import SettingError
from streamseis.stages.location.array import Array
from streamseis.stages.location.locating import EventLocating, FamilyLocating
from streamseis.stages.location.picking import Picking
from streamseis.stages.location.settings import Settings

__all__ = ["Settings", "build"]


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    array = Array(settings, setup)
    stages: list[Stage[Any]] = []
    if settings.max_per_hour:
        stages += [Picking(array), EventLocating(array)]
    if setup.sections.keys() & {"families", "matching"}:
        stages.append(FamilyLocating(array))
    if not stages:
        problem = "this leaves nothing to locate; raise it, or add [families]"
        raise SettingError("location.max_per_hour", 0, problem)
    return stages
