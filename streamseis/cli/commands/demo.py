"""`streamseis demo`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.commands.explore import explore
from streamseis.cli.commands.import_series import import_series
from streamseis.cli.options import Length, length_option
from streamseis.cli.output import say
from streamseis.errors import InputError

#: The outside series that a simulated site may come with.
_SERIES = {"radar.csv": "radar_velocity", "air_temperature.csv": "air_temperature"}


def _report(out: Path, store: Path, has_features: bool) -> None:
    """With what a user would do first: `import`, and `explore`."""
    from streamseis.ui.report import write_report

    with redirect_stdout(sys.stderr):
        for file, name in _SERIES.items():
            if (out / file).exists():
                import_series(store, name, out / file)
        if has_features:
            explore(store)
    write_report(store, out / "report.html")


def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder; by default streamseis-demo."),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(help="glacier (the default), snow, permafrost or frost."),
    ] = None,
    real: Annotated[
        bool,
        typer.Option("--real", help="Play the real recordings that ObsPy installs."),
    ] = False,
    duration: Length = None,
    seconds: Annotated[
        float, typer.Option(min=0.1, max=1e6, help="How long the playing takes.")
    ] = 40,
) -> None:
    """See it all at work: a simulated site, live over SeedLink on this computer."""
    import logging

    from streamseis.cli.logs import start_log
    from streamseis.cli.stopping import stop_request
    from streamseis.cli.watching import watching
    from streamseis.config.presets import check_preset
    from streamseis.harness.demo import Demo, free_folder, table_of

    if real and (preset or duration):
        raise InputError("--real has its own data; leave out --preset and --duration")
    check_preset(preset := preset or "glacier")
    shown = Demo("unterhaching" if real else preset, out or free_folder())
    say(f"{'Unpacking' if real else 'Simulating'} the site's data in {shown.out}")
    shown.prepare(length_option(duration))
    start_log(level=logging.WARNING)
    say(f"Serving it over SeedLink for {seconds:g} s, and monitoring it")
    with stop_request() as stop, watching(shown.store, stop):
        summary = shown.play(seconds, stop)
    if summary is None:
        say(f"Stopped early. What there is so far: streamseis dashboard {shown.store}")
        return
    say(str(summary))
    comparisons = shown.comparisons()
    say("Writing the report")
    _report(shown.out, shown.store, bool(summary.rows.get("features")))
    print(*table_of(comparisons, "ObsPy" if real else "planted"), sep="\n")
    print(f"Report: {(shown.out / 'report.html').resolve()}")
    if not summary.ok:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(demo)
