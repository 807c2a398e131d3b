"""Rates from counts, with Jeffreys intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from creditcore._arrays import Floats, checked, fraction, number, numbers, paired


@dataclass(frozen=True)
class Rate:
    value: float
    lower: float
    upper: float
    n: int


def observed_share(events: int, trials: int, confidence: float = 0.9) -> Rate:
    """events / trials, between the quantiles of Beta(events + ½, trials − events + ½)."""
    hits, n = number("events", events), number("trials", trials)
    if not 0 <= hits <= n or n == 0:
        raise ValueError(f"Need 0 ≤ events ≤ trials and a trial or more, not {events} of {trials}.")
    lower, upper = jeffreys_interval(hits, n, confidence)
    return Rate(hits / n, float(lower), float(upper), int(n))


def jeffreys_interval(
    events: ArrayLike, trials: ArrayLike, confidence: float
) -> tuple[Floats, Floats]:
    hits, tail = numbers("events", events), (1 - fraction("confidence", confidence)) / 2
    misses = numbers("trials", trials) - hits
    lower, upper = (betaincinv(hits + 0.5, misses + 0.5, level) for level in (tail, 1 - tail))
    return np.where(hits > 0, lower, 0.0), np.where(misses > 0, upper, 1.0)


def observed_pd(defaults: int, performing_months: int, confidence: float = 0.9) -> Rate:
    """The one-year PD, 1 − (1 − h)¹², with h the new defaults per performing facility-month.

    The interval takes defaults as independent, so it leaves out the swings of the cycle.
    """
    monthly = observed_share(defaults, performing_months, confidence)
    value, lower, upper = one_year_pd([monthly.value, monthly.lower, monthly.upper], 1).tolist()
    return Rate(value, lower, upper, monthly.n)


def one_year_pd(pd: ArrayLike, months: float) -> Floats:
    """1 − (1 − pd)^(12 / months): the PD of so many months, at the same hazard for a year."""
    paired(pd=pd, months=months)
    return _compounded(pd, 12 / checked("months", months, 1e-9))


def pd_over(months: ArrayLike, pd: ArrayLike) -> Floats:
    """1 − (1 − pd)^(months / 12): a one-year PD, at the same hazard for so many months."""
    paired(pd=pd, months=months)
    return _compounded(pd, checked("months", months, 1e-9) / 12)


def _compounded(pd: ArrayLike, periods: Floats) -> Floats:
    # In logarithms, or a sound firm's PD of 1e-20 would become zero.
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(periods * np.log1p(-checked("pd", pd, 0, 1))))
