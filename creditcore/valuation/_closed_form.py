"""Vasicek's value of a claim on lognormal collateral, behind senior claims."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from creditcore._arrays import Floats, checked, paired
from creditcore._rates import volatilities, yearly

# In place of zero collateral or deviation. The formula then reaches its limit by itself.
_TINY = 1e-150


def shortfall(forward: Floats, claim: Floats, senior: Floats, deviation: Floats) -> Floats:
    """E[D − min(max(A − C, 0), D)]: a put struck at D + C, less one struck at C."""
    forward, deviation = np.maximum(forward, _TINY), np.maximum(deviation, _TINY)
    loss = _put(claim + senior, forward, deviation)
    if senior.any():
        loss = loss - _put(senior, forward, deviation)
    return np.asarray(np.clip(loss, 0, claim))  # against rounding alone


def _distance(strike: Floats, forward: Floats, deviation: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(strike / forward) / deviation + 0.5 * deviation)


def _put(strike: Floats, forward: Floats, deviation: Floats) -> Floats:
    distance = _distance(strike, forward, deviation)
    return np.asarray(strike * ndtr(distance) - forward * ndtr(distance - deviation))


@dataclass(frozen=True, eq=False)
class SecuredLoanValue:
    """`value` is today's, and `expected_loss` at maturity. The rest is worked out when asked for.

    Each sensitivity is a derivative of `value` with the claims held fixed.
    """

    value: Floats
    expected_loss: Floats
    discount_factor: Floats
    _growth: Floats
    _collateral: Floats
    _claim: Floats
    _senior: Floats
    _rate: Floats
    _carry: Floats
    _volatility: Floats
    _years: Floats
    _uncovered: Floats

    @property
    def pd(self) -> Floats:
        """The probability that the collateral does not cover both claims."""
        short = self._forward < self._claim + self._senior
        chance = np.where(self._deviation > _TINY, ndtr(self._distances[0]), short)
        return np.asarray(chance * (self._claim > 0))[()]

    @property
    def equilibrium_yield(self) -> Floats:
        """−ln(1 − expected loss/claim)/years: the spread that pays for the loss."""
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = -np.log1p(-self.expected_loss / self._claim) / self._years
        return np.where(self.expected_loss > 0, spread, 0.0)[()]

    def rate_cut(self, reference: SecuredLoanValue) -> Floats:
        """How much less this loan need yield than `reference`. Below zero, it is a surcharge."""
        with np.errstate(invalid="ignore"):
            return reference.equilibrium_yield - self.equilibrium_yield

    @property
    def delta(self) -> Floats:
        """By the collateral."""
        upper, lower = (ndtr(distance - self._deviation) for distance in self._distances)
        covered: Floats = upper - lower
        return self.discount_factor * self._growth * self._uncovered * covered

    @property
    def gamma(self) -> Floats:
        """Of `delta` by the collateral."""
        scale = self.discount_factor * self._growth**2 / self._forward
        return np.where(self._deviation > _TINY, scale, 0) * self._bend / self._deviation

    @property
    def vega(self) -> Floats:
        """By the volatility."""
        return self.discount_factor * self._forward * self._bend * np.sqrt(self._years)

    @property
    def rho(self) -> Floats:
        """By the rate."""
        return self._years * (self._collateral * self.delta - self.value)

    @property
    def theta(self) -> Floats:
        """By the years to wait."""
        drift = (self._rate - self._carry) * self._collateral * self.delta
        spreading: Floats = self.vega * self._volatility / (2 * np.maximum(self._years, _TINY))
        return drift + spreading - self._rate * self.value

    @cached_property
    def _forward(self) -> Floats:
        return np.maximum(self._collateral * self._growth, _TINY)

    @cached_property
    def _deviation(self) -> Floats:
        return np.maximum(self._volatility * np.sqrt(self._years), _TINY)

    @cached_property
    def _distances(self) -> list[Floats]:
        strikes = (self._claim + self._senior, self._senior)
        return [_distance(strike, self._forward, self._deviation) for strike in strikes]

    @cached_property
    def _bend(self) -> Floats:
        upper, lower = (np.exp(-0.5 * (d - self._deviation) ** 2) for d in self._distances)
        return np.asarray(self._uncovered * (lower - upper) / np.sqrt(2 * np.pi))


def secured_loan_value(
    collateral: ArrayLike,
    claim: ArrayLike,
    *,
    rate: ArrayLike,
    volatility: ArrayLike,
    years: ArrayLike,
    senior: ArrayLike = 0,
    carry: ArrayLike = 0,
    cost: ArrayLike = 0,
    recourse: ArrayLike = 0,
) -> SecuredLoanValue:
    """A loan that pays min(max(A − C, 0), D) after `years`. The arguments broadcast.

    `claim` (D) and `senior` (C) are the amounts due then. The `collateral` (A) grows at `rate`
    less `carry`, its rent, both continuous. With F = A·e^((r − q)T) and s = σ√T:

        value = e^(−rT)·{D − (D + C)·Φ(d₁) + F·[Φ(d₁ − s) − Φ(d₃ − s)] + C·Φ(d₃)}
        d₁ = ln((D + C)/F)/s + s/2,   d₃ = ln(C/F)/s + s/2

    The sale costs the share `cost` of A, and the share `recourse` of a shortfall is made good.
    """
    paired(
        collateral=collateral,
        claim=claim,
        rate=rate,
        volatility=volatility,
        years=years,
        senior=senior,
        carry=carry,
        cost=cost,
        recourse=recourse,
    )
    assets, claim = checked("collateral", collateral, low=0), checked("claim", claim, low=0)
    senior, years = checked("senior", senior, low=0), checked("years", years, 0, 200)
    rate, carry = yearly("rate", rate, -1, 2), yearly("carry", carry, -1, 2)
    volatility = volatilities("volatility", volatility, 10)
    growth = np.exp((rate - carry) * years) * (1 - checked("cost", cost, 0, 1))
    factor, uncovered = np.exp(-rate * years), 1 - checked("recourse", recourse, 0, 1)
    loss = uncovered * shortfall(assets * growth, claim, senior, volatility * np.sqrt(years))
    terms = (assets, claim, senior, rate, carry, volatility, years, uncovered)
    return SecuredLoanValue(factor * (claim - loss), loss, factor, growth, *terms)
