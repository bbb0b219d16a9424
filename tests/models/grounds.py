"""The grounds and snow covers of the studies, and a box of models to search."""

import numpy as np

from streamseis.methods.dispersion_image import mean_image
from tests.methods.gathers import quake

#: Guillemot et al. (2021), Table 1.
MEADOW = np.array(
    [
        [1, 470, 110, 1500],
        [1.3, 500, 300, 2300],
        [14.7, 1500, 800, 2300],
        [np.inf, 3900, 2100, 2500],
    ]
)
SNOW_HZ = [10, 14, 16, 18, 20, 22, 24]
#: Their Tables 2 to 5, before and after, and the dv/v that disba gives at `SNOW_HZ`.
SNOW_CASES = {
    "SF0": (
        [[0.02, 220, 110, 170], [0.53, 450, 225, 240]],
        [[0.23, 300, 150, 180], [0.51, 600, 300, 260]],
        [-0.07, -0.29, -0.57, -1.32, -1.50, 0.02, 2.55],
    ),
    "SF1": (
        [[0.04, 160, 80, 130], [0.68, 600, 300, 260]],
        [[0.20, 150, 75, 120], [0.70, 640, 320, 260]],
        [-0.04, -0.18, -0.38, -0.92, -1.16, -0.62, 0.07],
    ),
    "SF2": (
        [[0.08, 130, 65, 150], [1.10, 600, 300, 250]],
        [[0.50, 240, 120, 150], [1.20, 650, 325, 270]],
        [-0.21, -1.22, -2.90, -7.48, -6.55, -3.86, -1.71],
    ),
    "SM0": (
        [[1.16, 60, 30, 460]],
        [[0.96, 60, 30, 460]],
        [22.8, 66.5, 17.1, 8.17, 4.77, 3.04, 2.04],
    ),
}
#: Thickness, Vs, Poisson's ratio and density.
LOW = np.array([[1, 800, 0.2, 2000], [10, 200, 0.2, 2000], [1, 1200, 0.2, 2000]])
HIGH = np.array([[10, 2500, 0.48, 2000], [60, 1000, 0.48, 2000], [1, 3000, 0.48, 2000]])


def mean_of_quakes(ground, seed, events=5):
    """The mean image of some quakes, each from its located source."""
    quakes = [quake(100 * seed + k, ground, peak_to_noise=40) for k in range(events)]
    return mean_image([q.images(q.locate()["mfp"])["phase_shift"] for q in quakes])


def write_layers(path, layers, header="thickness_m,vp_m_s,vs_m_s,density_kg_m3"):
    rows = "".join(",".join(map(str, layer)) + "\n" for layer in layers)
    path.write_text(f"{header}\n{rows}")
    return path
