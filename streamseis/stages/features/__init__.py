"""Features, clusters and novelty of scattering coefficients."""

from streamseis.stages.features.rows import FeatureModel, Features
from streamseis.stages.features.settings import Settings
from streamseis.stages.features.stage import build

__all__ = ["FeatureModel", "Features", "Settings", "build"]
