"""Deterministic real-time seismic monitoring of snow, ice and frozen ground."""

__version__ = "0.1.0"
