"""The preset finds the frost that the simulated town hides."""

import numpy as np
import pytest

from streamseis.harness.sites.frost import compare, truth_of
from streamseis.runner.exploration import explore
from streamseis.stages.features import Settings
from streamseis.stages.features.model import Describer, fit
from streamseis.stages.scattering import Scattering
from streamseis.store.reader import Reader
from streamseis.times import DAY
from tests.stages.frost.scores import replayed, score


@pytest.fixture(scope="module", params=[10, 11, 12])
def story(request):
    return replayed(seed=request.param, duration_ns=5 * DAY)


def test_a_model_that_never_saw_frost_finds_it_novel(story):
    town, outcome = story
    frost = town.window_means(town.frost)
    windows = [Scattering(**row) for row in outcome.rows("scattering")]
    thawed = [one for one in windows if frost[one.time] < 0.01]
    frozen = [one for one in windows if frost[one.time] > 0.99]
    describe = Describer(fit(thawed[::2], Settings().size))
    assert np.median([describe(one).novelty for one in thawed[1::2]]) < 1
    assert min(describe(one).novelty for one in frozen) > 1.5


def test_one_feature_and_one_cluster_are_the_frost(story):
    town, outcome = story
    truth = truth_of(town)
    with Reader(outcome.store) as reader:
        found = score(town, *explore(reader, Settings().size))
        ratio, *_ = compare(truth, reader)
    assert found.r >= 0.9
    assert found.frost_cluster != found.work_cluster
    assert found.frost_purity > 0.8 and found.work_purity > 0.8
    assert found.hv_change_percent == pytest.approx(ratio.planted, abs=8)
    assert ratio.measured == pytest.approx(ratio.planted, abs=2)
    raised = outcome.rows("alerts", rule="hv_drop", state="raised")
    frost = town.window_means(town.frost)
    assert raised and np.min([frost[row["value_time"]] for row in raised]) > 0.4
