"""Cuevas's downturn LGD: a pessimistic percentile of the losses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcore.lgd import downturn_lgd


def episodes(losses):
    return pd.DataFrame({"lgd": losses, "ead": 1, "complete": True, "default_date": "2020-01-31"})


def test_it_is_the_least_loss_that_the_share_stays_within():
    found = downturn_lgd(episodes(np.arange(100, 0, -1) / 100), percentile=0.75)
    assert (found.estimate.value, found.basis, found.long_run) == (0.75, "percentile", 0.505)
    ranks = stats.binom.ppf([0.05, 0.95], 100, 0.75) + np.array([0, 1])
    assert [found.estimate.lower, found.estimate.upper] == list(ranks / 100)


def test_it_is_never_below_the_long_run_and_needs_enough_defaults():
    losses = [0] * 90 + [1] * 10
    found = downturn_lgd(episodes(losses), percentile=0.75)
    assert (found.estimate.value, found.basis, found.observed) == (
        pytest.approx(0.1),
        "long_run",
        0,
    )
    assert downturn_lgd(episodes(losses[-15:]), percentile=0.75).basis == "add_on"
    with pytest.raises(ValueError, match="years or a percentile"):
        downturn_lgd(episodes(losses), [2020], percentile=0.75)
