"""Probabilities of default."""

from creditcore.ratings._backtests import auc, binomial_test, jeffreys_test, monotonicity_test
from creditcore.ratings._default_rates import Rate, observed_pd, observed_share, one_year_pd
from creditcore.ratings._long_run import long_run_pd, worst_years, yearly_default_rates

__all__ = [
    "Rate",
    "auc",
    "binomial_test",
    "jeffreys_test",
    "long_run_pd",
    "monotonicity_test",
    "observed_pd",
    "observed_share",
    "one_year_pd",
    "worst_years",
    "yearly_default_rates",
]
