import pytest
from statsmodels.stats.proportion import proportion_confint

from creditcore.ratings import observed_pd, observed_share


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
