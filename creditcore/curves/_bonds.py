"""Bonds as cash flows with a price, and their yield to maturity."""

from __future__ import annotations

import datetime as dt
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, numbers, paired, same_index, same_length
from creditcore._rates import yearly
from creditcore.curves._curve import LEAST_RATE, Curve
from creditcore.curves._periods import maturities, period_edges

Errors = Literal["price", "yield"]


class Bonds:
    """Cash flows, and each bond's price with accrued interest. `bond` is a place in `prices`."""

    def __init__(
        self, bond: ArrayLike, years: ArrayLike, amounts: ArrayLike, prices: ArrayLike
    ) -> None:
        same_index(bond=bond, years=years, amounts=amounts)
        self.prices = checked("prices", prices, low=1e-12)
        owner, years = checked("bond", bond), checked("years", years, low=1e-6)
        amounts = checked("amounts", amounts)
        same_length(bond=owner, years=years, amounts=amounts)
        same_length(prices=self.prices)
        paid = np.lexsort((years, owner))
        paid = paid[amounts[paid] != 0]
        places, self._firsts = np.unique(owner[paid], return_index=True)
        if not len(places) or not np.array_equal(places, np.arange(len(self.prices))):
            raise ValueError(
                "Each price needs a flow, and each flow a price. Number the bonds "
                "from 0 in the order of the prices."
            )
        self.bond, self.years = owner[paid].astype(np.int64), years[paid]
        self.amounts = amounts[paid]
        self.maturities: Floats = np.maximum.reduceat(self.years, self._firsts)
        # A negative par yield is a negative coupon.
        checked("the sum of each bond's flows", self._worth(np.ones(len(paid))), low=1e-12)

    def __len__(self) -> int:
        return len(self.prices)

    def __add__(self, other: Bonds) -> Bonds:
        return Bonds(
            np.r_[self.bond, other.bond + len(self)],
            np.r_[self.years, other.years],
            np.r_[self.amounts, other.amounts],
            np.r_[self.prices, other.prices],
        )

    def prices_on(self, curve: Curve) -> Floats:
        return self._worth(curve.discount(self.years))

    def yields(self, prices: ArrayLike | None = None) -> Floats:
        """Each y, compounded yearly, with price = Σ flow·(1 + y)^−t: of these prices, or others."""
        given = self.prices if prices is None else checked("prices", prices, low=1e-300)
        return np.expm1(self._continuous_yields(given)[0])

    def _worth(self, factors: Floats) -> Floats:
        """Σ flow × factor for each bond, along the last axis."""
        return np.add.reduceat(factors * self.amounts, self._firsts, axis=-1)

    def _continuous_yields(self, prices: Floats) -> tuple[Floats, Floats]:
        """With durations. The log price is convex in the yield, so Newton's steps cannot stray."""
        rates = np.zeros(len(self))
        for _ in range(100):
            exponents = -rates[self.bond] * self.years
            largest = np.maximum.reduceat(exponents, self._firsts)
            factors = np.exp(exponents - largest[self.bond])
            worth = self._worth(factors)
            durations = self._worth(factors * self.years) / worth
            gap = np.log(worth / prices) + largest
            rates = rates + gap / durations
            if np.abs(gap).max() < 1e-12:
                break
        return rates, durations


class Misfit:
    """What a fit squares and adds up: the errors of prices, or of yields."""

    def __init__(self, bonds: Bonds, errors: Errors) -> None:
        self.bonds, self.of_yields = bonds, errors == "yield"
        self.rates, durations = bonds._continuous_yields(bonds.prices)
        self.weights = self._slopes(bonds.prices, self.rates, durations)
        """What turns a small error of price into the error that counts."""

    def __call__(self, prices: Floats) -> tuple[Floats, Floats]:
        """The errors of fitted `prices`, and the slope of each in its price."""
        if not self.of_yields:
            return (prices - self.bonds.prices) * self.weights, self.weights
        prices = np.maximum(prices, 1e-6 * self.bonds.prices)
        rates, durations = self.bonds._continuous_yields(prices)
        return np.exp(self.rates) - np.exp(rates), self._slopes(prices, rates, durations)

    def _slopes(self, prices: Floats, rates: Floats, durations: Floats) -> Floats:
        if self.of_yields:
            return np.exp(rates) / (prices * durations)
        # The same weight for all, so that tolerances do not depend on the unit of prices.
        return np.full(len(prices), 1 / self.bonds.prices.mean())


def coupon_bonds(
    maturity: ArrayLike,
    coupon: ArrayLike = 0,
    *,
    price: ArrayLike = np.nan,
    clean_price: ArrayLike = np.nan,
    yield_to_maturity: ArrayLike = np.nan,
    payments_per_year: ArrayLike = 1,
    valued_on: dt.date | None = None,
) -> Bonds:
    """Bonds of face value 100, each quoted by the first of the three that is not NaN.

    `maturity` is in years, or with `valued_on` a date. `coupon` is a yearly fraction. A zero rate
    is the yield of a bond without a coupon, and a par yield is the coupon of one with a clean
    price of 100.
    """
    paired(
        maturity=maturity,
        coupon=coupon,
        price=price,
        clean_price=clean_price,
        yield_to_maturity=yield_to_maturity,
        payments_per_year=payments_per_year,
    )
    due, coupons, frequency, dirty, clean, rate = np.broadcast_arrays(
        maturities(maturity, valued_on),
        yearly("coupon", coupon, low=-0.5),
        checked("payments_per_year", payments_per_year),
        numbers("price", price),
        numbers("clean_price", clean_price),
        yearly("yield_to_maturity", yield_to_maturity, low=LEAST_RATE, blank=True),
    )
    edges, counts = period_edges(due, frequency, valued_on)
    payment = 100 * coupons / frequency
    years, number = edges[:, 1:], np.arange(1, edges.shape[1])
    live = number <= counts[:, None]
    amounts = live * payment[:, None] + 100 * (number == counts[:, None])
    accrued = payment * -edges[:, 0] / (edges[:, 1] - edges[:, 0])
    at_yield = (amounts * (1 + rate[:, None]) ** -years).sum(axis=1)
    at_yield[np.isnan(rate)] = np.nan
    prices = np.where(np.isnan(dirty), np.where(np.isnan(clean), at_yield, clean + accrued), dirty)
    if np.isnan(prices).any():
        raise ValueError(
            f"The bond at position {np.isnan(prices).argmax()} has no quote. Give it a price, a "
            "clean_price or a yield_to_maturity."
        )
    return Bonds(np.nonzero(live)[0], years[live], amounts[live], prices)
