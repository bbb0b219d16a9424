"""The configuration that made the results, and how it has changed."""

import tomlkit

from streamseis.store.reader import Values
from streamseis.times import EARLIEST
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import moment

_MOST_CHANGES = 200


def configuration(view: View) -> str:
    """Without its comments, which may hold anything, such as an old password."""
    return tomlkit.dumps(view.tables)


def changes(view: View) -> list[Values]:
    """Each stage's starts with new settings and its stops, the newest first."""
    found = []
    before: dict[str, Values] = {}
    for recipe in view.recipes:
        old, new = before.get(recipe.maker), recipe.settings or {}
        if recipe.since_ns > EARLIEST:
            keys = sorted(
                k for k in {*(old or {}), *new} if (old or {}).get(k) != new.get(k)
            )
            what = ", ".join(keys) or "what feeds it, its files or its version"
            what = "new stage" if old is None else f"changed: {what}"
            found.append((recipe.since_ns, recipe.maker, what, recipe.id))
        before[recipe.maker] = new
    for recipe in {recipe.maker: recipe for recipe in view.recipes}.values():
        if recipe.until_ns is not None and recipe.until_ns > EARLIEST:
            found.append((recipe.until_ns, recipe.maker, "stopped", recipe.id))
    return [
        {"from (UTC)": moment(time_ns), "stage": stage, "what": what, "recipe": recipe}
        for time_ns, stage, what, recipe in sorted(found, reverse=True)[:_MOST_CHANGES]
    ]
