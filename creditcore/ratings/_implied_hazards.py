"""The hazard rates that reprice credit default swaps, or an issuer's bonds."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import exprel

from creditcore._arrays import Floats, checked, same_length
from creditcore.curves import Bonds, Curve
from creditcore.curves._periods import period_edges
from creditcore.ratings._hazards import HazardCurve

_HIGHEST = 500.0
_ROUNDING = 1e-12


def hazards_from_cds(
    years: ArrayLike,
    spreads: ArrayLike,
    curve: Curve,
    recovery: float = 0.4,
    payments_per_year: int = 4,
    convention: Literal["exact", "monthly", "period_end"] = "exact",
) -> HazardCurve:
    """One hazard a tenor, so that each swap's premiums are worth as much as its protection.

    What a default pays depends on the `convention`:

        exact        protection, and the premium accrued so far, at once
        monthly      protection at the month's end, and half a premium at the period's
        period_end   protection at the period's end, and no premium: Knop's equation (21)
    """
    if convention not in ("exact", "monthly", "period_end"):
        raise ValueError(f"convention must be exact, monthly or period_end, not {convention!r}.")
    tenors, spreads = checked("years", years, low=1e-6), checked("spreads", spreads, low=0)
    same_length(years=tenors, spreads=spreads)
    loss = 1 - float(checked("recovery", recovery, 0, 1 - 1e-9))
    if not 0 < len(np.unique(tenors)) == len(tenors):
        raise ValueError("Pass one or more swaps, and one spread a tenor.")

    def protection_less_premiums(hazards: HazardCurve, tenor: float) -> float:
        edges = np.maximum(period_edges(tenor, payments_per_year, None)[0][0], 0)
        survival, factors = hazards.survival(edges), curve.discount(edges[1:])
        premiums = float((np.diff(edges) * survival[1:]) @ factors)
        protection = float(-np.diff(survival) @ factors)
        if convention == "exact":
            protection, accrued = _paid_at_default(hazards, curve, edges)
            premiums += accrued
        elif convention == "monthly":
            months = np.maximum(period_edges(tenor, 12, None)[0][0], 0)
            protection = float(-np.diff(hazards.survival(months)) @ curve.discount(months[1:]))
            premiums -= float((np.diff(edges) * np.diff(survival)) @ factors) / 2
        return float(loss * protection - spreads[tenors == tenor][0] * premiums)

    return _bootstrap(np.sort(tenors), protection_less_premiums, "spread")


def hazards_from_bonds(bonds: Bonds, curve: Curve, recovery: float = 0.4) -> HazardCurve:
    """One hazard a maturity, so that each bond is worth its price on the riskless `curve`.

    A default pays `recovery` of the face value, 100, at once. Bonds that share a maturity are
    repriced in their sum.
    """
    recovered = 100 * float(checked("recovery", recovery, 0, 1 - 1e-9))
    factors = curve.discount(bonds.years)

    def price_less_worth(hazards: HazardCurve, tenor: float) -> float:
        worth = bonds._worth(factors * hazards.survival(bonds.years))
        worth += recovered * _paid_at_default(hazards, curve, np.array([0, tenor]))[0]
        return float((bonds.prices - worth)[bonds.maturities == tenor].sum()) / 100

    return _bootstrap(np.unique(bonds.maturities), price_less_worth, "bond's yield")


def _paid_at_default(hazards: HazardCurve, curve: Curve, edges: Floats) -> tuple[float, float]:
    """Today's value of 1 paid at a default before the last edge, and of the time since an edge.

    Exact for any hazard, where the forward rate is constant over each month.
    """
    inner = np.r_[hazards.years, np.arange(0, edges[-1], 1 / 12)]
    grid = np.union1d(edges, inner[inner < edges[-1]])
    starts, spans = grid[:-1], np.diff(grid)
    factors = curve.discount(grid)
    weight = np.diff(hazards._integral(grid))
    decay = weight - np.diff(np.log(factors))
    weight *= hazards.survival(starts) * factors[:-1]
    mean, small = exprel(-decay), np.abs(decay) < 1e-5
    later = np.where(small, 0.5 - decay / 3, (mean - np.exp(-decay)) / np.where(small, 1, decay))
    since = starts - edges[np.searchsorted(edges, starts, "right") - 1]
    return float(weight @ mean), float(weight @ (since * mean + spans * later))


def _bootstrap(
    tenors: Floats, gap: Callable[[HazardCurve, float], float], quote: str
) -> HazardCurve:
    """`gap` is what a quote is off by, and is below zero while the last hazard is too low."""
    hazards: list[float] = []

    def off(hazard: float) -> float:
        known = tenors[: len(hazards) + 1]
        return gap(HazardCurve(known, [*hazards, hazard]), known[-1])

    for tenor in tenors:
        riskless = off(0)
        if riskless > _ROUNDING:
            below = "the shorter ones imply" if hazards else "the riskless curve implies"
            raise ValueError(
                f"The {quote} at {tenor:.4g} years is below what {below} even with no further "
                "risk, so its hazard would be negative. Check that quote, or leave it out."
            )
        high = 0.1
        while off(high) < 0 and riskless < -_ROUNDING:
            high *= 4
            if high > _HIGHEST:
                raise ValueError(
                    f"The {quote} at {tenor:.4g} years is more than even a certain default is "
                    "worth. Check its unit, which is a fraction, or lower the recovery."
                )
        hazards.append(brentq(off, 0, high, xtol=1e-14) if riskless < -_ROUNDING else 0.0)
    return HazardCurve(tenors, hazards)
