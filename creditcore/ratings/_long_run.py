"""Default rates year by year, and over the cycle."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from creditcore._arrays import checked, fraction, whole
from creditcore._frames import table
from creditcore._no_estimate import NoEstimate
from creditcore._panel import month_numbers
from creditcore.ratings._backtests import binomial_test, jeffreys_test
from creditcore.ratings._default_rates import Rate, jeffreys_interval, observed_pd, one_year_pd

_LEAST_MONTHS = 24


def yearly_default_rates(monthly: pd.DataFrame, confidence: float = 0.9) -> pd.DataFrame:
    """From rows of month, performing and defaults: each calendar year's `observed_pd`.

    `forecast` is the observed PD of all earlier years, and the p-values test it on this one.
    """
    monthly = table("monthly", monthly, ["month", "performing", "defaults"])
    entered, failed = (checked(name, monthly[name], low=0) for name in ("performing", "defaults"))
    if (failed > entered).any():
        raise ValueError("defaults cannot exceed performing, which counts the month of a default.")
    at_risk = entered > 0
    month = month_numbers(monthly["month"])[at_risk]
    years, year = np.unique(1970 + month // 12, return_inverse=True)
    performing, defaults = (
        np.bincount(year, counts[at_risk]).astype(np.int64) for counts in (entered, failed)
    )
    lower, upper = jeffreys_interval(defaults, performing, confidence)
    hazard = (np.cumsum(defaults) / np.cumsum(performing))[:-1]
    later = np.full((3, len(years)), np.nan)
    later[:, 1:] = [
        one_year_pd(hazard, 1),
        binomial_test(defaults[1:], performing[1:], hazard),
        jeffreys_test(defaults[1:], performing[1:], hazard),
    ]
    return pd.DataFrame(
        {
            "year": years,
            "months": np.unique(np.unique(month) // 12, return_counts=True)[1],
            "performing": performing,
            "defaults": defaults,
            "pd": one_year_pd(defaults / performing, 1),
            "lower": one_year_pd(lower, 1),
            "upper": one_year_pd(upper, 1),
            **dict(zip(("forecast", "binomial_p", "jeffreys_p"), later, strict=True)),
        }
    )


def long_run_pd(monthly: pd.DataFrame, confidence: float = 0.9) -> Rate:
    """The mean of the yearly PDs, a year weighing by its months and not by the book's size.

    The interval is Student's, from their spread, so it holds the cycle; but it takes the years as
    independent. It is never narrower than that of `observed_pd`.
    """
    years = yearly_default_rates(monthly, confidence)
    if (months := years["months"].sum()) < _LEAST_MONTHS:
        raise NoEstimate(
            "short_history", f"A long-run PD needs {_LEAST_MONTHS} months, and there are {months}."
        )
    weights, rates = (years["months"] / months).to_numpy(), years["pd"].to_numpy()
    mean, freedom = float(weights @ rates), 1 / np.square(weights).sum() - 1
    error = np.sqrt(weights @ np.square(rates - mean) / freedom)
    reach = float(stdtrit(freedom, (1 + fraction("confidence", confidence)) / 2) * error)
    pooled = observed_pd(years["defaults"].sum(), years["performing"].sum(), confidence)
    below, above = max(reach, pooled.value - pooled.lower), max(reach, pooled.upper - pooled.value)
    return Rate(mean, max(mean - below, 0), min(mean + above, 1), pooled.n)


def worst_years(monthly: pd.DataFrame, count: int = 2) -> tuple[int, ...]:
    """The years of highest default rate, of those with six months. None unless more are left."""
    years, count = yearly_default_rates(monthly), whole("count", count, 0)
    years = years[years["months"] >= 6]
    worst = years[years["defaults"] > 0].sort_values(["pd", "year"]).tail(count)
    return tuple(sorted(worst["year"].tolist())) if len(years) > count else ()
