"""Matches the configured stages with the recipes under which a store was made."""

from collections.abc import Sequence

from streamseis.config.building import Planned
from streamseis.store import checkpoints
from streamseis.store.recipes import Recipe, add_recipe, end_recipes, read_recipes
from streamseis.store.writer import Writer
from streamseis.times import EARLIEST, LATEST, format_time


def in_use(writer: Writer) -> dict[str, Recipe]:
    """The recipe of each stage that last ran."""
    with writer.reading() as db:
        recipes = read_recipes(db)
    return {r.maker: r for r in recipes if r.kind == "stage" and r.until_ns is None}


def adopt(
    writer: Writer, planned: Sequence[Planned], from_ns: int = LATEST
) -> tuple[int, list[str]]:
    """Give each new or changed stage a recipe of its own.

    It applies from `from_ns`, or from where its predecessor stopped if that is earlier.
    Returns the time from which the engine has to run again, and words for the user.
    """
    old = in_use(writer)
    changed = [
        one
        for one in planned
        if (recipe := old.get(one.stage.name)) is None
        or recipe.fingerprint != one.fingerprint
        or recipe.since_ns > from_ns
    ]
    removed = old.keys() - {one.stage.name for one in planned}
    if not changed and not removed:
        return LATEST, []
    replaced = [old[one.stage.name] for one in changed if one.stage.name in old]
    with writer.writing() as db:
        since_ns = EARLIEST
        if clocks := checkpoints.clocks(db):
            done = checkpoints.positions(db, clocks[-1])
            stops = (done.get(recipe.id, LATEST) for recipe in replaced)
            since_ns = min(from_ns, clocks[-1], *stops)
        for name in [*removed, *(one.stage.name for one in changed)]:
            end_recipes(db, name, since_ns)
        for one in changed:
            add_recipe(
                db, one.stage.name, "stage", one.fingerprint, one.settings, since_ns
            )
    when = "the start" if since_ns == EARLIEST else format_time(since_ns)
    notices = [f"{name} is no longer configured and stops" for name in sorted(removed)]
    for name in (one.stage.name for one in changed if old):
        notices.append(
            f"{name} has changed and starts afresh from {when}; its earlier results "
            f"stay readable (export --recipe {old[name].id})"
            if name in old
            else f"{name} is new and runs from {when}"
        )
    return since_ns, notices
