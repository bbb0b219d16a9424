"""The dv/v that a series of snow profiles predicts, beside the measured."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from streamseis.engine.stage import Setup, Stage
from streamseis.errors import InputError, SettingError
from streamseis.models.layer_tables import GROUND, SNOW_COLUMNS, ground_from
from streamseis.stages.dvv.layout import lay_out
from streamseis.stages.snow.series import Series, covers_by_time
from streamseis.stages.snow.settings import Settings
from streamseis.stages.snow.stage import Snow

__all__ = ["Settings", "build"]


@contextmanager
def _named_by(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SettingError(key, None, str(error)) from None


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    measuring, source = setup.sections["dvv"], setup.sections["correlation"]
    with _named_by("snow.ground"):
        ground = ground_from(setup.read_table(settings.ground, **GROUND))
    with _named_by("snow.profiles"):
        table = setup.read_table(settings.profiles, {"time": "time", **SNOW_COLUMNS})
        covers = covers_by_time(table, settings.two_layers)
        if len(covers) < 2:
            raise InputError(f"{settings.profiles} has one time only; give two or more")
    series = Series(ground, covers, measuring.bands_hz, settings.max_gap)
    return [Snow(series, lay_out(measuring, source), measuring.bands_hz)]
