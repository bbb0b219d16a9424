"""`streamseis replay`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.options import (
    ConfigFile,
    End,
    Start,
    StoreOption,
    Verbose,
    Watch,
    time_span,
)
from streamseis.cli.output import say
from streamseis.errors import InputError


def replay(
    config: ConfigFile,
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Files, folders or an SDS tree."),
    ],
    store: StoreOption,
    start: Start = None,
    end: End = None,
    speed: Annotated[
        float,
        typer.Option(min=0, help="Times real time; 0 is as fast as possible."),
    ] = 0.0,
    workers: Annotated[
        int, typer.Option(min=1, max=1024, help="Processes to share the heavy work.")
    ] = 1,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use the workers of a Dask scheduler."),
    ] = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Send the results to InfluxDB and MQTT.")
    ] = False,
    dashboard: Watch = False,
    verbose: Verbose = False,
) -> None:
    """Run archived waveforms through the engine.

    Run it again with the same store to go on after an interruption, to add files, or
    to apply changed settings.
    """
    from streamseis.cli.logs import start_log
    from streamseis.cli.progress import ReplayProgress
    from streamseis.cli.stopping import stop_request
    from streamseis.cli.watching import watching
    from streamseis.config import load_config
    from streamseis.runner import replay as runner

    start_ns, end_ns = time_span(start, end)
    if not math.isfinite(speed):
        raise InputError("--speed must be a number; 0 is as fast as possible")
    if speed and (workers > 1 or scheduler):
        raise InputError("--speed slows a replay and workers hasten it; choose one")
    start_log(verbose)
    settings = load_config(config)
    with (
        stop_request() as stop,
        watching(store, stop, dashboard),
        ReplayProgress() as progress,
    ):
        options = runner.Options(
            start_ns, end_ns, speed, workers, scheduler, publish, say, progress, stop
        )
        summary = runner.replay(settings, paths, store, options)
    say(str(summary))
    if not summary.complete:
        say("The same command goes on from there.")
    if not summary.ok:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(replay)
