"""The error of an estimate whose years differ by more than chance."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from creditcore._arrays import Floats, fraction

FEWEST_YEARS = 3
"""In effect, that is: 1 / Σ share², where each year has a share of what is known."""


@dataclass(frozen=True)
class Error:
    variance: float
    freedom: float
    has_cycle: bool

    @classmethod
    def of(cls, variance: float, freedom: float, yearly: Floats, shares: Floats) -> Self:
        """Given enough years, the error that their own moves of the estimate show.

        `yearly` are those moves, which add up to zero, and `shares` weigh the years. A year that
        weighs much has pulled the estimate towards itself, and hides that share of its own error
        (Bell and McCaffrey 2002). Years are taken as independent, and give the degrees of freedom.
        A few can agree by luck, so the result is never below half the sampling `variance`.
        """
        shares = shares / max(shares.sum(), 1e-300)
        years = 1 / max(float(shares @ shares), 1e-300)
        if not shares.any() or years < FEWEST_YEARS:
            return cls(variance, freedom, False)
        total = float((yearly**2 / (1 - shares)).sum())
        return cls(max(total, variance / 2), min(years - 1, freedom), True)

    def margin(self, confidence: float) -> float:
        level = (1 + fraction("confidence", confidence)) / 2
        return float(stdtrit(max(self.freedom, 1), level) * np.sqrt(self.variance))
