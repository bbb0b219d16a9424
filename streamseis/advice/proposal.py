"""A preset, fitted to a source and proved against it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from streamseis.advice.draft import FITTED, OFF, SHORTENED, Draft, comment, written
from streamseis.advice.fit_arrays import fit_arrays
from streamseis.advice.fit_events import fit_events
from streamseis.advice.fit_limits import fit_limits
from streamseis.advice.fit_noise import fit_noise
from streamseis.advice.fit_scattering import fit_scattering
from streamseis.advice.positions import find_stations
from streamseis.advice.scene import Scene
from streamseis.advice.selection import Selection, choose_channels, patterns_for
from streamseis.advice.survey import Survey
from streamseis.channels import is_vertical, matches, station_of
from streamseis.config import Config, parse_config
from streamseis.config.building import plan_stages
from streamseis.config.fitting import MAX_CHANNELS, check_fit
from streamseis.config.presets import preset_text
from streamseis.errors import ConfigError, InputError
from streamseis.ingest.stations import read_site
from streamseis.runner.span import data_span, joined
from streamseis.settings.fields import EVERY_CHANNEL
from streamseis.site import Site
from streamseis.stages import IMPLIED, MODULES
from streamseis.times import SECOND, roughly
from streamseis.words import some

_STAGE_TABLES = [name for name in MODULES if name != "alerts"]
_CONTINUOUS_NS = 15 * SECOND
_FILE = Path("config.toml")
_PLAIN_FOLDERS = ("data", "sds", "archive", "mseed", "miniseed", "waveforms", "raw")

_SEEDLINK = """\
[seedlink]
servers = {servers}
# since = 2019-01-01T00:00:00Z  # on the first start, fetch from this time; default: now
"""
_LIVE_EXAMPLE = """\
# For `streamseis run`, name the logger:
# [seedlink]
# servers = ["192.168.1.20:18000"]
"""
_PUBLISHING = """\
# To publish the results, fill in either or both; then `streamseis check --connect`.
# [influxdb]
# url = "http://127.0.0.1:8086"
# database = "streamseis"       # 1.x; or org, bucket and token_env

