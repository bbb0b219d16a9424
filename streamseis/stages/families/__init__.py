"""Families of repeating events, found with no template given."""

from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.stages.families.settings import Settings
from streamseis.stages.families.stage import Families

__all__ = ["Settings", "build"]


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    return [Families(settings, setup)]
