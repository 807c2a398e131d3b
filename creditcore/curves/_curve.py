"""What every discount curve can do, and the curve that joins zero rates by straight lines."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, number, numbers, paired, same_index, same_length
from creditcore._rates import one_yearly, yearly

LEAST_RATE = -1 + 1e-9
_INSTANT = 1e-6


class Curve(ABC):
    """Time is in years from the day of the quotes."""

    @abstractmethod
    def _rate(self, years: Floats) -> Floats:
        """The continuous zero rate, at times above zero."""

    def continuous_rate(self, years: ArrayLike) -> Floats:
        """r, where the discount factor is exp(−r·t)."""
        return self._rate(np.maximum(checked("years", years, low=0), _INSTANT))

    def zero_rate(self, years: ArrayLike) -> Floats:
        """z, where the discount factor is (1 + z)^−t."""
        return np.expm1(self.continuous_rate(years))

    def discount(self, years: ArrayLike) -> Floats:
        years = numbers("years", years)
        return np.exp(-self.continuous_rate(years) * years)

    def forward_rate(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The simple rate from `start` to `end`: (d(start)/d(end) − 1)/(end − start)."""
        paired(start=start, end=end)
        start, end = checked("start", start), checked("end", end)
        span = checked("end − start", end - start, low=1e-12)
        return (self.discount(start) / self.discount(end) - 1) / span

    def shifted(self, spread: float) -> Curve:
        """This curve with `spread` added to its continuous rates."""
        spread = one_yearly("spread", spread)
        return _Shifted(self, spread) if spread else self


@dataclass(frozen=True)
class _Shifted(Curve):
    base: Curve
    spread: float

    def _rate(self, years: Floats) -> Floats:
        return self.base._rate(years) + self.spread


class ZeroCurve(Curve):
    """Zero rates compounded yearly, in any order: linear between tenors, and flat outside."""

    def __init__(self, years: ArrayLike, rates: ArrayLike) -> None:
        same_index(years=years, rates=rates)
        years, rates = checked("years", years, low=0), yearly("rates", rates, low=LEAST_RATE)
        same_length(years=years, rates=rates)
        if not 0 < len(np.unique(years)) == len(years):
            raise ValueError("A zero curve needs one or more tenors, each given once.")
        order = np.argsort(years)
        self.years, self.rates = years[order], rates[order]

    def _rate(self, years: Floats) -> Floats:
        return np.log1p(np.interp(years, self.years, self.rates))


def flat_curve(rate: float) -> ZeroCurve:
    """One rate at every tenor, compounded yearly."""
    return ZeroCurve([1], [number("rate", rate)])
