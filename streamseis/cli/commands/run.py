"""`streamseis run`."""

from typing import Annotated

import typer

from streamseis.cli.options import ConfigFile, StoreOption, Verbose, Watch, time_option
from streamseis.cli.output import say


def run(
    config: ConfigFile,
    store: StoreOption,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Exit once all data before this are done."),
    ] = None,
    dashboard: Watch = False,
    verbose: Verbose = False,
) -> None:
    """Monitor a site live, from its SeedLink servers.

    Stop it with Ctrl-C or SIGTERM. Started again, it fetches what it has missed.
    """
    from streamseis.cli.logs import start_log
    from streamseis.cli.stopping import stop_request

    with stop_request() as stop:
        from streamseis.cli.watching import watching
        from streamseis.config import load_config
        from streamseis.runner.daemon.service import run_daemon

        until_ns = time_option("--until", until)
        start_log(verbose)
        settings = load_config(config)
        with watching(store, stop, dashboard):
            summary = run_daemon(settings, store, until_ns, stop)
    say(str(summary or "Stopped. The same command goes on from here."))
    if summary and not summary.ok:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(run)
