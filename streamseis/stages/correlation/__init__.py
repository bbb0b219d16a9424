"""Correlations of ambient noise between and within stations."""

from streamseis.stages.correlation.settings import Settings
from streamseis.stages.correlation.stage import Correlation, build

__all__ = ["Correlation", "Settings", "build"]
