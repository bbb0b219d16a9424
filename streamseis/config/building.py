"""Builds a configuration's stages, and tells when a stage is no longer the same."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from streamseis.config.loading import Config, blamed_on
from streamseis.config.plugins import stage_module
from streamseis.engine.graph import in_order, upstream_of
from streamseis.engine.stage import Setup, Stage
from streamseis.ingest.archive import read_waveforms
from streamseis.ingest.tables import read_table
from streamseis.rows import schema_of


@dataclass(frozen=True)
class Planned:
    """A fresh stage, and what defines its results."""

    stage: Stage[Any]
    #: The table of the configuration that it came from.
    section: str
    #: That table, where it differs from the defaults.
    settings: Any
    #: Changes with the stage's settings, version, identity and all that feeds it.
    fingerprint: str


def _stated(settings: Any) -> Any:
    """Settings less their defaults, so that a later release's new key is no change.

    Paths are left to `Stage.identity`: moving a folder changes no result.
    """
    if not isinstance(settings, BaseModel):
        return None
    stated = settings.model_dump(exclude_defaults=True, warnings=False)
    return json.loads(
        json.dumps(stated, default=lambda value: getattr(value, "name", ""))
    )


def setup_of(config: Config) -> Setup:
    """What a configuration's stages are built with."""
    return Setup(
        config.site,
        config.sections,
        read_waveforms=read_waveforms,
        read_table=read_table,
        selects=config.selects,
    )


def plan_stages(config: Config, extra: Sequence[Stage[Any]] = ()) -> list[Planned]:
    """New stages in their first state, each after those that feed it."""
    setup = setup_of(config)
    with blamed_on(config.path):
        built = [
            (stage, name)
            for name, settings in config.sections.items()
            for stage in stage_module(name).build(settings, setup)
        ]
        built += [(stage, "") for stage in extra]
        stages = in_order([stage for stage, _ in built])
        schemas = {k.table: schema_of(k) for s in stages for k in s.makes if k.table}
        for stage in stages:
            stage.check_tables(schemas)
    sections = {stage.name: name for stage, name in built}
    planned: dict[str, Planned] = {}
    for stage in stages:
        section = sections[stage.name]
        settings = _stated(config.sections.get(section))
        feeds = sorted(
            planned[up.name].fingerprint for up in upstream_of(stage, stages)
        )
        parts = [stage.name, stage.version, stage.needs.step_ns, settings, feeds]
        text = json.dumps([*parts, stage.identity()], sort_keys=True)
        fingerprint = hashlib.sha256(text.encode()).hexdigest()[:16]
        planned[stage.name] = Planned(stage, section, settings, fingerprint)
    return list(planned.values())
