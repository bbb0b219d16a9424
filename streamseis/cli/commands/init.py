"""`streamseis init`."""

import logging
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.options import length_option
from streamseis.cli.output import say
from streamseis.errors import InputError


def _is_server(source: str) -> bool:
    port = source.rpartition(":")[2]
    named = "://" in source or (":" in source and port.isdigit() and "/" not in source)
    return named and not Path(source).exists()


def init(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="Files, folders or an SDS tree; or SeedLink servers as HOST:PORT.",
        ),
    ],
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="snow, glacier, permafrost or frost.")
    ],
    stations: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="StationXML or CSV. Default: one beside the data."
        ),
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN",
            help="Choose among these NET.STA.LOC.CHA only; repeatable.",
        ),
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(
            metavar="SPAN",
            help="How long the run will be, such as 180d. Default: as long as the "
            "archive, or without end for a server.",
        ),
    ] = None,
) -> None:
    """Print a commented configuration, fitted to an archive or a server."""
    from streamseis.advice.proposal import Request, propose
    from streamseis.advice.survey import survey_archive, survey_servers
    from streamseis.channels import normal_pattern
    from streamseis.cli.logs import start_log
    from streamseis.config.presets import check_preset
    from streamseis.settings.fields import EVERY_CHANNEL
    from streamseis.settings.messages import validate
    from streamseis.settings.seedlink import SeedLinkSettings
    from streamseis.words import printable

    def note(text: str) -> None:
        say(f"note: {printable(text)}")

    check_preset(preset)
    servers = [*filter(_is_server, sources)]
    paths = [Path(source) for source in sources if source not in servers]
    if servers and paths:
        raise InputError(
            f"{servers[0]} is a server and {paths[0]} is not; name only one kind"
        )
    patterns = tuple(map(normal_pattern, channels or EVERY_CHANNEL))
    request = Request(
        preset, paths, servers, stations, patterns, length_option(duration)
    )
    start_log(level=logging.WARNING)
    if servers:
        settings = validate(SeedLinkSettings, "seedlink", {"servers": servers}, {})
        survey = survey_servers(settings, patterns)
    else:
        survey = survey_archive(paths, note)
    text = propose(request, survey, note)
    # TOML is UTF-8, whatever the terminal speaks.
    sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    sys.stdout.flush()
    say("Save the output as site.toml. Then:")
    if servers:
        say("  streamseis check site.toml --connect")
        say("  streamseis run site.toml --store results")
    else:
        data = shlex.join(sources) if len(sources) <= 3 else "PATH..."
        say(f"  streamseis replay site.toml {data} --store results")
        say("  streamseis report results --out report.html")


def register(app: typer.Typer) -> None:
    app.command()(init)
