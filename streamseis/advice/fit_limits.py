"""Lowers the limits of the catalogues where they would outgrow a field computer."""

from streamseis.advice import rounding
from streamseis.advice.draft import Draft
from streamseis.advice.memory import catalogue_bytes
from streamseis.advice.scene import Scene
from streamseis.config import Config

_MOST_BYTES = 1e9
#: The limits, each with the least that is still of use.
_LIMITS = (
    ("families", "max_families", 50),
    ("families", "max_orphans", 150),
    ("cwi", "max_families", 10),
)


def fit_limits(draft: Draft, scene: Scene, config: Config) -> None:
    needed = catalogue_bytes(config, scene.rates_hz)
    if needed <= _MOST_BYTES:
        return
    reason = f"at their defaults the catalogues could take {needed / 1e9:.2g} GB"
    for name, key, least in _LIMITS:
        if name in draft:
            most = getattr(config.sections[name], key) * _MOST_BYTES / needed
            draft[name].fit(key, max(int(rounding.down(most)), least), reason)
