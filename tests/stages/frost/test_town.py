"""The preset finds the frost that the simulated town hides."""

import numpy as np
import pytest

from streamseis.harness.sites.frost import compare, truth_of
from streamseis.runner.exploration import explore
from streamseis.stages.features import Settings
from streamseis.store.reader import Reader
from streamseis.times import DAY
from tests.stages.frost.scores import replayed, score


@pytest.mark.parametrize("seed", [10, 11, 12])
def test_one_feature_and_one_cluster_are_the_frost(seed):
    town, outcome = replayed(seed=seed, duration_ns=5 * DAY)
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
