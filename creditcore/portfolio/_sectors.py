"""A book by sector, reduced for CreditRisk+ in parts that merge."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from creditcore._arrays import AS_FRACTION, Floats, checked, number, paired, same_index, same_length
from creditcore._values import label, label_codes
from creditcore.portfolio._contributions import Contributions
from creditcore.portfolio._distribution import LossDistribution
from creditcore.portfolio._grid import check_points
from creditcore.portfolio._inversion import Sector, invert
from creditcore.portfolio._poisson import Banding, banded, check_banding
from creditcore.portfolio._summary import Tally, float_class

Weights: TypeAlias = Mapping[str, Mapping[str, float]]

_MOST_VOLATILITY = 10


def by_label(labels: ArrayLike | None, size: int) -> dict[str, NDArray[np.intp]]:
    """The positions of each sector. Without labels all are in one, named ''."""
    if labels is None:
        return {"": np.arange(size)}
    codes, names = label_codes("sector", labels)
    if codes.shape != (size,) or (codes < 0).any():
        raise ValueError("sector must hold one label for each obligor, and none may be missing.")
    runs = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(map(label, names), runs, strict=False))


@dataclass(frozen=True, eq=False)
class SectorSummary:
    """A book whose obligors each have one label, reduced for CreditRisk+ in mergeable parts.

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
        same_index(loss=loss, pd=pd, sector=sector)
        unit = check_banding(unit, rounding)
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
        weights: Weights | None = None,
    ) -> LossDistribution:
        """CreditRisk+ where a sector's default rate has a deviation of `volatility` × its mean.

        `specific` is the share of each PD that follows no sector. With no volatility, this is
        the compound Poisson approximation. `weights` spreads the obligors of a label over several
        sectors, as in {"builders": {"housing": 0.6, "industry": 0.3}}; what they lack of 1 is
        specific too. Any other label is a sector by itself.
        """
        points = check_points(points)
        parts: dict[str | None, list[Floats]] = {}
        for name, shares in self._shares(specific, weights).items():
            expected, square = self._sectors[name].sums
            loss = square / expected
            for sector, share in (*shares.items(), (None, max(1 - sum(shares.values()), 0))):
                parts.setdefault(sector, []).append(np.array([loss, expected / loss * share]))
        sectors = []
        for sector, own in parts.items():
            deviation = 0.0 if sector is None else setting_for(sector, "volatility", volatility)
            loss, rate = np.hstack(own)
            sectors.append(Sector(loss, rate, deviation**2))
        return invert(sectors, self.expected_loss, self._unit, points)

    def contributions(
        self,
        loss: ArrayLike,
        pd: ArrayLike,
        sector: ArrayLike | None,
        volatility: float | Mapping[str, float],
        specific: float = 0,
        weights: Weights | None = None,
    ) -> Contributions:
        """The contributions of any of the summarised obligors to that distribution."""
        paired(loss=loss, pd=pd, sector=sector)
        amount, scale = banded(checked("loss", loss, 0), self._unit, self._rounding)
        expected, systematic = amount * checked("pd", pd, 0, 1) * scale, np.zeros(amount.size)
        shares, means = self._shares(specific, weights), defaultdict[str, float](float)
        for name, own in shares.items():
            for factor, share in own.items():
                means[factor] += share * self._sectors[name].sums[0].sum()
        for name, rows in by_label(sector, amount.size).items():
            if name not in shares:
                raise ValueError(f"The summary has no obligor of the sector {name!r}.")
            systematic[rows] = sum(
                share * setting_for(factor, "volatility", volatility) ** 2 * means[factor]
                for factor, share in shares[name].items()
            )
        return Contributions(expected, expected * (amount + systematic))

    def _shares(self, specific: float, weights: Weights | None) -> dict[str, dict[str, float]]:
        """For each label, the share of its PDs that follows each sector."""
        following, shares = 1 - number("specific", specific, 0, 1), {}
        given = {label(name): dict(own) for name, own in dict(weights or {}).items()}
        for name in self._sectors:
            own = given.get(name, {name: 1})
            parts = checked(f"The weights of {name}", list(own.values()), 0, 1)
            if parts.sum() > 1 + 1e-9:
                raise ValueError(f"The weights of {name} add up to more than 1. Rescale them.")
            shares[name] = dict(zip(map(label, own), (following * parts).tolist(), strict=True))
        return shares


def by_sector(setting: Any) -> Any:
    """A mapping or a Series with its sectors as labels. One value for all stays as it is."""
    return {label(k): v for k, v in setting.items()} if hasattr(setting, "items") else setting


def setting_for(sector: str, name: str, setting: float | Mapping[str, float]) -> float:
    """A setting that is given once for all sectors, or for each."""
    given = by_sector(setting)
    if isinstance(given, Mapping):
        if sector not in given:
            raise ValueError(f"{name} has no value for the sector {sector!r}. Add one.")
        given = given[sector]
    if (value := number(name, given, 0)) > _MOST_VOLATILITY:
        raise ValueError(f"{name} is {value:g}, or {value:,.0%}. {AS_FRACTION}")
    return value
