"""`[entropy]`: triggers where ground motion becomes more orderly than its noise."""

from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.stages.entropy.settings import Settings
from streamseis.stages.entropy.stage import Entropy

__all__ = ["Settings", "build"]


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    return [Entropy(settings, setup.site)]
