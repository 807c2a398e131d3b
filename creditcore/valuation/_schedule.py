"""What loans are due to pay: bullet or amortising, at a fixed or a floating rate."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from creditcore._arrays import Flags, Floats, Ints, checked, numbers, paired, vector, whole
from creditcore._rates import one_yearly, yearly
from creditcore._values import labels
from creditcore.curves import Curve
from creditcore.curves._periods import maturities, period_edges

REPAYMENTS = ("bullet", "annuity", "constant_principal", "rolled_up")


@dataclass(frozen=True)
class Floating:
    """Each period pays its forward rate on `index` plus `spread`, between `floor` and `cap`.

    The running period, and any that starts before `fixed_years`, pays the loan's own rate.
    `volatility` is the normal volatility of the index, which gives cap and floor a time value.
    """

    index: Curve
    spread: ArrayLike = 0
    cap: ArrayLike = np.inf
    floor: ArrayLike = -np.inf
    fixed_years: ArrayLike = 0
    volatility: float = 0


@dataclass(frozen=True, eq=False)
class Schedule:
    """A row for each loan, and a column for each payment. A short row ends in zero amounts."""

    years: Floats
    payments: Floats
    opening: Floats
    """The principal owed during the period that the payment ends."""

    closing: Floats
    counts: Ints

    @property
    def owed(self) -> Floats:
        """The claim on each payment date: that payment, and the principal left after it."""
        return self.payments + self.closing

    def present_value(self, curve: Curve) -> Floats:
        return np.asarray((self.payments * curve.discount(self.years)).sum(axis=1))

    def of_loan(self, row: int) -> Schedule:
        row = whole("row", row, 0, len(self.counts) - 1)
        own = np.s_[row : row + 1, : self.counts[row]]
        parts = (self.years, self.payments, self.opening, self.closing)
        years, payments, opening, closing = (part[own] for part in parts)
        return Schedule(years, payments, opening, closing, self.counts[own[0]])


def repayment_schedule(
    balance: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike,
    repayment: ArrayLike = "bullet",
    payments_per_year: ArrayLike = 12,
    *,
    floating: Floating | None = None,
    valued_on: dt.date | None = None,
) -> Schedule:
    """Payments run back from `maturity`, which is in years, or with `valued_on` a date.

    `balance` is the principal after the last payment, so the next pays a whole period's interest:
    `rate`/`payments_per_year`, or a floating rate for the period's length. An `annuity` is worked
    out anew at each rate. A `rolled_up` loan adds its interest to the principal.
    """
    terms = {name: getattr(floating, name, 0) for name in ("spread", "cap", "floor", "fixed_years")}
    paired(
        balance=balance,
        maturity=maturity,
        rate=rate,
        repayment=repayment,
        payments_per_year=payments_per_year,
        **terms,
    )
    owed, due, rates, kinds, frequency = np.broadcast_arrays(
        vector("balance", balance, low=0),
        maturities(maturity, valued_on),
        yearly("rate", rate, -0.9, 10),
        labels("repayment", repayment),
        checked("payments_per_year", payments_per_year),
    )
    if not np.isin(kinds, REPAYMENTS).all():
        odd = kinds[~np.isin(kinds, REPAYMENTS)][0]
        raise ValueError(f"repayment must be one of {REPAYMENTS}, not '{odd}'.")
    edges, counts = period_edges(due, frequency, valued_on)
    left = counts[:, None] - np.arange(edges.shape[1] - 1)
    nominal = interest = np.broadcast_to((rates / frequency)[:, None], left.shape)
    if floating is not None:
        floats, expected = _floating_rates(edges, floating)
        nominal = np.where(floats, expected / frequency[:, None], nominal)
        interest = np.where(floats, expected * np.diff(edges), interest)
    repaid = _repaid_shares(kinds, np.maximum(left, 1), nominal, interest)
    closing = owed[:, None] * np.cumprod(1 - repaid, axis=1)
    opening = np.concatenate([owed[:, None], closing[:, :-1]], axis=1)
    return Schedule(edges[:, 1:], opening * (interest + repaid), opening, closing, counts)


def _repaid_shares(kinds: np.ndarray, left: Ints, nominal: Floats, interest: Floats) -> Floats:
    """The share of the opening principal that each payment repays."""
    shares = np.zeros(left.shape)
    even = np.isin(kinds, ("constant_principal", "annuity"))
    shares[even] = 1 / left[even]
    annuity = (kinds == "annuity")[:, None] & (nominal != 0)
    shares[annuity] = nominal[annuity] / np.expm1(left[annuity] * np.log1p(nominal[annuity]))
    shares[kinds == "rolled_up"] = -interest[kinds == "rolled_up"]
    shares[left == 1] = 1
    return shares


def _floating_rates(edges: Floats, terms: Floating) -> tuple[Flags, Floats]:
    """Which periods float, and the rate expected for each."""
    spread, cap, floor, fixed_years = (
        np.atleast_1d(numbers(name, getattr(terms, name)))[:, None]
        for name in ("spread", "cap", "floor", "fixed_years")
    )
    yearly("spread", spread)
    yearly("cap", cap[np.isfinite(cap)])
    yearly("floor", floor[np.isfinite(floor)])
    volatility = one_yearly("volatility", terms.volatility, low=0)
    if not ((floor <= cap).all() and (fixed_years >= 0).all()):
        raise ValueError("A floor is above its cap, or a term is NaN. For no cap, pass infinity.")
    starts, spans = np.maximum(edges[:, :-1], 0), np.diff(edges)
    floats = (starts > 1e-9) & (starts >= fixed_years - 1e-9) & (spans > 0)
    factors = terms.index.discount(np.maximum(edges, 0))
    rates = (factors[:, :-1] / factors[:, 1:] - 1) / np.where(floats, spans, 1) + spread
    deviation = volatility * np.sqrt(starts)
    if not volatility:
        return floats, np.clip(rates, floor, cap)
    return floats, rates + _option(floor - rates, deviation) - _option(rates - cap, deviation)


def _option(excess: Floats, deviation: Floats) -> Floats:
    """Bachelier's E[max(excess + deviation·Z, 0)]."""
    excess, deviation = np.maximum(excess, -1e6), np.maximum(deviation, 1e-100)
    score = excess / deviation
    return np.asarray(
        excess * ndtr(score) + deviation * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    )
