"""Rules on any table's numbers. Each is a stage, so changing one resets only it."""

from collections.abc import Sequence
from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.errors import SettingError
from streamseis.stages.alerts.rows import Alert
from streamseis.stages.alerts.rule import Settings
from streamseis.stages.alerts.watch import Watch

__all__ = ["Alert", "Settings", "build"]

_SILENT_CHANNEL = {
    "name": "silent_channel",
    "table": "health",
    "column": "coverage",
    "where": {"quality": "*"},
    "below": 0.01,
    "hysteresis": 0.09,
    "persist": "10min",
}


def build(settings: Sequence[Settings], setup: Setup) -> list[Stage[Any]]:
    """The configured rules, and `silent_channel` unless one of them replaces it."""
    rules: dict[str, Settings] = {}
    for rule in settings:
        if rule.blank:
            continue
        if rule.title in rules:
            raise SettingError(
                "name", rule.title, "two rules have this name; give each its own"
            )
        rules[rule.title] = rule
    built_in = Settings.model_validate(_SILENT_CHANNEL)
    silent = rules.pop(built_in.title, built_in)
    warnings = [
        "an empty [[alerts]] table is no rule; give it a table, a column and a limit"
        for rule in settings
        if rule.blank
    ]
    others = (Watch(rule, setup.selects) for rule in rules.values())
    return [Watch(silent, setup.selects, warnings[:1]), *others]