# [mqtt]
# url = "mqtt://127.0.0.1:1883" # topics: streamseis/<site>/<table>/...
"""


@dataclass(frozen=True)
class Request:
    """What the user said."""

    preset: str
    paths: Sequence[Path] = ()
    servers: Sequence[str] = ()
    stations: Path | None = None
    channels: Sequence[str] = EVERY_CHANNEL
    #: How long the run will be, if not as long as the archive.
    length_ns: int | None = None


def propose(request: Request, survey: Survey, report: Callable[[str], None]) -> str:
    """The text of a configuration that passes `check` on the source."""
    draft = Draft(preset_text(request.preset))
    scene = _fit_site(draft, request, survey)
    longest_ns = max(extent.end_ns - extent.start_ns for extent in survey.extents)
    if longest_ns < _CONTINUOUS_NS and not (survey.live or request.length_ns):
        reason = (
            f"no record lasts over {roughly(longest_ns)}, and this takes continuous "
            "data; for single gathers there is `streamseis image`"
        )
        draft.switch_off(reason, *_STAGE_TABLES)
    if "dvv" in draft:
        fit_noise(draft, scene)
    if "stalta" in draft or "entropy" in draft:
        bursts = fit_events(draft, scene)
        if "location" in draft:
            fit_arrays(draft, scene, bursts)
    if "scattering" in draft:
        fit_scattering(draft, scene)
    servers = _SEEDLINK.format(servers=written(request.servers))
    draft.add(servers if request.servers else _LIVE_EXAMPLE, after="site")
    draft.add(_PUBLISHING)
    fit_limits(draft, scene, _prove(draft, survey)[0])
    draft.notes += _prove(draft, survey)[1]
    if not any(name in draft for name in _STAGE_TABLES):
        draft.notes.append("only the channels' health is left to monitor")

    legend = (
        f"The preset {request.preset}, fitted by `streamseis init`. Its changes are "
        f"marked '{FITTED}:', '{OFF}:' or '{SHORTENED}:'."
    )
    cut = [
        f"{table.name}.{key}"
        for table in draft.tables
        if not table.off
        for key in table.shortened
    ]
    if cut:
        undo = (
            "For a longer run, put back the values in the comments marked "
            f"'{SHORTENED}:', or repeat init with --duration 180d."
        )
        legend += f" {undo}"
        keys = ", ".join(dict.fromkeys(cut))
        draft.notes.append(f"shortened for want of data: {keys}. {undo}")
    for note in draft.notes:
        report(note)
    return f"{comment(legend)}\n{draft.text()}"


def _fit_site(draft: Draft, request: Request, survey: Survey) -> Scene:
    table = draft["site"]
    offered = [e for e in survey.extents if matches(e.channel, request.channels)]
    if not offered:
        raise InputError(
            f"--channels matches none of the channels ({some(survey.channels)}); "
            "correct the pattern"
            if survey.extents
            else "the servers sent no waveforms; check that the logger is recording, "
            "and any --channels"
        )
    verticals = all(map(is_vertical, table["channels"] or EVERY_CHANNEL))
    selection = choose_channels(offered, verticals)
    chosen = selection.rates_hz
    if len(chosen) > MAX_CHANNELS:
        raise InputError(
            f"the source has {len(chosen)} channels, and a site {MAX_CHANNELS} at "
            'most; choose some, as with --channels "XX.*.*.HH?"'
        )
    _fit_channels(draft, request, survey, selection)
    if name := _name_of(request.paths):
        table.fit("name", name, "after the data's folder")
    site = _fit_stations(draft, request, {*map(station_of, chosen)})

    length_ns = request.length_ns
    if length_ns is None and not survey.live:
        extents = [extent for extent in offered if extent.channel in chosen]
        first, last = data_span(extents, None, None, draft.notes.append) or (0, 0)
        spans = joined((e.start_ns, e.end_ns) for e in extents)
        length_ns = sum(end - start for start, end in spans if first <= start < last)
    return Scene(survey, chosen, site, length_ns)


def _fit_channels(
    draft: Draft, request: Request, survey: Survey, selection: Selection
) -> None:
    table, chosen = draft["site"], selection.rates_hz
    usual = table["channels"] or EVERY_CHANNEL
    selected = {name for name in survey.channels if matches(name, usual)}
    # A server was asked only for the user's patterns, and may have any others.
    narrowed = survey.live and tuple(request.channels) != EVERY_CHANNEL
    if narrowed or selected != chosen.keys():
        patterns = patterns_for(chosen, survey.channels - chosen.keys())
        reason = "the seismic channels that this preset can use"
        table.fit("channels", sorted(chosen) if narrowed else patterns, reason)
    rates = " and ".join(f"{hz:g}" for hz in sorted({*chosen.values()}))
    draft.notes.append(f"using {len(chosen)} at {rates} Hz: {some(chosen)}")
    for reason, names in selection.left_out.items():
        draft.notes.append(f"left out as {reason}: {some(names)}")
    if survey.silent:
        draft.notes.append(f"listed, but sent nothing: {some(survey.silent)}")


def _name_of(paths: Sequence[Path]) -> str | None:
    for path in paths[:1]:
        for folder in (path.resolve(), *path.resolve().parents):
            plain = folder.name.lower() in _PLAIN_FOLDERS or folder.name.isdigit()
            if folder.is_dir() and not plain:
                return re.sub(r"[^\w.-]+", "-", folder.name)[:100] or None
    return None


def _fit_stations(draft: Draft, request: Request, stations: set[str]) -> Site:
    table = draft["site"]
    path = request.stations or find_stations(
        request.paths, stations, draft.notes.append
    )
    if path is None:
        columns = "network,station,latitude,longitude"
        table.fit("stations", None, f"none found; write one with {columns}")
        if len(stations) > 1 and "scattering" not in draft:
            draft.notes.append(
                "found no station positions; repeat init with --stations FILE "
                f"(StationXML, or CSV with {columns}) to fit the geometry too"
            )
        return Site()
    site = read_site(path)
    reason = "as given" if request.stations else "found beside the data"
    table.fit("stations", path.absolute().as_posix(), reason)
    if unplaced := stations - site.stations.keys():
        draft.notes.append(f"{path} lacks {some(unplaced)}; add them, with these codes")
    return site


def _prove(draft: Draft, survey: Survey) -> tuple[Config, list[str]]:
    """Comment out whatever `check` would refuse, and give its warnings."""
    while True:
        try:
            config = parse_config(draft.text(), _FILE)
            stages = [one.stage for one in plan_stages(config)]
            extents = [e for e in survey.extents if config.selects(e.channel)]
            warnings = check_fit(config, stages, extents, survey.channels)
        except ConfigError as error:
            problem = str(error).splitlines()[0].removeprefix(f"{_FILE}: ")
            if not _give_up(draft, problem):
                raise InputError(problem) from None
        else:
            return config, [line.removeprefix(f"{_FILE}: ") for line in warnings]


def _give_up(draft: Draft, problem: str) -> bool:
    """Comment out the table that an error names, with those that imply it."""
    for rule in draft.all("alerts"):
        if f"rule {rule['name']}" in problem:
            rule.off = f"the stage that makes {rule['table']} does not run here"
            return True
    name = re.findall(r"\w*", problem.removeprefix("["))[0]
    names = [one for one in (name, *IMPLIED.get(name, ())) if one in draft]
    if name not in MODULES or not names:
        return False
    draft.switch_off(problem, *names)
    return True
