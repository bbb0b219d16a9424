"""What kind of server to imitate, and what should go wrong."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Behaviour:
    """Differences between real servers."""

    #: `station` numbers and resumes each station by itself and withholds what ends
    #: before a start time, as SeisComP does. `connection` has one count and one cursor
    #: for all, which a start time only places, as ringserver does.
    resume: Literal["station", "connection"] = "station"
    protocols: tuple[int, ...] = (3, 4)
    #: Whether version 3 takes wildcards in `STATION`. Version 4 always does.
    wildcards: bool = True
    info: bool = True
    #: Whether a request may carry a time.
    times: bool = True
    #: Whether a finished window is closed with `END`.
    ends: bool = True
    #: Whether `STATION` is known in version 3. Small loggers do without.
    stations: bool = True
    #: The name in the greeting; by default it tells which server is imitated.
    software: str | None = None
    certificate: Path | None = None
    key: Path | None = None
    #: What must follow `AUTH`: `USERPASS name password` or `JWT token`.
    login: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Faults:
    """The numbers are probabilities per packet. The same seed gives the same faults."""

    seed: int = 0
    #: Close the connection within a packet.
    disconnect: float = 0
    #: Fall silent within a packet, with the connection open.
    stall: float = 0
    #: How long a stall lasts; by default until the client hangs up.
    stall_ns: int | None = None
    #: Hold a record twice, under two sequence numbers.
    duplicate: float = 0
    #: Hold a record back until up to three later ones of its channel have gone.
    reorder: float = 0
    #: Damage a packet on its way. The server's own copy stays sound.
    corrupt: float = 0
    #: Drop every connection and number all packets anew.
    restart: float = 0
    #: By `NET.STA`, how long after they were recorded its data reach the server.
    delay_ns: Mapping[str, int] = field(default_factory=dict)
    #: Number the packets so that they pass 2^24 after this many.
    wrap_after: int | None = None
    #: Stations, as `NET.STA`, that are neither listed nor sent.
    refuse: tuple[str, ...] = ()
