"""Rates from counts, with Jeffreys intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from creditcore._arrays import Floats, checked


@dataclass(frozen=True)
class Rate:
    value: float
    lower: float
    upper: float
    n: int


def observed_share(events: int, trials: int, confidence: float = 0.9) -> Rate:
    """events / trials, between the quantiles of Beta(events + ½, trials − events + ½)."""
    if not 0 <= events <= trials or trials == 0:
        raise ValueError(f"Need 0 ≤ events ≤ trials and a trial or more, not {events} of {trials}.")
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must be a fraction such as 0.9, not {confidence}.")
    tail = (1 - confidence) / 2
    lower, upper = betaincinv(events + 0.5, trials - events + 0.5, [tail, 1 - tail])
    return Rate(
        events / trials,
        float(lower) if events > 0 else 0.0,
        float(upper) if events < trials else 1.0,
        int(trials),
    )


def observed_pd(defaults: int, performing_months: int, confidence: float = 0.9) -> Rate:
    """The one-year PD, 1 − (1 − h)¹², with h the new defaults per performing facility-month.

    The interval takes defaults as independent, so it leaves out the swings of the cycle.
    """
    monthly = observed_share(defaults, performing_months, confidence)
    value, lower, upper = one_year_pd([monthly.value, monthly.lower, monthly.upper], 1).tolist()
    return Rate(value, lower, upper, monthly.n)


def one_year_pd(pd: ArrayLike, months: float) -> Floats:
    """1 − (1 − pd)^(12 / months): the PD of so many months, at the same hazard for a year."""
    return np.asarray(1 - (1 - checked("pd", pd, 0, 1)) ** (12 / checked("months", months, 1e-9)))
