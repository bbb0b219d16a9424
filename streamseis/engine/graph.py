"""Which stage feeds which."""

from collections.abc import Sequence
from typing import Any

from streamseis.engine.stage import Stage
from streamseis.errors import ConfigError
from streamseis.rows import Row


def wants(stage: Stage[Any], kind: type[Row]) -> bool:
    """Whether a stage has declared a need for a class of rows."""
    return any(
        need == kind.table if isinstance(need, str) else issubclass(kind, need)
        for need in stage.needs.rows
    )


def upstream_of(stage: Stage[Any], stages: Sequence[Stage[Any]]) -> list[Stage[Any]]:
    """The other stages that make rows which a stage needs."""
    return [
        other
        for other in stages
        if other is not stage and any(wants(stage, kind) for kind in other.makes)
    ]


def in_order(stages: Sequence[Stage[Any]]) -> list[Stage[Any]]:
    """The stages, each after all that feed it, and otherwise as given."""
    names = [stage.name for stage in stages]
    if twice := {name for name in names if names.count(name) > 1}:
        raise ConfigError(f"two stages are named {min(twice)!r}; rename one")
    ordered: list[Stage[Any]] = []
    left = list(stages)
    while left:
        free = next((stage for stage in left if not upstream_of(stage, left)), None)
        if free is None:
            raise ConfigError(
                f"these stages wait for each other's rows: "
                f"{', '.join(stage.name for stage in left)}; remove one of them"
            )
        ordered.append(free)
        left.remove(free)
    return ordered
