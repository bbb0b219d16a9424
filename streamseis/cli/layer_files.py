"""Files of ground and snow layers, as commands take them."""

from pathlib import Path

from streamseis.cli.output import say
from streamseis.ingest.tables import read_table
from streamseis.models.global_matrix import Floats
from streamseis.models.layer_tables import GROUND, SNOW_COLUMNS, cover_from, ground_from


def read_ground(path: Path) -> Floats:
    return ground_from(read_table(path, **GROUND))


def read_snow(path: Path, reduce: bool) -> Floats:
    """Snow layers, with a warning if they are wet."""
    table = read_table(path, SNOW_COLUMNS)
    cover = cover_from(table, range(len(table)), reduce=reduce)
    if cover.wet:
        say(
            f"warning: {path} holds wet snow (at 0 C, or as soft as that). The model "
            "is for dry snow only: in a melt it gives a rise where a fall was observed"
        )
    return cover.layers
