"""`streamseis serve`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from streamseis import times
from streamseis.cli.options import End, Start, time_span
from streamseis.cli.output import say
from streamseis.cli.stopping import stop_request
from streamseis.errors import InputError, SettingError


class Resume(StrEnum):
    STATION = "station"
    CONNECTION = "connection"


def _chance(what: str) -> Any:
    return typer.Option(min=0, max=1, metavar="P", help=f"Chance per packet {what}.")


def _text(metavar: str, what: str) -> Any:
    return typer.Option(metavar=metavar, help=what)


def serve(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Files, folders or SDS trees."),
    ],
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="0 takes any free port.")
    ] = 18_000,
    speed: Annotated[
        float,
        typer.Option(min=0, help="Times real time; 0 is as fast as the client reads."),
    ] = 1,
    host: Annotated[str, _text("ADDRESS", "Where to listen.")] = "127.0.0.1",
    start: Start = None,
    end: End = None,
    protocol: Annotated[
        int | None, typer.Option(min=3, max=4, help="Speak only this version.")
    ] = None,
    resume: Annotated[
        Resume,
        typer.Option(
            help="A cursor per station (SeisComP) or connection (ringserver)."
        ),
    ] = Resume.STATION,
    wildcards: Annotated[
        bool, typer.Option(help="Take station wildcards in version 3.")
    ] = True,
    certificate: Annotated[Path | None, _text("PEM", "Speak TLS.")] = None,
    key: Annotated[Path | None, _text("PEM", "The certificate's key.")] = None,
    username: Annotated[str | None, _text("NAME", "Demand this login.")] = None,
    password_env: Annotated[
        str | None, _text("VARIABLE", "Where the login's password is.")
    ] = None,
    token_env: Annotated[
        str | None, _text("VARIABLE", "Demand the token that is here.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another seed, other faults.")] = 0,
    disconnect: Annotated[float, _chance("of closing the connection")] = 0,
    stall: Annotated[float, _chance("of falling silent within it")] = 0,
    stall_for: Annotated[
        str | None, _text("DURATION", "End a stall after this. By default none ends.")
    ] = None,
    duplicate: Annotated[float, _chance("of sending it twice")] = 0,
    reorder: Annotated[float, _chance("of letting later ones overtake it")] = 0,
    corrupt: Annotated[float, _chance("of damaging it on its way")] = 0,
    restart: Annotated[float, _chance("of restarting with new sequence numbers")] = 0,
    delay: Annotated[
        list[str] | None, _text("NET.STA=DURATION", "Send a station late. Repeatable.")
    ] = None,
    wrap_after: Annotated[
        int | None,
        typer.Option(
            min=1, max=2**24 - 1, metavar="N", help="Pass 24 bits after N packets."
        ),
    ] = None,
    refuse: Annotated[
        list[str] | None, _text("NET.STA", "Refuse a station. Repeatable.")
    ] = None,
) -> None:
    """Play an archive as a SeedLink server, with faults if asked.

    It prints its address once it listens, and runs until interrupted.
    """
    from streamseis.harness.server import Behaviour, Faults, Server

    chances = (disconnect, stall, duplicate, reorder, corrupt, restart)
    if not all(map(math.isfinite, (speed, *chances))):
        raise InputError("--speed and the chances of faults must be finite numbers")
    if key and not certificate:
        raise InputError("--key needs --certificate")
    login = _login(username, password_env, token_env)
    if login and protocol == 3:
        raise InputError("a login needs version 4; leave out --protocol 3")
    faults = Faults(
        seed=seed,
        disconnect=disconnect,
        stall=stall,
        stall_ns=None if stall_for is None else times.duration(stall_for),
        duplicate=duplicate,
        reorder=reorder,
        corrupt=corrupt,
        restart=restart,
        delay_ns=dict(map(_delay, delay or ())),
        wrap_after=wrap_after,
        refuse=tuple(refuse or ()),
    )
    behaviour = Behaviour(
        resume="station" if resume is Resume.STATION else "connection",
        protocols=(protocol,) if protocol else (3, 4),
        wildcards=wildcards,
        certificate=certificate,
        key=key,
        login=login,
    )
    start_ns, end_ns = time_span(start, end)
    with (
        Server(
            paths,
            host=host,
            port=port,
            speed=speed,
            faults=faults,
            behaviour=behaviour,
            start_ns=start_ns,
            end_ns=end_ns,
            report=say,
        ) as server,
        stop_request() as stop,
    ):
        channels = server.tape.channels
        first = times.format_time(min(channel.start_ns for channel in channels))
        say(
            f"Serving {len(server.tape)} records of {len(channels)} channels from "
            f"{first} on. Ctrl-C stops."
        )
        print(server.address, flush=True)
        while not stop.wait(1):
            pass


def _delay(text: str) -> tuple[str, int]:
    station, sign, span = text.partition("=")
    if not sign:
        raise InputError(f"--delay {text}: name the station and the delay, as XX.A=6h")
    return station, times.duration(span)


def _login(
    username: str | None, password_env: str | None, token_env: str | None
) -> str | None:
    from streamseis.settings.secrets import read_secret

    if (username is None) != (password_env is None) or (username and token_env):
        raise InputError("give either --username with --password-env, or --token-env")
    try:
        secret = read_secret("", password_env or token_env, None)
    except SettingError:
        flag = "--token-env" if token_env else "--password-env"
        raise InputError(
            f"{flag} must name an environment variable that holds one line of text"
        ) from None
    if secret is None:
        return None
    kind = f"USERPASS {username}" if username else "JWT"
    return f"{kind} {secret.get_secret_value()}"


def register(app: typer.Typer) -> None:
    app.command()(serve)
