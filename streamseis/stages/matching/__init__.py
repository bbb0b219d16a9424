"""Template matching, and the tables of families that `[families]` writes as well."""

from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.errors import SettingError
from streamseis.stages.matching.given import given_templates
from streamseis.stages.matching.precedence import Precedence
from streamseis.stages.matching.settings import Settings
from streamseis.stages.matching.stage import Detections, Matching

__all__ = ["Settings", "build"]


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    """The stages for the user's templates. `[families]` matches its own."""
    given = given_templates(settings, setup)
    stages: list[Stage[Any]] = [Matching(settings, given, setup)] if given else []
    if "families" in setup.sections:
        return stages
    if not given:
        raise SettingError(
            "matching.templates",
            None,
            "there is nothing to match; add a [[matching.templates]] table, or "
            "[families] and [stalta] to have templates found",
        )
    rule = Precedence({one.name: one.reach(settings) for one in given})
    return [*stages, Detections(rule)]
