"""The change of seismic velocity, from moving stacks of noise correlations."""

from streamseis.stages.dvv.rows import VelocityChange
from streamseis.stages.dvv.settings import Settings
from streamseis.stages.dvv.stage import build

__all__ = ["Settings", "VelocityChange", "build"]
