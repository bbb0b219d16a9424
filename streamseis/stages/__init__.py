"""The stages, one module for each table of the configuration.

A module has a `Settings` model and `build(settings, setup) -> list[Stage]`. It is
imported only when its table is present. `health` always runs.
"""

MODULES = {
    "health": "streamseis.stages.health",
    "correlation": "streamseis.stages.correlation",
    "dvv": "streamseis.stages.dvv",
    "snow": "streamseis.stages.snow",
    "entropy": "streamseis.stages.entropy",
    "stalta": "streamseis.stages.stalta",
    "events": "streamseis.stages.events",
    "families": "streamseis.stages.families",
    "matching": "streamseis.stages.matching",
    "cwi": "streamseis.stages.cwi",
    "location": "streamseis.stages.location",
    "dispersion": "streamseis.stages.dispersion",
    "scattering": "streamseis.stages.scattering",
    "features": "streamseis.stages.features",
    "alerts": "streamseis.stages.alerts",
}

#: Tables that run with their defaults when one of the listed tables is present,
#: or implied further up.
IMPLIED = {
    "dvv": ("snow",),
    "location": ("dispersion",),
    "correlation": ("dvv",),
    "events": ("entropy", "stalta"),
    "features": ("scattering",),
}

#: Tables written `[[name]]`: `build` gets a tuple of `Settings`, which may be empty.
REPEATED = ("alerts",)
