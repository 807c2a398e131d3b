import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcore.lgd import (
    Estimate,
    downturn_lgd,
    generalised_auc,
    margin_of_conservatism,
    prediction_errors,
    stability_index,
    t_test,
    yearly_lgd,
)


def by_year(years, lgd, counts):
    dates = np.repeat([f"{year}-12-31" for year in years], counts)
    return pd.DataFrame(
        {"default_date": dates, "lgd": np.repeat(lgd, counts), "ead": 1.0, "complete": True}
    )


BOOK = by_year([2018, 2019, 2020, 2021], [0.2, 0.4, 0.6, 0.9], [40, 30, 25, 5])
LONG_RUN = (8 + 12 + 15 + 4.5) / 100


@pytest.mark.parametrize(
    ("years", "basis", "value"),
    [
        ([2020, 2021], "observed", 0.65),
        ([2018], "long_run", LONG_RUN),
        ([2021], "add_on", LONG_RUN + 0.15),
        ([], "add_on", LONG_RUN + 0.15),
    ],
)
def test_downturn_lgd_is_observed_or_else_added_on(years, basis, value):
    found = downturn_lgd(BOOK, years)
    assert (found.basis, found.estimate.value) == (basis, pytest.approx(value))
    # 2021 is worse, but has only five defaults.
    assert (found.worst_years, found.reference) == ((2019, 2020), pytest.approx(0.5))


def test_the_downturn_of_altmans_bond_defaults(shared):
    years = pd.read_csv(shared / "reference/yearly_default_and_lgd.csv")
    lgd, counts = years["LGD.mean"] / 100, years["defs"].astype(int)
    episodes = by_year(years["year"], lgd, counts)
    assert yearly_lgd(episodes)["lgd"].tolist() == pytest.approx(lgd.tolist())
    recessions = years["PD"] > 2.5
    found = downturn_lgd(episodes, set(years["year"][recessions]), min_defaults=1)
    assert found.estimate.value == pytest.approx(
        np.average(lgd[recessions], weights=counts[recessions])
    )
    assert found.estimate.value > found.long_run == pytest.approx(np.average(lgd, weights=counts))
    assert found.reference == pytest.approx(np.mean(sorted(lgd)[-2:]))


def test_a_margin_adds_its_parts_and_needs_an_interval():
    found = margin_of_conservatism(Estimate(0.3, 0.26, 0.35, 99), data=0.01, method=0.02)
    assert (found.estimation_error, found.margin, found.value) == pytest.approx((0.05, 0.08, 0.38))
    assert np.isnan(margin_of_conservatism(Estimate(0.3, np.nan, np.nan, 1), data=0.01).value)


def test_the_t_test_is_paired_and_one_sided():
    predicted, realised = np.random.default_rng(0).random((2, 40)) + np.array([[0], [0.1]])
    found = t_test(predicted, realised)
    expected = stats.ttest_rel(realised, predicted, alternative="greater")
    assert (found.t_statistic, found.p_value) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("seed", range(5))
def test_the_generalised_auc_equals_counting_pairs(seed):
    predicted, realised = np.random.default_rng(seed).integers(0, 2 + seed, (2, 30)) / 7
    pairs = [
        1 if high > low else 0.5 * (high == low)
        for (low, small), (high, large) in itertools.permutations(
            zip(predicted, realised, strict=True), 2
        )
        if small < large
    ]
    assert generalised_auc(predicted, realised) == pytest.approx(np.mean(pairs))


def test_the_stability_index_of_a_known_shift():
    earlier, later = np.repeat([0, 1], [50, 50]), np.repeat([0, 1], [20, 80])
    assert stability_index(earlier, later) == pytest.approx(0.3 * math.log(0.8 / 0.2))
    assert stability_index(earlier, earlier) == 0
    assert 1 < stability_index(earlier, later + 5) < np.inf


def test_tests_without_the_data_for_them_give_no_number():
    assert np.isnan(t_test([0.1], [0.5]).p_value)
    assert np.isnan(generalised_auc([0.1, 0.2], [0.5, 0.5]))
    assert np.isnan(stability_index([], [0.5]))
    assert generalised_auc([0.3, 0.3], [0.1, 0.5]) == 0.5


def test_prediction_errors_by_hand():
    found = prediction_errors([0.2, 0.6], [0, 1], yardstick=0.5)
    assert tuple(vars(found).values()) == pytest.approx((0.1**0.5, 0.3, -0.1, 0.6, 1))
