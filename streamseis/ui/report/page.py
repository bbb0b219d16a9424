"""Gathers the sections and writes the page."""

import base64
import gc
import os
import re
import time
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
from markupsafe import Markup, escape
from numpy.typing import NDArray

from streamseis import __version__
from streamseis.errors import InputError
from streamseis.store.reader import Reader
from streamseis.times import roughly
from streamseis.ui.report import provenance
from streamseis.ui.report.look import styled
from streamseis.ui.report.parts import Section, masked
from streamseis.ui.report.sections import (
    alerts,
    availability,
    dispersion,
    events,
    families,
    features,
    imported,
    locations,
    movement,
    velocity,
)
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import moment

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
#: In the page's order: the module, its title, and the tables that it is about.
_SECTIONS = (
    (alerts, "Alerts", {"alerts", "health"}),
    (velocity, "Velocity change", {"dvv", "correlations", "snow_dvv"}),
    (events, "Events", {"event_rates", "events", "entropy"}),
    (families, "Families", {"detections"}),
    (movement, "Source movement", {"displacement"}),
    (locations, "Locations", {"locations"}),
    (dispersion, "Dispersion", {"dispersion_means", "ridge_change"}),
    (features, "Noise features", {"features", "hv_ratio"}),
    (imported, "Other series", set[str]()),
    (availability, "Data availability", {"health"}),
)


def write_report(
    store: Path,
    out: Path,
    *,
    start_ns: int | None = None,
    end_ns: int | None = None,
    layers: NDArray[np.float64] | None = None,
) -> None:
    """Write the page for a span of time. `layers` is a ground model, for its modes."""
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise InputError(
            f"{out} cannot hold the report; name a file that ends in .html"
        )
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}; make it first")
    with Reader(store) as reader, styled():
        page = _render(View(reader, start_ns, end_ns, layers))
    # A web server or a mail job never sees half a page.
    draft = out.with_name(f".{os.getpid()}.report")
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")
        draft.replace(out)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(out)) from None
    finally:
        draft.unlink(missing_ok=True)


def _sections(view: View) -> list[Section]:
    sections = []
    for module, title, tables in _SECTIONS:
        stages = [s for s in view.condition.stages if tables & {*s["tables"]}]
        ran = tables & view.schemas.keys()
        section = Section(module.__name__.rpartition(".")[2], title)
        if not view.empty and (ran or not tables):
            module.fill(view, section)
        if section.parts:
            gc.collect()  # figures are cycles, and hold their pixels
        section.remarks += [
            view.condition.waiting_for(stage) + "."
            for stage in stages
            if stage["waiting"]
            and not (module is alerts and "health" in stage["tables"])
        ]
        if ran and not section.parts and not section.remarks:
            section.remarks.append(_why_empty(view, sorted(ran)))
        if section.parts or section.remarks:
            sections.append(section)
    return sections


def _why_empty(view: View, tables: list[str]) -> str:
    if any(view.reader.last_times(table, 1) for table in tables):
        return "There are results, but none to show within this span."
    if view.empty:
        return "No data have been processed yet."
    return f"The stages ran, but have put no row in {' or '.join(tables)}."


def _shown(value: Any) -> Any:
    """Every text on the page: without secrets or control codes, and escaped."""
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    return _CONTROLS.sub("?", masked(value))


def _prose(text: str) -> Markup:
    """With what stands between backticks as code."""
    pieces = escape(_shown(text)).split("`")
    code = Markup("<code>%s</code>")
    return Markup("").join(code % p if n % 2 else p for n, p in enumerate(pieces))


def _render(view: View) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        base64=lambda data: Markup(base64.b64encode(data).decode()),
        url=lambda text: Markup(quote(text, safe=",:+[]", errors="replace")),
        prose=_prose,
        moment=moment,
    )
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    condition, now_ns = view.condition, time.time_ns()
    return environment.from_string(template).render(
        view=view,
        condition=condition,
        length=roughly(view.end_ns - view.first_ns),
        verdict=condition.verdict,
        activity=condition.activity,
        reach=condition.reach(now_ns),
        standing=[alerts.listed(row) for row in condition.alerts],
        sections=_sections(view),
        configuration=provenance.configuration(view),
        changes=provenance.changes(view),
        now_ns=now_ns,
        version=__version__,
    )
