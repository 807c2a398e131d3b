"""A book as cells of like obligors, each with its PD class, and the severity of their losses."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np
from scipy.special import betainc

from creditcore._arrays import Flags, Floats, Ints, number, settle
from creditcore.portfolio._summary import LGD_CLASSES, BookSummary, Tally, tally_cells

_MINOR = 2e-3


@dataclass(frozen=True)
class BetaSeverity:
    """An LGD drawn at each default, independently, from a beta law around the obligor's own.

    Var(LGD) = lgd·(1 − lgd) / concentration. An LGD of 1 or more stays fixed.
    """

    concentration: float = 4.0

    def __post_init__(self) -> None:
        settle(self, concentration=number("concentration", self.concentration))
        if not self.concentration > 1:
            raise ValueError(
                f"concentration must be above 1, not {self.concentration:g}: "
                "the variance of the LGD is lgd·(1 − lgd) / concentration."
            )

    def _chance_within(self, lgd: Floats, share: Floats) -> Floats:
        """P(LGD < share), for a share of 1 or less."""
        size, fixed = self.concentration - 1, lgd >= 1 - 1e-12
        return np.where(fixed, 0, betainc(size * lgd, size * (1 - lgd) + fixed, share))

    def _moment(self, lgd: Floats, order: int) -> Floats:
        """E[(LGD / lgd)^order]."""
        size, moment = self.concentration - 1, np.ones_like(lgd)
        for step in range(1, order):
            moment = moment * (size + step / lgd) / (size + step)
        return moment


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells in falling order of their largest possible loss."""

    pd: Floats  # one for each class
    pd_class: Ints
    count: Floats
    loss: Floats
    lgd: Floats  # 1 where the loss is fixed
    severity: BetaSeverity | None

    @classmethod
    def of(cls, book: BookSummary, severity: BetaSeverity | None) -> Self:
        """The cells of a summary. A pooled class gets the PD that keeps its expected loss."""
        named, pooled = book._named.copy(), book._cells
        if pooled.keys.size:  # fewer PD classes are faster, and these names are too small to tell
            minor = named[0] < _MINOR * book.expected_loss
            pooled, named = Tally.merge([pooled, tally_cells(*named[:, minor])]), named[:, ~minor]
        if severity is None:
            named[2] = 1
            pooled = Tally.of(pooled.keys // LGD_CLASSES * LGD_CLASSES, *pooled.sums)
        named, copies = np.unique(named, axis=1, return_counts=True)
        count, total, expected, exposure = pooled.sums
        loss, lgd = total / count, np.ones(count.size)
        if severity is not None:  # few distinct severities, since each has to be transformed
            _, alike = np.unique(pooled.keys & 0xFFFFFFFF, return_inverse=True)
            loss = (np.bincount(alike, total) / np.bincount(alike, count))[alike]
            lgd = (np.bincount(alike, total) / np.bincount(alike, exposure))[alike]
        _, band = np.unique(pooled.keys >> 32, return_inverse=True)
        band_pd = np.bincount(band, expected) / np.bincount(band, total)
        if severity is not None:
            band_pd = band_pd * _correction(band_pd, band, total, count * loss)
        pd, index = np.unique(np.append(named[1], np.minimum(band_pd, 1)), return_inverse=True)
        cells = cls(
            pd,
            np.append(index[: copies.size], index[copies.size :][band]),
            np.append(copies, count),
            np.append(named[0], loss),
            np.append(named[2], lgd),
            severity,
        )
        return cells.take(np.argsort(-cells.reach, kind="stable"))

    @property
    def reach(self) -> Floats:
        """The largest loss that one obligor of each cell can cause."""
        return self.loss / self.lgd

    def take(self, which: Ints | Flags | slice) -> Self:
        """Some of the cells, with the PD classes as they were."""
        return replace(
            self,
            pd_class=self.pd_class[which],
            count=self.count[which],
            loss=self.loss[which],
            lgd=self.lgd[which],
        )

    def by_class(self, each: Floats | float) -> Floats:
        """The sum over each PD class of a quantity given for one obligor of each cell."""
        return np.bincount(self.pd_class, self.count * each, self.pd.size).astype(np.float64)

    def severity_variance(self) -> Floats:
        """The variance of one obligor's loss, given its default."""
        if self.severity is None:
            return np.zeros(self.loss.size)
        return self.loss**2 * (self.severity._moment(self.lgd, 2) - 1)


def _correction(pd: Floats, band: Ints, total: Floats, averaged: Floats) -> Floats:
    """Factors on the pooled PDs that undo what averaging the losses did to the expected loss."""
    true, moved = np.bincount(band, total), np.bincount(band, averaged)
    room = pd * (1 - pd) @ moved
    return np.asarray(1 + (1 - pd) * (pd @ (true - moved) / room if room > 0 else 0))


def on_lattice(loss: Floats, step: float) -> Floats:
    """Losses in steps, without the rounding error of a loss that is a whole number of them."""
    position = loss / step
    nearest = np.rint(position)
    return np.where(np.abs(position - nearest) <= 1e-10 * position, nearest, position)


def common_unit(loss: Floats) -> float | None:
    """The largest amount of which every loss is a multiple, if none is over a million of it."""
    least, parts = float(loss.min()), 1
    while loss.max() / least * parts <= 1e6:
        position = on_lattice(loss, least / parts)
        off = position[position != np.rint(position)]
        if not off.size:
            return least / parts
        parts *= max(2, Fraction(float(off[-1])).limit_denominator(10**6).denominator)
    return None
