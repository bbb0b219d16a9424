"""One sensor that trains a model early, and then uses it."""

from streamseis.harness.sites.town import Plan, Town
from streamseis.times import MINUTE

CONFIG = """
[scattering]
window = "30s"
layers = [{ octaves = 4, resolution = 2 }, { octaves = 6, resolution = 1, quality = 2 }]

[features]
training = "10min"
components = 3
clusters = 3
"""
TABLES = ("scattering", "hv_ratio", "feature_training", "feature_models", "features")


def segments():
    return list(Town(Plan(duration_ns=20 * MINUTE)).segments())
