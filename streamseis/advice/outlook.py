"""What a configuration will run, when its first results are due, and in what memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from streamseis.advice.memory import assumed_channels, memory_for
from streamseis.config import Config
from streamseis.config.building import Planned
from streamseis.config.fitting import check_fit
from streamseis.publish.service import check_tables
from streamseis.runner.span import data_span
from streamseis.segment import Extent
from streamseis.stages.dvv.settings import Settings as DvvSettings
from streamseis.times import SECOND, floor_to, format_time, roughly

_MB = 1e6


@dataclass(frozen=True)
class Offer:
    """The channels of an archive or of the servers."""

    extents: list[Extent]
    live: bool


@dataclass(frozen=True)
class Outlook:
    lines: list[str]
    warnings: list[str]


def outlook_of(
    config: Config, planned: Sequence[Planned], offer: Offer | None
) -> Outlook:
    """Raises ConfigError if a stage could give nothing on the channels offered."""
    stages = [one.stage for one in planned]
    tables = {kind.table for stage in stages for kind in stage.makes if kind.table}
    warnings = [*check_tables(config.influxdb, config.mqtt, tables | {"series"})]
    lines = [f"Site {config.site.name}: {', '.join(config.channels)}"]
    extents = []
    if offer:
        extents = [one for one in offer.extents if config.selects(one.channel)]
        offered = {one.channel for one in offer.extents}
        warnings += check_fit(config, stages, extents, offered)
    rates_hz = {one.channel: one.rate_hz for one in sorted(extents)}
    span_ns = None
    if offer:
        rates = " and ".join(f"{hz:g}" for hz in sorted({*rates_hz.values()}))
        lines.append(f"Channels: {len(rates_hz)} at {rates} Hz")
        if not offer.live and (
            span_ns := data_span(extents, None, None, warnings.append)
        ):
            start, end = (format_time(floor_to(at, SECOND)) for at in span_ns)
            lines.append(f"Data: {start} to {end}, {roughly(span_ns[1] - span_ns[0])}")
    if not config.seedlink:
        lines.append("There is no [seedlink] table: this is for replay, not for run.")
    lines += ["", *_stage_lines(config, planned, span_ns, warnings), ""]
    for name, server in (("InfluxDB", config.influxdb), ("MQTT", config.mqtt)):
        if server:
            lines.append(f"Publishes to {name} at {server.url}")
    return Outlook([*lines, *_memory_lines(config, planned, rates_hz)], warnings)


def _stage_lines(
    config: Config,
    planned: Sequence[Planned],
    span_ns: tuple[int, int] | None,
    warnings: list[str],
) -> Iterator[str]:
    rows = [("Stage", "First result", "Tables")]
    for name in config.sections:
        stages = [one.stage for one in planned if one.section == name]
        tables = {kind.table: None for s in stages for kind in s.makes if kind.table}
        waits_ns = [
            stage.first_result_ns()
            for stage in stages
            if any(kind.table for kind in stage.makes)
        ]
        wait_ns = max(filter(None, waits_ns), default=None)
        due = f"after {roughly(wait_ns)}" if wait_ns else _awaited(config, name)
        settings = config.sections[name]
        if isinstance(settings, DvvSettings) and isinstance(settings.reference, tuple):
            start_ns, end_ns = settings.reference
            due, wait_ns = f"from {format_time(end_ns)}", None
            if span_ns and not (span_ns[0] < end_ns and start_ns < span_ns[1]):
                warnings.append(
                    "dvv.reference lies outside the data; move it into them"
                )
        if wait_ns and span_ns and wait_ns > span_ns[1] - span_ns[0]:
            warnings.append(
                f"[{name}] takes {roughly(wait_ns)} for its first whole result, and "
                f"the data last {roughly(span_ns[1] - span_ns[0])}; shorten its spans, "
                "as `streamseis init` does"
            )
        rows.append((name, due, ", ".join(tables)))
    widths = [max(len(row[column]) for row in rows) + 2 for column in (0, 1)]
    for name, due, shown in rows:
        yield f"{name:{widths[0]}}{due:{widths[1]}}{shown}".rstrip()


def _awaited(config: Config, name: str) -> str:
    """What a stage waits for, where that is no fixed time."""
    settings = config.sections[name]
    if name == "matching" and not settings.templates:
        return f"once a family has {settings.min_members} events"
    if name == "cwi":
        return f"after a family's second {roughly(settings.bin)} bin"
    if name == "alerts":
        names = ["silent_channel", *(rule.title for rule in settings if not rule.blank)]
        return f"when one of {len(set(names))} rules is met"
    return {
        "families": "when an event repeats",
        "matching": "when a template matches",
        "snow": "with dv/v",
        "features": "once features.model is set",
    }.get(name, "with the first event")


def _memory_lines(
    config: Config, planned: Sequence[Planned], rates_hz: dict[str, float]
) -> Iterator[str]:
    stages = [one.stage for one in planned]
    assumed = not rates_hz
    if assumed:
        rates_hz = assumed_channels(config)
    memory = memory_for(config, stages, rates_hz)
    words = f"Memory: about {memory.first_bytes / _MB:.0f} MB"
    if memory.most_bytes > 1.1 * memory.first_bytes:
        words += f", and {memory.most_bytes / _MB:.0f} MB once the catalogues are full"
    yield words
    if assumed:
        each = (memory.most_bytes - memory.fixed_bytes) / len(rates_hz) / _MB
        yield (
            f"  This assumes {len(rates_hz)} channels at {max(rates_hz.values()):g} Hz"
            f", which take {each:.2g} MB each. Name the data, or\n"
            "  add --connect, to go by the real channels."
        )
