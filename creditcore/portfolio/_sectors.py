"""A book by sector, reduced for CreditRisk+ in parts that merge."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from creditcore._arrays import checked, same_length
from creditcore.portfolio._contributions import Contributions
from creditcore.portfolio._distribution import LossDistribution
from creditcore.portfolio._grid import check_points
from creditcore.portfolio._inversion import Sector, invert
from creditcore.portfolio._poisson import Banding, banded
from creditcore.portfolio._summary import Tally, float_class


def by_label(labels: ArrayLike | None, size: int) -> dict[str, NDArray[np.intp]]:
    """The positions of each sector. Without labels all are in one, named ''."""
    if labels is None:
        return {"": np.arange(size)}
    from pandas import factorize

    codes, names = factorize(np.asarray(labels, dtype=object))
    if codes.shape != (size,) or (codes < 0).any():
        raise ValueError("sector must hold one label for each obligor, and none may be missing.")
    runs = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(map(str, names), runs, strict=False))


@dataclass(frozen=True, eq=False)
class SectorSummary:
    """A book whose obligors each lie in one sector, reduced for CreditRisk+ in mergeable parts.

    Losses within 0.1% of each other are pooled, which keeps the mean and the variance.
    """

    expected_loss: float
    _squared_pds: float
    _unit: float | None
    _rounding: Banding
    _sectors: Mapping[str, Tally]  # λ·loss and λ·loss²

    @classmethod
    def of(
        cls,
        loss: ArrayLike,
        pd: ArrayLike,
        sector: ArrayLike | None = None,
        *,
        unit: float | None = None,
        rounding: Banding = "split",
    ) -> "SectorSummary":
        """Reduce a book, or a part of one."""
        loss, pd = checked("loss", loss, 0), checked("pd", pd, 0, 1)
        same_length(loss=loss, pd=pd)
        amount, scale = banded(loss, unit, rounding)
        expected, key = amount * pd * scale, float_class(amount + 0.0, 10)
        sectors = {}
        for name, rows in by_label(sector, loss.size).items():
            at = rows[expected[rows] > 0]
            sectors[name] = Tally.of(key[at], expected[at], expected[at] * amount[at])
        return cls(float(loss @ pd), float(pd**2 @ (loss > 0)), unit, rounding, sectors)

    @classmethod
    def merge(cls, parts: Iterable["SectorSummary"]) -> "SectorSummary":
        """The summary of the parts' obligors together."""
        books = list(parts)
        settings = {(book._unit, book._rounding) for book in books}
        if len(settings) != 1:
            raise ValueError("Merge one summary or more, all with the same unit and rounding.")
        sectors = {
            name: Tally.merge(book._sectors[name] for book in books if name in book._sectors)
            for name in sorted({name for book in books for name in book._sectors})
        }
        mean = sum(book.expected_loss for book in books)
        return cls(mean, sum(book._squared_pds for book in books), *settings.pop(), sectors)

    @property
    def error_bound(self) -> float:
        """`poisson_error_bound` of the obligors that have something to lose."""
        return min(self._squared_pds, 1.0)

    def distribution(
        self,
        volatility: float | Mapping[str, float],
        specific: float = 0,
        points: int | None = None,
    ) -> LossDistribution:
        """CreditRisk+ where a sector's default rate has a deviation of `volatility` × its mean.

        `specific` is the share of each PD that follows no sector. With no volatility, this is
        the compound Poisson approximation.
        """
        check_points(points)
        checked("specific", specific, 0, 1)
        sectors = []
        for name, tally in self._sectors.items():
            expected, square = tally.sums
            loss = square / expected
            rate, variance = expected / loss, setting_for(name, "volatility", volatility) ** 2
            sectors += [Sector(loss, rate * (1 - specific), variance)]
            sectors += [Sector(loss, rate * specific, 0.0)]
        return invert(sectors, self.expected_loss, self._unit, points)

    def contributions(
        self,
        loss: ArrayLike,
        pd: ArrayLike,
        sector: ArrayLike | None,
        volatility: float | Mapping[str, float],
        specific: float = 0,
    ) -> Contributions:
        """The contributions of any of the summarised obligors to that distribution."""
        amount, scale = banded(checked("loss", loss, 0), self._unit, self._rounding)
        expected, systematic = amount * checked("pd", pd, 0, 1) * scale, np.zeros(amount.size)
        for name, rows in by_label(sector, amount.size).items():
            deviation = setting_for(name, "volatility", volatility) * (1 - specific)
            systematic[rows] = deviation**2 * self._sectors[name].sums[0].sum()
        return Contributions(expected, expected * (amount + systematic))


def setting_for(sector: str, name: str, setting: float | Mapping[str, float]) -> float:
    """A setting that is given once for all sectors, or for each."""
    if isinstance(setting, Mapping):
        if sector not in setting:
            raise ValueError(f"{name} has no value for the sector {sector!r}. Add one.")
        setting = setting[sector]
    return float(checked(name, setting, 0))
