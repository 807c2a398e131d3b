"""Each obligor's part of the portfolio's risk, by its covariance with the portfolio's loss."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, paired, same_length
from creditcore.portfolio._cells import BetaSeverity, Cells
from creditcore.portfolio._dependence import Dependence, Independent
from creditcore.portfolio._mixture import States
from creditcore.portfolio._summary import BookSummary, Rounding, summarise, to_nearest


@dataclass(frozen=True, eq=False)
class Contributions:
    """E[Xᵢ] and Cov(Xᵢ, S), for obligors or groups of them. Over a book they sum to E[S], Var S."""

    expected_loss: Floats
    covariance: Floats

    def share(self, whole: "Contributions | None" = None) -> Floats:
        """Cov(Xᵢ, S) / Var S. If these are only some of the book, `whole` must cover all of it."""
        variance = (whole or self).covariance.sum()
        return self.covariance / variance if variance > 0 else np.zeros_like(self.covariance)

    def allocate(self, total: float, whole: "Contributions | None" = None) -> Floats:
        """A VaR or an expected shortfall, in parts: E[Xᵢ] + share × (total − E[S])."""
        unexpected = checked("total", total) - (whole or self).expected_loss.sum()
        return np.asarray(self.expected_loss + self.share(whole) * unexpected)


@dataclass(frozen=True, eq=False)
class Allocation:
    """A small table, by PD, from which any obligor's contribution follows without the others.

    With q the conditional PD and M the conditional mean of S,
    Cov(Xᵢ, S) = lossᵢ²·E[q(1 − q)] + PD·Var(severity) + lossᵢ·Cov(q, M).
    """

    _pd: Floats
    _own: Floats  # E[q(1 − q)] / (PD·(1 − PD))
    _common: Floats  # Cov(q, M) / (PD·(1 − PD))
    _nearest: float | None
    _severity: BetaSeverity | None

    @classmethod
    def of(
        cls, book: BookSummary, model: Dependence, severity: BetaSeverity | None = None
    ) -> "Allocation":
        """The table for a summarised book."""
        cells = Cells.of(book, severity)
        cells = cells.take(cells.pd[cells.pd_class] < 1)
        nearest = book._unit if book._rounding == "nearest" else None
        if not cells.loss.size:
            return cls(np.zeros(1), np.ones(1), np.zeros(1), nearest, severity)
        states, loss = States(model, cells), cells.by_class(cells.loss)
        own, common = np.zeros(cells.pd.size), np.zeros(cells.pd.size)
        for block in states.blocks():
            q, weight = states.conditional(block), states.weight[block]
            own += weight @ (q * (1 - q))
            common += (weight * ((q - cells.pd) @ loss)) @ (q - cells.pd)
        open_ = cells.pd < 1
        pd = cells.pd[open_]
        variance = pd * (1 - pd)
        return cls(pd, own[open_] / variance, common[open_] / variance, nearest, severity)

    def contributions(
        self, loss: ArrayLike, pd: ArrayLike, lgd: ArrayLike | None = None
    ) -> Contributions:
        """The contributions of any of the summarised obligors."""
        paired(loss=loss, pd=pd, lgd=lgd)
        loss, pd = checked("loss", loss, 0), checked("pd", pd, 0, 1)
        same_length(loss=loss, pd=pd)
        loss = to_nearest(loss, self._nearest) if self._nearest else loss
        own, common = (np.interp(pd, self._pd, each) for each in (self._own, self._common))
        covariance = pd * (1 - pd) * loss * (loss * own + common)
        if self._severity is not None:
            if lgd is None:
                raise ValueError("A beta severity needs each obligor's mean LGD: pass lgd as well.")
            share = np.where(loss > 0, np.minimum(checked("lgd", lgd, 0), 1), 1)
            covariance += pd * loss**2 * (self._severity._moment(share, 2) - 1)
        return Contributions(loss * pd, covariance)


def risk_contributions(
    loss: ArrayLike,
    pd: ArrayLike,
    model: Dependence | None = None,
    *,
    unit: float | None = None,
    rounding: Rounding = "split",
    severity: BetaSeverity | None = None,
    lgd: ArrayLike | None = None,
) -> Contributions:
    """Each obligor's contribution to the `loss_distribution` of the same arguments."""
    book = summarise(loss, pd, lgd=lgd, unit=unit, rounding=rounding)
    return Allocation.of(book, model or Independent(), severity).contributions(loss, pd, lgd)
