"""The base of every settings table, and the value types that tables share."""

import os
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from streamseis import times
from streamseis.channels import normal_pattern


class Section(BaseModel):
    """One TOML table: frozen, finite, and with unknown keys refused.

    Give each field a default, bounds and a `Field(description=...)`; the reference in
    the manual is made from them. A validator raises `ValueError` with the rule and the
    remedy, and the loader adds the file, key and value. A check across keys raises
    `SettingError` with the key at fault.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    @field_validator("*", mode="wrap")
    @classmethod
    def _true_is_not_one(cls, raw: Any, read: ValidatorFunctionWrapHandler) -> Any:
        value = read(raw)
        if raw is True and type(value) in (int, float):
            raise ValueError("this is no switch; give a number")
        return value


def _duration(value: Any) -> int:
    if not isinstance(value, str):
        raise ValueError(f'a duration carries a unit; write it like "{value}s" or "1h"')
    return times.duration(value)


def _instant(value: Any) -> int:
    if isinstance(value, date):
        return times.from_datetime(value)
    if isinstance(value, str):
        return times.parse_time(value)
    raise ValueError("this is no time; write it like 2019-01-31T06:00:00Z")


def _positive(value: int) -> int:
    if value <= 0:
        raise ValueError("must be longer than zero")
    return value


def _rising(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] >= pair[1]:
        raise ValueError("the first value must be below the second; write [low, high]")
    return pair


def _above_zero(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] <= 0:
        raise ValueError("the lower value must be above zero")
    if pair[0] < 1e-6 or pair[1] > 1e6:
        raise ValueError("the values must be from 0.000001 to 1000000; check the unit")
    return pair


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / os.path.expanduser(path)


def listed(value: Any) -> Any:
    """One text where a list of them is expected."""
    return [value] if isinstance(value, str) else value


#: Text with a unit in the file, nanoseconds in the model; zero is allowed.
Offset = Annotated[
    int, BeforeValidator(_duration), PlainSerializer(times.format_duration)
]
#: As `Offset`, but longer than zero. Write a default as `duration("1h")`.
Duration = Annotated[Offset, AfterValidator(_positive)]
#: Two rising offsets, such as a coda window.
Span = Annotated[tuple[Offset, Offset], AfterValidator(_rising)]
#: A TOML date-time in the file, nanoseconds since 1970 in the model.
Instant = Annotated[int, BeforeValidator(_instant), PlainSerializer(times.format_time)]
#: Two rising instants.
Period = Annotated[tuple[Instant, Instant], AfterValidator(_rising)]
#: Two rising positive numbers, such as frequencies or velocities.
Band = Annotated[
    tuple[float, float], AfterValidator(_rising), AfterValidator(_above_zero)
]
#: A path relative to the configuration file.
FilePath = Annotated[Path, AfterValidator(_beside_file)]
#: `NET.STA.LOC.CHA` patterns.
Patterns = Annotated[
    tuple[Annotated[str, AfterValidator(normal_pattern)], ...], BeforeValidator(listed)
]

EVERY_CHANNEL = ("*.*.*.*",)
