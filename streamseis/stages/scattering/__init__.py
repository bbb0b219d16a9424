"""Scattering coefficients of each station's windows, and their H/V ratio."""

from streamseis.stages.scattering.rows import HvRatio, Scattering
from streamseis.stages.scattering.settings import Settings
from streamseis.stages.scattering.stage import build

__all__ = ["HvRatio", "Scattering", "Settings", "build"]
