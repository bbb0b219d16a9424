"""`streamseis check`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.options import ConfigFile
from streamseis.cli.output import say
from streamseis.errors import ConfigError, StreamseisError


def check(
    config: ConfigFile,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH...]", help="Waveforms to judge it against."),
    ] = None,
    connect: Annotated[
        bool,
        typer.Option(
            "--connect", help="Try SeedLink, InfluxDB and MQTT; nothing is written."
        ),
    ] = False,
) -> None:
    """Validate a configuration; tell what will run, when, and in how much memory."""
    from streamseis.advice.connections import check_secrets, try_servers
    from streamseis.advice.outlook import Offer, outlook_of
    from streamseis.advice.survey import survey_archive
    from streamseis.cli.logs import start_log
    from streamseis.config import load_config
    from streamseis.config.building import plan_stages
    from streamseis.words import printable

    def warn(text: str) -> None:
        say(f"warning: {printable(text)}")

    start_log(level=logging.WARNING)
    settings = load_config(config)
    planned = plan_stages(settings)
    try:
        check_secrets(settings)
    except ConfigError as error:
        if connect:
            raise
        # The service may well have a secret that this shell has not.
        warn(f"{error}. Without it, `run` will not start")
    offer = Offer(survey_archive(paths, warn).extents, live=False) if paths else None

    attempts = []
    for attempt in try_servers(settings) if connect else ():
        attempts.append(attempt)
        verdict = "ok" if attempt.ok else "FAILED"
        print(printable(f"{attempt.server}: {verdict}, {attempt.outcome}"), flush=True)
    if connect and not attempts:
        warn("there is no [seedlink], [influxdb] or [mqtt] table to try")
    failed = [attempt for attempt in attempts if not attempt.ok]
    offered = [e for one in attempts if one.survey for e in one.survey.extents]
    # With a server missing, too few channels would be no fault of the configuration.
    if offered and not offer and not any("SeedLink" in one.server for one in failed):
        offer = Offer(offered, live=True)

    outlook = outlook_of(settings, planned, offer)
    print("\n".join(outlook.lines), flush=True)
    for warning in outlook.warnings:
        warn(warning)
    if failed:
        reasons = (printable(f"{one.server}: {one.outcome}") for one in failed)
        raise StreamseisError("\n       ".join(reasons))
    say(f"{config} is valid.")


def register(app: typer.Typer) -> None:
    app.command()(check)
