"""How well `explore` recovers what the simulated town hides."""

from dataclasses import dataclass

import numpy as np

from streamseis.harness.sites.frost import configuration
from streamseis.harness.sites.town import Plan, Town
from tests.drive import drive


def replayed(**plan):
    """A town, and its run under the frost preset."""
    town = Town(Plan(**plan))
    text = configuration(town).replace('\nstations = "', '\n# stations = "')
    return town, drive(text, town.segments())


@dataclass
class Score:
    #: The feature closest to the frost, and its |r|.
    feature: str
    r: float
    #: The clusters with most frozen windows off work, and most thawed ones at work.
    frost_cluster: int
    work_cluster: int
    #: The share of those clusters' windows that are frozen, and at work.
    frost_purity: float
    work_purity: float
    #: Of the top octave's H/V from thawed to frozen, by that feature alone.
    hv_change_percent: float


def score(town, findings):
    frost, working = (
        np.array([means[row.time] for row in findings.rows])
        for means in map(town.window_means, (town.frost, town.working))
    )
    values = np.array([[*row.values.values()] for row in findings.rows])
    r = np.corrcoef(frost, values.T)[0, 1:]
    best = np.abs(r).argmax()
    clusters = np.array([row.cluster for row in findings.rows])
    frozen, at_work = frost > 0.5, working > 0.5
    cold = np.bincount(clusters[frozen & ~at_work]).argmax()
    busy = np.bincount(clusters[at_work & ~frozen]).argmax()
    low, high = np.log(findings.spectra[best].ratios[:, :4]).mean(axis=1)
    return Score(
        findings.spectra[best].feature,
        abs(r[best]),
        cold,
        busy,
        frozen[clusters == cold].mean(),
        at_work[clusters == busy].mean(),
        100 * (np.exp(np.sign(r[best]) * (high - low)) - 1),
    )
