"""Events: what the detectors share, and the stage that joins, cuts and counts them."""

from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.stages.events.settings import Settings
from streamseis.stages.events.stage import Events

__all__ = ["Settings", "build"]


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    return [Events(settings, len(setup.sections.keys() & {"entropy", "stalta"}))]
