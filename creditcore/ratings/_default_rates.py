"""Rates from counts, with Jeffreys intervals."""

from dataclasses import dataclass

from scipy.special import betaincinv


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
    value, lower, upper = (1 - (1 - h) ** 12 for h in (monthly.value, monthly.lower, monthly.upper))
    return Rate(value, lower, upper, monthly.n)
