"""The folder that a simulation leaves: data, stations, configuration and truth."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseis.config.presets import preset_text
from streamseis.errors import InputError
from streamseis.packing import as_records
from streamseis.segment import Segment
from streamseis.times import format_time


@dataclass(frozen=True)
class Comparison:
    """One planted value beside what was measured; None if nothing was."""

    what: str
    planted: float
    measured: float | None
    unit: str = ""
    error: float | None = None


def pack_records(
    channel: str,
    start_ns: int,
    rate_hz: float,
    counts: NDArray[Any],
    record_bytes: int = 4096,
) -> bytes:
    """Samples, rounded to whole counts, as Steim-2 miniSEED 2 records."""
    segment = Segment(channel, start_ns, rate_hz, np.rint(counts).astype(np.int32))
    return b"".join(as_records(segment, 2, record_bytes, compressed=True))


def stamp(start_ns: int, time_s: float) -> str:
    """A moment of a story as `truth.json` has it, to the millisecond."""
    return format_time(start_ns + round(time_s * 1000) * 10**6)


def configured(preset: str, remark: str, **values: str | int) -> str:
    """A preset's text, with its stations file and other values for some of its keys."""
    text = re.sub(r"(?m)^# stations = ", "stations = ", preset_text(preset))
    for key, value in values.items():
        text, found = re.subn(
            rf"(?m)^{key} = \S+", f"{key} = {json.dumps(value)}", text
        )
        assert found, f"the preset {preset} does not set {key}"
    return f"# {remark}\n{text}"


class SiteFolder:
    """Writes `data/`, `stations.csv`, `config.toml` and `truth.json`."""

    def __init__(self, path: Path, record_bytes: int = 4096) -> None:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(f"{path} already holds something; name a new folder")
        self.path, self._record_bytes = path, record_bytes
        (path / "data").mkdir(parents=True)

    def append(
        self, channel: str, start_ns: int, rate_hz: float, counts: NDArray[Any]
    ) -> None:
        """Add samples to a channel's file."""
        with (self.path / "data" / f"{channel}.mseed").open("ab") as file:
            file.write(
                pack_records(channel, start_ns, rate_hz, counts, self._record_bytes)
            )

    def extend(self, segments: Iterable[Segment]) -> None:
        """Add each segment to its channel's file."""
        for one in segments:
            self.append(one.channel, one.start_ns, one.rate_hz, one.samples)

    def describe(
        self,
        stations: Mapping[str, tuple[float, float]],
        config: str,
        truth: Mapping[str, Any],
    ) -> None:
        """Write the rest: east and north by `NET.STA`, TOML text, and JSON values."""
        lines = [
            f"{name.replace('.', ',')},{x_m:.3f},{y_m:.3f}\n"
            for name, (x_m, y_m) in stations.items()
        ]
        table = "network,station,x_m,y_m\n" + "".join(lines)
        (self.path / "stations.csv").write_text(table, encoding="utf-8")
        (self.path / "config.toml").write_text(config, encoding="utf-8")
        text = json.dumps(truth, indent=1, allow_nan=False)
        (self.path / "truth.json").write_text(text + "\n", encoding="utf-8")
