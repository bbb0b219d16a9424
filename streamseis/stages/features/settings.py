"""The `[features]` table."""

from typing import Annotated, Any

from pydantic import Field, WrapSerializer, WrapValidator

from streamseis.settings.fields import Duration, FilePath, Section
from streamseis.stages.features.model import MAX_CLUSTERS, MAX_COMPONENTS, Size


def _or_false(value: Any, usual: Any) -> Any:
    return False if value is False else usual(value)


class Settings(Section):
    """Gives each window its features, cluster and novelty."""

    model: FilePath | None = Field(
        default=None,
        description="Models written by `explore --save`. A station that has none there "
        "trains its own.",
    )
    training: (
        Annotated[Duration, WrapValidator(_or_false), WrapSerializer(_or_false)] | None
    ) = Field(
        default=None,
        description="A station fits its model once, when it has this much usable data; "
        "10000 windows at most. By default 14 days, or 4032 windows if that is less. "
        "`false`: never.",
    )
    components: int = Field(
        default=10, ge=1, le=MAX_COMPONENTS, description="How many features."
    )
    clusters: int = Field(
        default=6, ge=1, le=MAX_CLUSTERS, description="How many clusters."
    )
    subclusters: int = Field(
        default=3,
        ge=1,
        le=10,
        description="How many sub-clusters a cluster has on average.",
    )

    @property
    def size(self) -> Size:
        return Size(self.components, self.clusters, None, self.subclusters)
