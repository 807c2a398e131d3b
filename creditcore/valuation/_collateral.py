"""What secures a loan, and what enforcing it brings in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import (
    Floats,
    checked,
    number,
    numbers,
    paired,
    same_index,
    same_length,
    settle,
    wholes,
)
from creditcore._rates import one_yearly, volatilities, yearly
from creditcore._values import label_codes
from creditcore.curves import Curve
from creditcore.valuation._closed_form import shortfall


@dataclass(frozen=True)
class LocalVolatility:
    """Multiples of a volatility: a row for each of `years`, and a column for each of `levels`.

    A level is the collateral's value over today's. The surface is bilinear, and flat outside.
    """

    years: Sequence[float]
    levels: Sequence[float]
    factors: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        axes = checked("years", self.years, low=0), checked("levels", self.levels, low=0)
        rising = all(axis.ndim == 1 and len(axis) and (np.diff(axis) > 0).all() for axis in axes)
        if not rising or checked("factors", self.factors, low=0).shape != tuple(map(len, axes)):
            raise ValueError(
                "years and levels must rise, and factors have a row for each of years and a "
                "column for each of levels."
            )
        factors = tuple(map(tuple, numbers("factors", self.factors).tolist()))
        settle(self, years=tuple(axes[0].tolist()), levels=tuple(axes[1].tolist()), factors=factors)

    def at(self, years: ArrayLike, levels: Floats) -> Floats:
        years, levels = numbers("years", years), numbers("levels", levels)
        total = np.zeros(np.shape(levels))
        for unit, row in zip(np.eye(len(self.years)), self.factors, strict=True):
            weight = np.interp(years, self.years, unit)
            if weight.any():
                total += weight * np.interp(levels, self.levels, row)
        return total


@dataclass(frozen=True)
class Collateral:
    """One lognormal asset. `carry` is its continuous rent, and `senior` is paid first from it."""

    value: float
    volatility: float
    carry: float = 0
    senior: float = 0
    local_volatility: LocalVolatility | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            value=number("value", self.value, low=0),
            volatility=number("volatility", volatilities("volatility", self.volatility, 10)),
            carry=one_yearly("carry", self.carry, -1, 2),
            senior=number("senior", self.senior, low=0),
        )

    def volatility_at(self, years: ArrayLike, levels: Floats) -> Floats:
        if self.local_volatility is None:
            return np.full(np.shape(levels), float(self.volatility))
        return self.volatility * self.local_volatility.at(years, levels)


@dataclass(frozen=True)
class Enforcement:
    """The sale comes `years` after the default, and costs the share `cost` of the price.

    Meanwhile the claim grows at `late_rate`, compounded yearly. The share `recourse` of any
    shortfall is collected from the borrower's other assets.
    """

    cost: float = 0
    years: float = 0
    recourse: float = 0
    late_rate: float = 0

    def __post_init__(self) -> None:
        settle(
            self,
            cost=number("cost", self.cost, 0, 1),
            years=number("years", self.years, 0, 50),
            recourse=number("recourse", self.recourse, 0, 1),
            late_rate=one_yearly("late_rate", self.late_rate, -0.9, 20),
        )


def collateral_lgd(
    collateral: ArrayLike,
    owed: ArrayLike,
    years: ArrayLike,
    curve: Curve,
    *,
    volatility: ArrayLike,
    carry: ArrayLike = 0,
    senior: ArrayLike = 0,
    cost: ArrayLike = 0,
    delay: ArrayLike = 0,
    recourse: ArrayLike = 0,
) -> Floats:
    """The share of `owed` that a default after `years` loses, by the closed form. All broadcast.

    The sale comes `delay` years later, and the claim keeps its present value until then. The
    default is taken to be independent of the collateral's price.
    """
    paired(
        collateral=collateral,
        owed=owed,
        years=years,
        volatility=volatility,
        carry=carry,
        senior=senior,
        cost=cost,
        delay=delay,
        recourse=recourse,
    )
    sale = checked("years", years, low=0) + checked("delay", delay, low=0)
    factor = curve.discount(sale)
    claim = checked("owed", owed, low=0) * curve.discount(years) / factor
    net = checked("collateral", collateral, low=0) * (1 - checked("cost", cost, 0, 1))
    forward = net * np.exp(-yearly("carry", carry) * sale) / factor
    deviation = volatilities("volatility", volatility) * np.sqrt(sale)
    loss = shortfall(forward, claim, checked("senior", senior, low=0), deviation)
    return (1 - checked("recourse", recourse, 0, 1)) * loss / np.where(claim > 0, claim, 1)


def regional_correlation(regions: ArrayLike, within: float, across: float) -> Floats:
    """`within` for two assets of one region, and `across` for any other two."""
    within, across = _correlations(within, across)
    codes = _region_codes(regions)
    matrix = np.where(codes[:, None] == codes, within, across)
    np.fill_diagonal(matrix, 1)
    return matrix


def pooled_volatility(
    pool: ArrayLike,
    value: ArrayLike,
    volatility: ArrayLike,
    regions: ArrayLike,
    within: float,
    across: float,
) -> Floats:
    """Today's volatility of each pool's total, under `regional_correlation`.

    `pool` numbers each asset's pool, from 0. A pool that is worth nothing has none.
    """
    same_index(pool=pool, value=value, volatility=volatility, regions=regions)
    within, across = _correlations(within, across)
    pools, value = wholes("pool", pool, low=0), checked("value", value, low=0)
    volatility, codes = volatilities("volatility", volatility), _region_codes(regions)
    same_length(pool=pools, value=value, volatility=volatility, regions=codes)
    totals = np.bincount(pools, value)
    risk = value * volatility / np.where(totals > 0, totals, 1)[pools]
    neighbours = np.unique(pools * (len(codes) + 1) + codes, return_inverse=True)[1]
    shared = across * np.bincount(pools, risk)[pools]
    shared += (within - across) * np.bincount(neighbours, risk)[neighbours]
    return np.sqrt(np.bincount(pools, risk * (shared + (1 - within) * risk)).astype(np.float64))


def _region_codes(regions: ArrayLike) -> np.ndarray:
    """Assets without a region count as neighbours, which is the prudent side."""
    return label_codes("regions", regions)[0] + 1


def _correlations(within: float, across: float) -> tuple[float, float]:
    within = number("within", within, 0, 1)
    return within, number("across", across, 0, within)
