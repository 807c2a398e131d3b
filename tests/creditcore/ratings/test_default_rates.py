import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

from creditcore.ratings import (
    NoEstimate,
    long_run_pd,
    observed_pd,
    observed_share,
    one_year_pd,
    pd_over,
    worst_years,
    yearly_default_rates,
)


def test_the_interval_is_that_of_jeffreys():
    rate = observed_share(7, 120)
    assert (rate.lower, rate.upper) == pytest.approx(proportion_confint(7, 120, 0.1, "jeffreys"))


def test_one_percent_a_month_is_compounded_over_a_year():
    assert observed_pd(10, 1000).value == pytest.approx(0.113615128, abs=1e-9)


def test_no_defaults_give_zero_with_a_positive_upper_bound():
    rate = observed_pd(0, 1000)
    assert rate.value == rate.lower == 0 < rate.upper


def test_more_events_than_trials_are_refused():
    with pytest.raises(ValueError, match="not 3 of 2"):
        observed_share(3, 2)


def test_compounding_keeps_certain_and_tiny_pds():
    assert pd_over(24, [0, 0.1, 1]).tolist() == pytest.approx([0, 0.19, 1])
    assert one_year_pd([0.19, 2e-20], 24) == pytest.approx([0.1, 1e-20], abs=0)


def history(*years):
    """From 2018, each year as (months, performing a month, defaults a month)."""
    rows = [
        {"month": pd.Timestamp(2018 + k, month + 1, 28), "performing": n, "defaults": defaults}
        for k, (months, n, defaults) in enumerate(years)
        for month in range(months)
    ]
    return pd.DataFrame(rows, columns=["month", "performing", "defaults"])


def test_each_year_is_tested_against_the_years_before():
    monthly = history((12, 1000, 2), (12, 0, 0), (12, 3000, 3), (5, 500, 4))
    years = yearly_default_rates(pd.concat([monthly, monthly]).sample(frac=1, random_state=0))
    assert years[["year", "months", "performing", "defaults"]].to_numpy().tolist() == [
        [2018, 12, 24_000, 48],
        [2020, 12, 72_000, 72],
        [2021, 5, 5000, 40],
    ]
    last, hazard = years.iloc[2], 120 / 96_000
    monthly_rates = np.array([0.008, *proportion_confint(40, 5000, 0.1, "jeffreys"), hazard])
    found = last[["pd", "lower", "upper", "forecast"]].tolist()
    assert found == pytest.approx(1 - (1 - monthly_rates) ** 12)
    assert last["binomial_p"] == pytest.approx(stats.binom.sf(39, 5000, hazard), abs=0)
    assert last["jeffreys_p"] == pytest.approx(stats.beta.cdf(hazard, 40.5, 4960.5), abs=0)
    assert years.loc[0, ["forecast", "binomial_p", "jeffreys_p"]].isna().all()
    assert yearly_default_rates(history()).empty


def test_the_long_run_pd_is_student_s_mean_of_the_years_whatever_their_size():
    years = [(12, 10_000, 20), (12, 90_000, 90), (12, 20_000, 80), (12, 10_000, 30)]
    pds = [1 - (1 - defaults / n) ** 12 for _, n, defaults in years]
    rate = long_run_pd(history(*years))
    expected = stats.ttest_1samp(pds, 0).confidence_interval(0.9)
    assert (rate.value, rate.lower, rate.upper) == pytest.approx((np.mean(pds), *expected))


def test_a_part_of_a_year_weighs_by_its_months():
    rate = long_run_pd(history((12, 1000, 1), (12, 1000, 1), (3, 1000, 10)))
    assert rate.value == pytest.approx((24 * (1 - 0.999**12) + 3 * (1 - 0.99**12)) / 27)


def test_equal_years_do_not_make_the_long_run_pd_certain():
    rate, pooled = long_run_pd(history(*[(12, 100, 1)] * 3)), observed_pd(36, 3600)
    assert (rate.lower, rate.upper) == pytest.approx((pooled.lower, pooled.upper))


def test_under_two_years_give_no_long_run_pd():
    with pytest.raises(NoEstimate, match="there are 23"):
        long_run_pd(history((12, 100, 1), (11, 100, 1)))


def test_the_worst_years_need_six_months_and_a_better_year_beside_them():
    years = [(12, 100, 3), (12, 100, 1), (12, 100, 2), (5, 100, 9)]
    assert worst_years(history(*years)) == (2018, 2020)
    assert worst_years(history(*years[1:])) == worst_years(history()) == ()
