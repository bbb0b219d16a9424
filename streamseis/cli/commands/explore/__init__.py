"""`streamseis explore`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from streamseis.cli.options import End, Start, StoreFolder, time_span
from streamseis.cli.output import say
from streamseis.errors import InputError


def explore(
    store: StoreFolder,
    components: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=99, help="Features; by default as in [features]."
        ),
    ] = None,
    clusters: Annotated[
        int | None,
        typer.Option(
            metavar="K", min=1, max=100, help="Clusters; by default as in [features]."
        ),
    ] = None,
    distance: Annotated[
        float | None,
        typer.Option(metavar="HEIGHT", help="Cut the tree here, instead of by count."),
    ] = None,
    subclusters: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=10, help="In a cluster, on average."),
    ] = None,
    start: Start = None,
    end: End = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="For hours and weekdays; by default the site's."
        ),
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(metavar="FILE.npz", help="Write the models for features.model."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|NAME,...", help="Apply saved or stored models, and fit none."
        ),
    ] = None,
) -> None:
    """Find features and clusters in the scattering coefficients; fill `features`."""
    if model is not None and {components, clusters, distance, subclusters} != {None}:
        raise InputError("--model fixes the components and clusters; leave those out")
    if distance is not None and clusters is not None:
        raise InputError("--clusters and --distance both cut the tree; give one")
    if distance is not None and not 0 < distance < math.inf:
        raise InputError(f"--distance {distance:g}: give a height above zero")
    if save and (save.is_dir() or not save.parent.is_dir()):
        raise InputError(f"--save {save}: name a file in a folder that exists")
    span = time_span(start, end)

    from zoneinfo import available_timezones

    from streamseis.cli.commands.explore.findings import describe
    from streamseis.runner import exploration
    from streamseis.stages.features import Settings
    from streamseis.stages.features.model import Size
    from streamseis.stages.features.model_file import load_models, save_models
    from streamseis.store.reader import Reader

    if timezone is not None and timezone not in available_timezones():
        raise InputError(f"--timezone {timezone}: write it like Europe/Zurich")
    if save and save.exists() and save.stat().st_size:
        try:
            load_models(save)
        except InputError:
            raise InputError(
                f"--save {save} holds something else; name a new file"
            ) from None
    with Reader(store) as reader:
        usual = Settings().model_dump()
        usual |= reader.fact("config", {}).get("settings", {}).get("features", {})
        size = Size(
            components or usual["components"],
            clusters or usual["clusters"],
            distance,
            subclusters or usual["subclusters"],
        )
        how = size if model is None else exploration.find_models(reader, model)
        findings = exploration.explore(reader, how, span, timezone, say)
        live = reader.fact("progress", {}).get("mode") != "replay"
    if save:
        save_models(save, [one.model for one in findings])
    exploration.store_findings(store, findings)
    print("\n\n".join("\n".join(describe(one)) for one in findings))
    say("Filled `features`; `streamseis report` draws these results.")
    if save:
        say(f'To use these models on new windows, set model = "{save}" in [features].')
    elif live and model is None:
        say("A daemon keeps its own model; --save writes one for it to use.")


def register(app: typer.Typer) -> None:
    app.command()(explore)
