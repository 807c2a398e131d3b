"""Probabilities of default."""

from creditcore._no_estimate import NoEstimate
from creditcore.ratings._arrears import (
    ARREARS_BANDS,
    ArrearsPd,
    RollRates,
    arrears_band,
    fit_roll_rates,
)
from creditcore.ratings._backtests import auc, binomial_test, jeffreys_test, monotonicity_test
from creditcore.ratings._default_rates import (
    Rate,
    observed_pd,
    observed_share,
    one_year_pd,
    pd_over,
)
from creditcore.ratings._few_defaults import most_prudent_pds
from creditcore.ratings._firms import (
    MOST_VOLATILITY,
    Firm,
    altman_z,
    altman_zone,
    default_point,
    expected_default_frequency,
    merton,
)
from creditcore.ratings._hazards import HazardCurve
from creditcore.ratings._implied_hazards import (
    TwoHazardsWarning,
    hazards_from_bonds,
    hazards_from_cds,
)
from creditcore.ratings._long_run import long_run_pd, worst_years, yearly_default_rates
from creditcore.ratings._migrations import (
    CLOSED,
    DEFAULTED,
    MISSING,
    UNRATED,
    cumulative_pds,
    grade_pds,
    migration_shares,
)
from creditcore.ratings._scorecard import PointScale, Scorecard, ScorecardFit, fit_scorecard

__all__ = [
    "ARREARS_BANDS",
    "CLOSED",
    "DEFAULTED",
    "MISSING",
    "MOST_VOLATILITY",
    "UNRATED",
    "ArrearsPd",
    "Firm",
    "HazardCurve",
    "NoEstimate",
    "PointScale",
    "Rate",
    "RollRates",
    "Scorecard",
    "ScorecardFit",
    "TwoHazardsWarning",
    "altman_z",
    "altman_zone",
    "arrears_band",
    "auc",
    "binomial_test",
    "cumulative_pds",
    "default_point",
    "expected_default_frequency",
    "fit_roll_rates",
    "fit_scorecard",
    "grade_pds",
    "hazards_from_bonds",
    "hazards_from_cds",
    "jeffreys_test",
    "long_run_pd",
    "merton",
    "migration_shares",
    "monotonicity_test",
    "most_prudent_pds",
    "observed_pd",
    "observed_share",
    "one_year_pd",
    "pd_over",
    "worst_years",
    "yearly_default_rates",
]
