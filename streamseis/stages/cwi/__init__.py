"""Coda-wave interferometry: how far each family's source has moved."""

from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.errors import SettingError
from streamseis.stages.cwi.rows import MEAN
from streamseis.stages.cwi.settings import Settings
from streamseis.stages.cwi.stage import Interferometry
from streamseis.stages.matching.settings import Settings as MatchingSettings

__all__ = ["Settings", "build"]


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    """The one stage. A family counts as young until it has become a template."""
    matching = setup.section(
        "matching", MatchingSettings
    ) or MatchingSettings.model_validate({})
    if any(template.name == MEAN for template in matching.templates):
        raise SettingError(
            "matching.templates",
            MEAN,
            "the coda table has this name for the mean over families; choose another",
        )
    return [Interferometry(settings, min(matching.min_members, 200) + 30)]
