"""Piecewise constant hazard rates, and the time to default."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, number, same_index, same_length, whole
from creditcore._values import several


class HazardCurve:
    """`hazards[i]` holds up to `years[i]`, and the last for ever: S(t) = exp(−∫ hazard).

    A curve that was implied from prices has in `other_hazards` a higher hazard that fits a tenor's
    price as well, or NaN.
    """

    def __init__(self, years: ArrayLike, hazards: ArrayLike) -> None:
        same_index(years=years, hazards=hazards)
        years, hazards = checked("years", years, low=1e-6), checked("hazards", hazards, low=0)
        same_length(years=years, hazards=hazards)
        if not 0 < len(np.unique(years)) == len(years):
            raise ValueError("A hazard curve needs one or more tenors, each given once.")
        order = np.argsort(years)
        self.years, self.hazards = years[order], hazards[order]
        self.other_hazards: Floats = np.full(len(years), np.nan)
        self._starts = np.r_[0, self.years[:-1]]
        self._sums = np.r_[0, np.cumsum(self.hazards[:-1] * np.diff(self._starts))]

    @classmethod
    def from_pd(cls, pd: float, years: float = 1) -> HazardCurve:
        """The constant hazard −ln(1 − pd)/years, as of a rating."""
        chance, span = number("pd", pd, 0, 1 - 1e-15), number("years", years, low=1e-6)
        return cls([span], [-np.log1p(-chance) / span])

    def survival(self, years: ArrayLike) -> Floats:
        return np.exp(-self._integral(years))

    def default_probability(self, years: ArrayLike) -> Floats:
        return -np.expm1(-self._integral(years))

    def time_to_default(self, survival: ArrayLike) -> Floats:
        """When survival falls to that level; infinite if never. Uniform draws simulate it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            integral = -np.log(checked("survival", survival, 0, 1))
            piece = np.maximum(np.searchsorted(self._sums, integral) - 1, 0)
            left = integral - self._sums[piece]
            return np.where(left > 0, self._starts[piece] + left / self.hazards[piece], 0.0)

    def simulate(self, scenarios: int, seed: int | Sequence[int] = 0) -> tuple[Floats, Floats]:
        """Uniform draws of the survival, and the time to default that each gives (Knop)."""
        generator = np.random.default_rng([whole("seed", part, 0) for part in several(seed)])
        survival = 1 - generator.random(whole("scenarios", scenarios, 1))
        return survival, self.time_to_default(survival)

    @property
    def mean_time_to_default(self) -> float:
        """∫ S(t) dt, which is 1/hazard for a constant one."""
        spans = np.r_[np.diff(self._starts), np.inf]
        risky = self.hazards > 0
        spans[risky] = -np.expm1(-self.hazards[risky] * spans[risky]) / self.hazards[risky]
        return float(np.exp(-self._sums) @ spans) if risky[-1] else np.inf

    def _integral(self, years: ArrayLike) -> Floats:
        years = checked("years", years, low=0)
        piece = np.searchsorted(self._starts, years, "right") - 1
        return np.asarray(self._sums[piece] + self.hazards[piece] * (years - self._starts[piece]))
