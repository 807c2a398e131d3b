"""A secured loan as its payments, less the borrower's options to default and to prepay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, number, numbers, settle
from creditcore._values import one_flag, several
from creditcore.curves import Curve
from creditcore.valuation._collateral import Collateral, Enforcement
from creditcore.valuation._schedule import Schedule


@dataclass(frozen=True, eq=False)
class SecuredLoan:
    """On each payment date the borrower takes the cheapest course: pay on, prepay or default.

    To default is to hand over the collateral, even if it then exceeds the claim. Prepaying costs
    `prepayment_fee` of the principal; None forbids it. Without `early_default`, the borrower can
    default only at maturity. `decisions_per_year` thins the dates. A loan that has `defaulted` is
    enforced today for its principal. `correlation` is one number for all pairs, or a matrix.
    """

    schedule: Schedule
    collateral: Sequence[Collateral]
    curve: Curve
    enforcement: Enforcement = Enforcement()  # noqa: RUF009
    correlation: ArrayLike | None = None
    prepayment_fee: float | None = None
    early_default: bool = True
    decisions_per_year: float | None = None
    defaulted: bool = False

    def __post_init__(self) -> None:
        settle(
            self,
            collateral=tuple(several(self.collateral)),
            early_default=one_flag("early_default", self.early_default),
            defaulted=one_flag("defaulted", self.defaulted),
        )
        if len(self.schedule.counts) != 1 or not self.collateral:
            raise ValueError("Pass the schedule of one loan, and one or more pieces of collateral.")
        if len(self.collateral) > 1 and self.correlation is None:
            raise ValueError("Several pieces of collateral need a correlation. Pass one.")
        for name, limits in {
            "prepayment_fee": (0, 1),
            "decisions_per_year": (0.01, np.inf),
        }.items():
            if getattr(self, name) is not None:
                settle(self, **{name: number(name, getattr(self, name), *limits)})

    def growth(self, years: Floats) -> Floats:
        """Each asset's forward value over today's, along a new first axis."""
        years = numbers("years", years)
        carry = [asset.carry for asset in self.collateral]
        return np.exp(-np.multiply.outer(carry, years)) / self.curve.discount(years)


def is_compilable(loan: SecuredLoan) -> bool:
    """The compiled loops take a performing loan on one asset of constant volatility."""
    first, *others = loan.collateral
    return not (others or first.local_volatility or loan.defaulted)


@dataclass(frozen=True)
class OptionValue:
    """`expected_loss` is the present value of the shortfalls that recourse does not cover."""

    value: float
    standard_error: float
    riskless_value: float
    expected_loss: float
    default_probability: float
    prepayment_probability: float


class Decisions:
    """The dates on which the borrower chooses, and what is at stake on each, in today's money."""

    def __init__(self, loan: SecuredLoan) -> None:
        schedule, terms = loan.schedule.of_loan(0), loan.enforcement
        factors = loan.curve.discount(schedule.years[0])
        to_pay = np.cumsum((schedule.payments[0] * factors)[::-1])[::-1]
        prepaying = np.zeros(len(factors))
        if loan.prepayment_fee is not None:
            price = schedule.owed[0] + loan.prepayment_fee * schedule.closing[0]
            prepaying = np.maximum(to_pay - price * factors, 0)
        kept = _thinned(schedule.years[0], loan)
        self._terms, self._defaulted = terms, loan.defaulted
        self.years = np.zeros(1) if loan.defaulted else schedule.years[0, kept]
        self.owed = schedule.opening[0, :1] if loan.defaulted else schedule.owed[0, kept]
        self.claim = self.owed * (1 + terms.late_rate) ** terms.years
        self.factors = loan.curve.discount(self.years)
        self.sale_factors = loan.curve.discount(self.years + terms.years)
        self.to_pay = self.claim * self.sale_factors if loan.defaulted else to_pay[kept]
        self.prepayment_gain = np.zeros(1) if loan.defaulted else prepaying[kept]
        self.riskless_value = float(self.to_pay[0] if loan.defaulted else to_pay[0])
        self.may_default = (self.years == self.years[-1]) | loan.early_default
        self.least_gain = 1e-10 * schedule.opening[0, 0]
        """A gain below this is rounding, and no reason to act."""

    def loss(self, date: int | np.ndarray, shortfall: Floats) -> Floats:
        return np.asarray((1 - self._terms.recourse) * self.sale_factors[date] * shortfall)

    def default_gain(self, date: int | np.ndarray, net: Floats, shortfall: Floats) -> Floats:
        """What a default saves, given the collateral's `net` worth and the sale's shortfall."""
        forfeited = 0 if self._defaulted else np.maximum(net - self.owed[date], 0)
        given_up = self.claim[date] * self.sale_factors[date] + forfeited * self.factors[date]
        return np.asarray(self.to_pay[date] - given_up + self.loss(date, shortfall))


def _thinned(years: Floats, loan: SecuredLoan) -> np.ndarray:
    """Every so many payment dates, back from the last."""
    every = 1
    if not loan.early_default and loan.prepayment_fee is None:
        every = len(years)
    elif loan.decisions_per_year is not None and len(years) > 1:
        every = max(round(1 / (np.diff(years).mean() * loan.decisions_per_year)), 1)
    return np.arange(len(years))[::-every][::-1]
