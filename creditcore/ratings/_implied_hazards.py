"""The hazard rates that reprice credit default swaps, or an issuer's bonds."""

import itertools
import warnings
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar
from scipy.special import exprel

from creditcore._arrays import Floats, checked, number, same_index, same_length
from creditcore._rates import yearly
from creditcore.curves import Bonds, Curve
from creditcore.curves._periods import period_edges
from creditcore.ratings._hazards import HazardCurve

_ROUNDING = 1e-12
_UNSEEN = 1e-6
# The hazards between which to look. A swap's value only rises with its hazard; a bond's may turn.
_RISING = np.r_[0, 0.1 * 4.0 ** np.arange(7)]
_SCAN = np.r_[0, 0.1 * 2.0 ** np.arange(-7, 13)]


class TwoHazardsWarning(UserWarning):
    """Two hazards reprice a distressed bond, and the lesser was taken."""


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
    same_index(years=years, spreads=spreads)
    # On the eve of a default, a running spread does reach several hundred percent.
    tenors, spreads = checked("years", years, low=1e-6), yearly("spreads", spreads, 0, refused=6)
    same_length(years=tenors, spreads=spreads)
    loss = 1 - number("recovery", recovery, 0, 1 - 1e-9)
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

    return _bootstrap(np.sort(tenors), protection_less_premiums, "spread", _RISING)


def hazards_from_bonds(bonds: Bonds, curve: Curve, recovery: float = 0.4) -> HazardCurve:
    """One hazard a maturity, so that each bond is worth its price on the riskless `curve`.

    A default pays `recovery` of the face value, 100, at once. Bonds that share a maturity are
    repriced in their sum. A bond that is worth about its recovery gains by an early default, so
    two hazards may fit its price. The least is taken, with a warning, and the next is in the
    curve's `other_hazards`.
    """
    recovered = 100 * number("recovery", recovery, 0, 1 - 1e-9)
    factors = curve.discount(bonds.years)

    def price_less_worth(hazards: HazardCurve, tenor: float) -> float:
        worth = bonds._worth(factors * hazards.survival(bonds.years))
        worth += recovered * _paid_at_default(hazards, curve, np.array([0, tenor]))[0]
        return float((bonds.prices - worth)[bonds.maturities == tenor].sum()) / 100

    found = _bootstrap(np.unique(bonds.maturities), price_less_worth, "bond's yield", _SCAN)
    for place in np.flatnonzero(~np.isnan(found.other_hazards)):
        warnings.warn(
            f"Two hazards fit the bond at {found.years[place]:.4g} years: "
            f"{found.hazards[place]:.4g}, which is taken, and {found.other_hazards[place]:.4g}. "
            "Its price is near its recovery, and says little of when it will default.",
            TwoHazardsWarning,
            stacklevel=2,
        )
    return found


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
    tenors: Floats, gap: Callable[[HazardCurve, float], float], quote: str, trials: Floats
) -> HazardCurve:
    """`gap` is what a quote is off by, and is above zero where it shows too little risk."""
    hazards: list[float] = []
    others = np.full(len(tenors), np.nan)

    def off(hazard: float) -> float:
        known = tenors[: len(hazards) + 1]
        return gap(HazardCurve(known, [*hazards, hazard]), known[-1])

    for place, tenor in enumerate(tenors):
        gaps = np.array([off(hazard) for hazard in trials])
        # Once nearly all have defaulted a quote tells no hazard from another, and the last holds.
        if hazards and np.ptp(gaps) < _UNSEEN and abs(off(hazards[-1])) <= _ROUNDING:
            hazards.append(hazards[-1])
            continue
        roots = _roots(off, trials, gaps)
        if not roots and gaps[0] > 0:
            below = "the shorter ones imply" if hazards else "the riskless curve implies"
            raise ValueError(
                f"The {quote} at {tenor:.4g} years is below what {below} even with no further "
                "risk, so its hazard would be negative. Check that quote, or leave it out."
            )
        if not roots:
            raise ValueError(
                f"The {quote} at {tenor:.4g} years is more than even a certain default is "
                "worth. Check its unit, which is a fraction, or lower the recovery."
            )
        hazards.append(roots[0])
        others[place] = roots[1] if len(roots) > 1 else np.nan
    curve = HazardCurve(tenors, hazards)
    curve.other_hazards = others
    return curve


def _roots(off: Callable[[float], float], trials: Floats, gaps: Floats) -> list[float]:
    """The hazards at which `off` is zero, in rising order, given its `gaps` at the `trials`."""
    seen = dict(zip(trials.tolist(), gaps.tolist(), strict=True))
    # Two roots can hide between trials, on either side of a turn.
    for turn in np.flatnonzero(np.diff(gaps[:-1]) * np.diff(gaps[1:]) < -(_ROUNDING**2)) + 1:
        sign = np.sign(gaps[turn - 1] - gaps[turn])
        found = minimize_scalar(
            lambda hazard, sign=sign: sign * off(hazard),
            bounds=(trials[turn - 1], trials[turn + 1]),
            options={"xatol": 1e-10},
        )
        seen[float(found.x)] = float(sign * found.fun)
    roots = [0.0] if abs(gaps[0]) <= _ROUNDING else []
    signs = [(hazard, seen[hazard] > 0) for hazard in sorted(seen) if abs(seen[hazard]) > _ROUNDING]
    for (low, before), (high, after) in itertools.pairwise(signs):
        if before != after:
            roots.append(brentq(off, low, high, xtol=1e-14))
    return roots or [hazard for hazard in sorted(seen) if abs(seen[hazard]) <= _ROUNDING][:1]
