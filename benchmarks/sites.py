"""The recordings that several benchmarks share, and their replay."""

import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.timing import STREAMSEIS, Usage, run
from streamseis.config.presets import preset_text
from streamseis.harness.sites import glacier_story, snow_field
from streamseis.harness.sites.folder import SiteFolder, pack_records
from streamseis.segment import Segment
from streamseis.store.reader import Reader
from streamseis.times import HOUR, MINUTE

START_NS = glacier_story.START_NS


def segments_of(counts, channels, rate_hz):
    return [
        Segment(channel, START_NS, rate_hz, row)
        for channel, row in zip(channels, counts, strict=True)
    ]


def preset(name: str, **values) -> str:
    """A preset's text with some keys set anew."""
    text = preset_text(name)
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^{key} = .*", f"{key} = {value!r}", text)
        assert count == 1, key
    return text


@cache
def snow_hour():
    """The channels of the simulated meadow, and a steady hour of their counts."""
    plan = snow_field.Plan(duration_ns=HOUR, dvv_percent=0, clock_drift_s=0)
    field = snow_field.SnowField(plan)
    parts = list(field.segments())
    rows = [
        np.concatenate([part.samples for part in parts if part.channel == channel])
        for channel in field.channels
    ]
    return field.channels, np.rint(rows).astype(np.int32)


def write_snow(out: Path, hours: int, copies: int = 1) -> Path:
    """That hour over and over. Copies add channels, but no pairs."""
    folder, (channels, counts) = SiteFolder(out), snow_hour()
    for hour in range(hours):
        for network in ["XX", *(f"C{copy}" for copy in range(1, copies))]:
            for channel, row in zip(channels, counts, strict=True):
                folder.append(network + channel[2:], START_NS + hour * HOUR, 500, row)
    pairs = [[a, b] for a in channels for b in channels if a < b]
    config = preset("snow", stack="1h", reference="1h")
    config = config.replace("\n[correlation]", f"\n[correlation]\npairs = {pairs}")
    (out / "config.toml").write_text(config)
    return out


def write_glacier(
    out: Path, minutes: int, events_per_hour=400, families=30, record_bytes=4096
):
    """Steady families on 12 channels. Gives the number of events that repeat.

    The preset is changed in one key, so that a family is a template at three events.
    """
    plan = glacier_story.Plan(
        duration_ns=minutes * MINUTE,
        events_per_hour=events_per_hour,
        families=families,
        movements_m=(),
        break_off=False,
    )
    story, folder = glacier_story.Story(plan), SiteFolder(out)
    for part in story.segments():
        with (out / "data" / f"{part.channel}.mseed").open("ab") as file:
            fields = part.channel, part.start_ns, part.rate_hz, part.samples
            file.write(pack_records(*fields, record_bytes))
    folder.describe(story.stations, preset("glacier", min_members=3), {})
    return sum(quake.family is not None for quake in story.quakes)


def replay(site: Path, *options, store="store") -> Usage:
    """The whole command, into a new store."""
    shutil.rmtree(site / store, ignore_errors=True)
    arguments = site / "config.toml", site / "data", "--store", site / store
    return run(*STREAMSEIS, "replay", *arguments, *options)


def rows_of(site: Path, table: str, **equal):
    with Reader(site / "store") as reader:
        return list(reader.rows(table, **equal))


def templates_of(site: Path) -> int:
    return sum(bool(row["template"]) for row in rows_of(site, "families"))
