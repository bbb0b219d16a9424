"""The entry point: gathers the commands and turns errors into messages."""

import atexit
import errno
import gc
import importlib
import io
import pkgutil
import sys
from typing import Annotated

import typer

from streamseis import __version__
from streamseis.cli import commands
from streamseis.errors import StreamseisError
from streamseis.runner import process


def _show_version(asked: bool) -> None:
    if asked:
        print(f"streamseis {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ] = False,
) -> None:
    """Seismic monitoring of snow, ice and frozen ground, live or from an archive."""


def build_app() -> typer.Typer:
    """The application, with every module of `commands` registered."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    """Run a command. Exit 0: done; 1: failed or different; 2: bad usage or input."""
    process.use_one_thread()
    process.keep_freed_memory()
    atexit.register(gc.freeze)  # which spares Python's last collection, of 0.1 s
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="streamseis")
    except StreamseisError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        print(
            "error: out of memory; `streamseis check` says what is needed",
            file=sys.stderr,
        )
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(2 if error.filename and error.errno != errno.ENOSPC else 1)
