"""Each obligor's part of the expected shortfall by Euler's rule: its mean loss in the tail."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from creditcore._arrays import Floats, Ints, checked, fraction, number, same_index, same_length
from creditcore.portfolio._cells import BetaSeverity, Cells
from creditcore.portfolio._dependence import Comonotonic, Dependence, Independent
from creditcore.portfolio._loss import summary_distribution
from creditcore.portfolio._summary import BookSummary, Rounding, summarise, to_nearest
from creditcore.portfolio._tail import Tail


@dataclass(frozen=True, eq=False)
class TailLosses:
    """E[Xᵢ | S in its tail], for obligors or groups, and the `room` that each has to move.

    That is E·(1 − E / the most that it can lose), so a move in proportion to it stays in bounds.
    """

    expected: Floats
    room: Floats

    def allocate(self, shortfall: float, whole: "TailLosses | None" = None) -> Floats:
        """Parts that add up to `shortfall`. If these are only some, `whole` must cover the book."""
        whole = whole or self
        gap, room = number("shortfall", shortfall, 0) - whole.expected.sum(), whole.room.sum()
        if abs(gap) < room:
            return np.asarray(self.expected + self.room * gap / room)
        # Nothing can move, as when every loss is certain, and the gap is that of a grid.
        return np.asarray(self.expected * shortfall / max(whole.expected.sum(), 1e-300))


@dataclass(frozen=True, eq=False)
class EulerAllocation:
    """A small table from which any obligor's mean loss in the tail follows without the others."""

    _beyond: float  # 1 − level
    _names: Floats  # rows: loss, PD, LGD, and mean loss in the tail
    _odds: Floats
    _sizes: Floats
    _lift: Floats  # P(default | tail) / PD, by those odds and sizes
    _nearest: float | None
    _severity: BetaSeverity | None

    @classmethod
    def of(
        cls,
        book: BookSummary,
        model: Dependence,
        level: float,
        value_at_risk: float,
        severity: BetaSeverity | None = None,
    ) -> "EulerAllocation":
        """The table for a summarised book, whose quantile at `level` is `value_at_risk`."""
        beyond, cells = 1 - fraction("level", level), Cells.of(book, severity)
        sure = (cells.pd[cells.pd_class] == 1) & (severity is None)
        threshold = number("value_at_risk", value_at_risk, 0)
        left, cells = threshold - cells.count[sure] @ cells.loss[sure], cells.take(~sure)
        nearest = book._unit if book._rounding == "nearest" else None
        is_ranked = isinstance(model, Comonotonic) and severity is None
        if is_ranked or not cells.loss.size or left <= 1e-9 * threshold:
            # Then a default is in the tail as often as it can be.
            flat = np.full((1, 1), 1 / beyond)
            return cls(beyond, np.zeros((4, 0)), np.zeros(1), np.zeros(1), flat, nearest, severity)
        tail = Tail(cells, model, beyond, float(left))
        pd = np.unique(np.minimum(cells.pd, 1 - 1e-12))
        odds = logit(pd) if pd.size <= 129 else np.linspace(logit(pd[0]), logit(pd[-1]), 129)
        sizes = np.append(0, np.geomspace(1e-4, 1, 48) * cells.reach.max())
        named, lift = tail.contributions(odds, sizes)
        own = cells.take(tail.named)
        names = np.array([own.loss, own.pd[own.pd_class], own.lgd, named])
        return cls(beyond, names, odds, sizes, lift, nearest, severity)

    def contributions(
        self, loss: ArrayLike, pd: ArrayLike, lgd: ArrayLike | None = None
    ) -> TailLosses:
        """Those of any of the summarised obligors."""
        same_index(loss=loss, pd=pd, lgd=lgd)
        loss, pd = checked("loss", loss, 0), checked("pd", pd, 0, 1)
        same_length(loss=loss, pd=pd)
        loss, share = to_nearest(loss, self._nearest) if self._nearest else loss, np.ones(len(pd))
        size = loss
        if self._severity is not None:
            if lgd is None:
                raise ValueError("A beta severity needs each obligor's mean LGD: pass lgd as well.")
            share = np.where(loss > 0, np.minimum(checked("lgd", lgd, 0), 1), 1)
            size = loss * self._severity._moment(share, 2)  # the tail favours the larger losses
        row, down = _between(logit(np.clip(pd, 1e-300, 1 - 1e-12)), self._odds)
        column, across = _between(size, self._sizes)
        table = np.pad(self._lift, (0, 1), "edge")
        lift = sum(
            table[row + i, column + j] * (down if i else 1 - down) * (across if j else 1 - across)
            for i in (0, 1)
            for j in (0, 1)
        )
        expected = loss * np.where(pd == 1, 1, np.minimum(pd * lift, 1))
        large = np.flatnonzero(loss >= 0.999 * self._names[0].min(initial=np.inf))
        figures = np.array([loss, pd, share])[:, large]
        for name in self._names.T:
            same = (np.abs(figures - name[:3, None]) <= 1e-9 * name[:3, None]).all(axis=0)
            expected[large[same]] = name[3]
        most = loss / share
        expected = np.minimum(expected, most)
        return TailLosses(expected, expected * (1 - expected / np.where(most > 0, most, 1)))


def _between(values: Floats, nodes: Floats) -> tuple[Ints, Floats]:
    place = np.interp(values, nodes, np.arange(len(nodes)))
    return place.astype(np.int64), place % 1


def shortfall_contributions(
    loss: ArrayLike,
    pd: ArrayLike,
    model: Dependence | None = None,
    level: float = 0.999,
    *,
    unit: float | None = None,
    rounding: Rounding = "split",
    severity: BetaSeverity | None = None,
    lgd: ArrayLike | None = None,
) -> Floats:
    """Each obligor's mean loss over the worst 1 − level of the outcomes of `loss_distribution`.

    They add up to its expected shortfall, and none is above what its obligor can lose.
    """
    book, model = summarise(loss, pd, lgd=lgd, unit=unit, rounding=rounding), model or Independent()
    losses = summary_distribution(book, model, severity=severity)
    table = EulerAllocation.of(book, model, level, losses.quantile(level), severity)
    return table.contributions(loss, pd, lgd).allocate(losses.expected_shortfall(level))
