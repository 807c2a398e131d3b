"""The 30,000 credit cards of Yeh and Lien (2009)."""

import pandas as pd
import pytest

from creditcore.defaults import find_episodes
from creditcore.ead import METHODS, LeqEstimator, compare_estimators, leq_observations, leq_profiles


@pytest.fixture(scope="module")
def usable(shared):
    folder = shared / "books" / "cards"
    panel = pd.read_csv(folder / "balances.csv.gz", parse_dates=["date"])
    panel = panel.merge(pd.read_csv(folder / "facilities.csv"))
    observations = leq_observations(find_episodes(panel), panel, horizon_months=3)
    return observations[observations["excluded"].isna()]


@pytest.mark.parametrize(
    ("method", "value"),
    [("mean", 0.730134), ("median", 0.005252), ("regression", 0.106614), ("weighted", 0.036406)],
)
def test_constant_leqs_equal_those_of_a_separate_implementation(usable, method, value):
    assert LeqEstimator(method).fit(usable).value == pytest.approx(value, abs=5e-7)


@pytest.mark.parametrize("method", METHODS)
def test_every_estimator_runs(usable, method):
    fit = LeqEstimator(method).fit(usable, resamples=30)
    assert (fit.n, fit.resamples) == (2038, 30)
    assert fit.lower < fit.value < fit.upper


def test_sixty_nearly_full_lines_make_the_mean(usable):
    bands = leq_profiles(usable).query("measure == 'leq' and dimension == 'utilisation'")
    fullest = bands.iloc[-1]
    assert (fullest["band"], fullest["n"]) == ("[0.99, 1)", 60)
    assert fullest["part_of_mean"] == pytest.approx(0.635, abs=5e-4)
    assert bands["part_of_mean"].sum() == pytest.approx(0.730134, abs=5e-7)


def test_the_mean_predicts_far_worse_than_the_others(usable):
    errors = compare_estimators(usable, [LeqEstimator(m) for m in METHODS]).set_index("method")
    for loss in ("root_mean_square", "asymmetric_loss"):
        assert errors[loss]["mean"] > 2.5 * errors[loss]["regression"]
        assert errors[loss].idxmin() == "quantile_regression"
