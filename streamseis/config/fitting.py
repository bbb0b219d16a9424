"""Judges a configuration against the channels that a source offers."""

from collections.abc import Collection, Sequence
from typing import Any

from streamseis.channels import matches
from streamseis.config.loading import Config, blamed_on
from streamseis.engine.buffers import left_out
from streamseis.engine.lane import obstacle
from streamseis.engine.rates import FASTEST_HZ, SLOWEST_HZ, nominal_rate
from streamseis.engine.stage import Stage
from streamseis.errors import SettingError
from streamseis.segment import Extent
from streamseis.words import some

#: Most channels at one site.
MAX_CHANNELS = 2000


def _value_of(config: Config, key: str) -> Any:
    table, _, name = key.partition(".")
    return getattr(config.sections.get(table), name, None)


def check_fit(
    config: Config,
    stages: Sequence[Stage[Any]],
    extents: Sequence[Extent],
    offered: Collection[str],
) -> list[str]:
    """Warnings, or a ConfigError if some stage could give nothing at all.

    `extents` are those of the selected channels, and `offered` names all channels.
    """
    rates = {(extent.channel, nominal_rate(extent.rate_hz)) for extent in extents}
    warnings = [line for pair in sorted(rates) for line in left_out(stages, *pair)]
    rates = {pair for pair in rates if SLOWEST_HZ <= pair[1] <= FASTEST_HZ}
    idle = [p for p in config.channels if not any(matches(c, [p]) for c in offered)]
    with blamed_on(config.path):
        if len(idle) == len(config.channels):
            problem = f"matches none of the channels in the data ({some(offered)})"
            raise SettingError("site.channels", idle, f"{problem}; correct the pattern")
        if not rates:
            problem = f"no channel is sampled at {SLOWEST_HZ:g} to {FASTEST_HZ:g} Hz"
            raise SettingError("site.channels", config.channels, f"{problem}; add one")
        if len(rates) > MAX_CHANNELS:
            problem = f"selects {len(rates)} channels; select {MAX_CHANNELS} at most"
            raise SettingError("site.channels", config.channels, problem)
        for stage in stages:
            _check_rates(
                config, stage, [pair for pair in rates if stage.selects(pair[0])]
            )
            warnings += stage.check(extents)
    return [
        f"{config.path}: site.channels: {pattern!r} matches none of the channels in "
        f"the data ({some(offered)}); correct or remove it"
        for pattern in idle
    ] + list(dict.fromkeys(warnings))


def _check_rates(
    config: Config, stage: Stage[Any], rates: list[tuple[str, float]]
) -> None:
    for need in stage.needs.samples:
        if rates and all(obstacle(need.stream, rate_hz) for _, rate_hz in rates):
            channel, rate_hz = max(sorted(rates), key=lambda pair: pair[1])
            key = need.stream.setting or stage.name
            raise SettingError(
                key,
                _value_of(config, key),
                f"{obstacle(need.stream, rate_hz)} ({channel}, at {rate_hz:g} Hz, is "
                f"the fastest channel); keep it to {0.4 * rate_hz:g} Hz or less",
            )
