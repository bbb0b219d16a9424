"""How far a destination has got, and the files beside the store that remember it."""

import json
import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from streamseis import durable
from streamseis.publish.told import Memory

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Position:
    #: The identity of the store that the cursors count in.
    store: str = ""
    #: By table, the sequence number up to which all is delivered.
    cursors: Mapping[str, int] = field(default_factory=dict)
    #: Rows that the server refused for good.
    dropped: int = 0
    alerts: Memory = field(default_factory=Memory)


class PositionFiles:
    """Two files, so that the long list of alerts is written only when it changes."""

    def __init__(self, stem: Path) -> None:
        self._cursors = stem.with_name(f"{stem.name}.json")
        self._alerts = stem.with_name(f"{stem.name}-alerts.json")
        self._saved = Position()
        self._failing = False

    def load(self) -> Position:
        """What was saved. Without it all is sent again, which loses nothing."""
        found: dict[str, Any] = {}
        for path in (self._cursors, self._alerts):
            try:
                part = json.loads(path.read_bytes())
                self._saved = TypeAdapter(Position).validate_python(found | part)
                found |= part
            except (FileNotFoundError, NotADirectoryError):
                pass
            except (OSError, ValueError, TypeError):
                log.warning("%s cannot be read; some rows will be sent again", path)
        return self._saved

    def save(self, position: Position) -> None:
        """Write what has changed. A full disk is no reason to stop publishing."""
        old, new = self._saved, position
        try:
            if new.alerts != old.alerts:
                _replace(self._alerts, {"alerts": asdict(new.alerts)})
            if new != old:
                _replace(
                    self._cursors,
                    {
                        "store": new.store,
                        "cursors": new.cursors,
                        "dropped": new.dropped,
                    },
                )
        except OSError as error:
            if not self._failing:
                log.warning(
                    "%s cannot be written (%s); a restart will send some rows again",
                    self._cursors,
                    error.strerror,
                )
            self._failing = True
        else:
            self._saved, self._failing = position, False


def _replace(path: Path, content: object) -> None:
    path.parent.mkdir(exist_ok=True)
    durable.replace_file(path, json.dumps(content).encode())
    durable.sync(path.parent)
