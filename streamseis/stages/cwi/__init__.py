"""Coda-wave interferometry: how far each family's source has moved."""

from streamseis.stages.cwi.settings import Settings

__all__ = ["Settings"]
