"""The loss distribution of a book, without simulation (Carreras 2004, by conditioning)."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked
from creditcore.portfolio._cells import BetaSeverity, Cells, on_lattice
from creditcore.portfolio._dependence import Comonotonic, Dependence, Independent
from creditcore.portfolio._distribution import (
    ACCURACY,
    LossDistribution,
    verified,
    warn_of_grid,
)
from creditcore.portfolio._granular import Octaves
from creditcore.portfolio._grid import MOST_ASKED, check_points
from creditcore.portfolio._mixture import Points, States, mix, state_moments
from creditcore.portfolio._scales import least_large, spliced
from creditcore.portfolio._summary import BookSummary, Rounding, summarise

_ENUMERATED = 16
_DOMINANT = 4


def loss_distribution(
    loss: ArrayLike,
    pd: ArrayLike,
    model: Dependence | None = None,
    *,
    unit: float | None = None,
    rounding: Rounding = "split",
    severity: BetaSeverity | None = None,
    lgd: ArrayLike | None = None,
    points: int | None = None,
) -> LossDistribution:
    """The law of S = Σ lossᵢ·Iᵢ, where Iᵢ is 1 with probability pdᵢ and `model` joins the Iᵢ.

    `loss` is EAD × LGD, one value an obligor; without a model, defaults are independent. The grid
    is chosen to keep the mean exact and the quantiles within 0.1%. `unit` fixes its step instead:
    `rounding="split"` then shares each loss between two points, and "nearest" moves it to one.
    A `severity` makes each loss random, and needs `lgd`. `points` is the size of a state's grid.
    """
    book = summarise(loss, pd, lgd=lgd, unit=unit, rounding=rounding)
    return summary_distribution(book, model, severity=severity, points=points)


def summary_distribution(
    book: BookSummary,
    model: Dependence | None = None,
    *,
    severity: BetaSeverity | None = None,
    points: int | None = None,
) -> LossDistribution:
    """`loss_distribution` for a book that was reduced, in parts or whole, by `summarise`."""
    model = Independent() if model is None else model
    if not isinstance(model, Dependence):
        raise TypeError(f"model must be one such as Independent() or Gumbel(1.2), not {model!r}.")
    if severity is not None and not book._has_lgd:
        raise ValueError("A beta severity needs each obligor's mean LGD: pass lgd as well.")
    points = check_points(points)
    cells = Cells.of(book, severity)
    mean = float(cells.by_class(cells.loss) @ cells.pd)
    certain = 0.0
    if severity is None:
        sure = cells.pd[cells.pd_class] == 1
        certain, cells = float(cells.count[sure] @ cells.loss[sure]), cells.take(~sure)
    if not cells.loss.size:
        only = Points(np.array([certain]), np.ones((1, 1)), np.zeros(1), exact=True)
        result = _finish(only, mean, 0.0, book)
    elif isinstance(model, Comonotonic) and severity is None:
        result = _comonotonic(book, mean)
    else:
        result = _by_scale(book, cells, States(model, cells), certain, mean, points)
    warn_of_grid(result.checks)
    return result


def nth_to_default(pd: ArrayLike, model: Dependence | None, n: ArrayLike) -> Floats:
    """P(n or more obligors default), for each n."""
    ranks = checked("n", n)
    if not ((ranks >= 1) & (ranks % 1 == 0)).all():
        raise ValueError(f"n must hold whole numbers from 1 up, not {n!r}.")
    pd = checked("pd", pd, 0, 1)
    defaults = loss_distribution(np.ones(pd.shape), pd, model)
    return np.asarray(1 - defaults.cdf(ranks - 0.5))


def _comonotonic(book: BookSummary, mean: float) -> LossDistribution:
    """Obligors default in falling order of PD, so S takes the running sums of their losses."""
    pooled, expected = book._ladder.sums
    pd = np.append(book._named[1], np.minimum(expected / pooled, 1))
    steps, which = np.unique(-pd, return_inverse=True)
    loss = np.append(0, np.cumsum(np.bincount(which, np.append(book._named[0], pooled))))
    probability = np.diff(np.concatenate([[-1], steps, [0]]))
    std = float(np.sqrt((loss - mean) ** 2 @ probability))
    return _finish(Points(loss, probability[:, None], 0 * loss, exact=True), mean, std, book)


def _by_scale(
    book: BookSummary, cells: Cells, states: States, certain: float, mean: float, points: int | None
) -> LossDistribution:
    """The law on one grid, and where that blurs it, the smaller names' on a finer one."""
    coarse = _conditioned(book, cells, states, certain, mean, points)
    least = None if book._unit else least_large(coarse, cells.reach, certain)
    if least is None:
        return coarse
    large, small = cells.take(cells.reach >= least), cells.take(cells.reach < least)
    states, chance = states.given_none(large)
    if chance < 0.01:
        return coarse
    expected = (states.weight[block] @ states.conditional(block) for block in states.blocks())
    mean = certain + float(np.sum(list(expected), axis=0) @ small.by_class(small.loss))
    fine = _by_scale(book, small, states, certain, mean, points)
    if cells.severity is None:
        return spliced(coarse, fine, chance, certain + least)
    limit = min(least, float(fine.loss[fine._position(np.array(1 - 1e-6))]) * (1 + 1e-9))
    within = cells.severity._chance_within(large.lgd, limit / large.reach)
    return spliced(coarse, fine, chance, limit, float(large.by_class(within) @ large.pd))


def _conditioned(
    book: BookSummary,
    cells: Cells,
    states: States,
    certain: float,
    mean: float,
    points: int | None,
) -> LossDistribution:
    """Mix the states' laws: each outcome of the dominant names listed, and the rest on a grid."""
    listed = _listed(cells, book._unit)
    rest = cells.take(slice(listed, None))
    names = np.repeat(np.arange(listed), cells.count[:listed].astype(np.int64))
    amount = cells.loss[names]
    q = states.model._conditional(states.values, states.threshold[cells.pd_class[names]])
    state_mean, state_variance = certain + q @ amount, q * (1 - q) @ amount**2
    if rest.loss.size:
        octaves = Octaves(rest)
        moments = state_moments(octaves, states)
        state_mean += moments.mean.sum(axis=1)
        state_variance += moments.variance.sum(axis=1)
    # Equation 58 of the paper, with P(i and j default) = E[qᵢ·qⱼ].
    std = float(np.sqrt(states.weight @ (state_variance + (state_mean - mean) ** 2)))

    # With nothing else in the book, half of the names take the place of the grid.
    half = names.size if rest.loss.size else names.size // 2
    shifts, weights = _outcomes(amount[:half], q[:, :half])
    weights *= states.weight[:, None]
    if not rest.loss.size:
        losses, chances = _outcomes(amount[half:], q[:, half:])
        listing = Points(losses, chances.T @ weights, 0 * losses, exact=True)
        return _finish(_shifted(listing, shifts + certain), mean, std, book)

    usual = 2**11 if cells.severity else np.clip(2**18 // states.weight.size, 2**12, 2**15)
    size = points or int(usual)
    limits = _Limits(cells, states, certain)
    while True:
        mixed = mix(octaves, states, moments, weights, book._unit, size)
        result = _finish(_shifted(mixed, shifts + certain), mean, std, book, limits)
        affordable = 4 * size <= MOST_ASKED and 4 * size * states.weight.size <= 2**24
        if result._is_within(0.9 * ACCURACY) or points or book._unit or not affordable:
            return result
        size *= 2 if cells.severity else 4


def _listed(cells: Cells, unit: float | None) -> int:
    """How many of the first cells to keep off the grid: all of a tiny book, or dominant names."""
    if cells.severity or (unit and (on_lattice(cells.loss, unit) % 1).any()):
        return 0
    if cells.count.sum() <= _ENUMERATED:
        return cells.loss.size
    expected = cells.count * cells.pd[cells.pd_class] * cells.loss
    for listed in range(_DOMINANT, 0, -1):
        if listed < expected.size and cells.count[:listed].sum() <= _DOMINANT:
            usual = expected[listed:].sum() + 3 * np.sqrt(expected[listed:] @ cells.loss[listed:])
            if cells.loss[listed - 1] > 4 * max(usual, cells.loss[listed] / 2):
                return listed
    return 0


def _outcomes(loss: Floats, q: Floats) -> tuple[Floats, Floats]:
    """The loss of each subset of some names, and its probability in each state."""
    losses, chances = np.zeros(1), np.ones((len(q), 1))
    for amount, chance in zip(loss, q.T[:, :, None], strict=True):
        losses = np.append(losses, losses + amount)
        chances = np.hstack([chances * (1 - chance), chances * chance])
    return losses, chances


def _shifted(points: Points, shifts: Floats) -> Points:
    """Add to the losses each column's own amount."""
    return Points(
        (points.loss[:, None] + shifts).ravel(),
        points.probability.reshape(-1, 1),
        np.repeat(points.blur, shifts.size),
        points.exact,
    )


class _Limits:
    """The ends of the distribution, which are known exactly and which a grid blurs."""

    def __init__(self, cells: Cells, states: States, certain: float) -> None:
        self.least, self.most = certain, certain + float(cells.count @ cells.reach)
        self._cells, self._states = cells, states

    @cached_property
    def none(self) -> float:
        """The probability that no obligor defaults, but those that are certain to."""
        states, count, total = self._states, self._cells.by_class(1.0), 0.0
        for block in states.blocks():
            q = states.conditional(block)
            if (q @ count).min() < 40:
                total += float(states.weight[block] @ np.exp(np.log(1 - q + 1e-300) @ count))
        return total

    def restore(self, loss: Floats, probability: Floats, blur: Floats) -> Points:
        """Bring back what spilled past an end, and part the smallest losses from no loss."""
        mean = loss @ probability
        loss = np.clip(loss, self.least, self.most)
        bottom = loss == self.least
        if (found := probability[bottom].sum()) > 1e-12:
            none = self.none
            error = blur[bottom] @ probability[bottom] / found
            small = self.least + min(self._cells.loss.min(), error * 1e-3)
            loss = np.append([self.least, small], loss[~bottom])
            probability = np.append([min(none, found), max(found - none, 0)], probability[~bottom])
            blur = np.append([0, error], blur[~bottom])
        # The points between the ends make up for those moves, by far less than a step.
        above = np.where(loss < self.most, loss - self.least, 0)
        if (moment := above @ probability) > 0:
            stretch = above * (mean - loss @ probability) / moment
            loss, blur = np.minimum(loss + stretch, self.most), blur + np.abs(stretch)
        return Points(loss, probability[:, None], blur, exact=False)


def _finish(
    points: Points, mean: float, std: float, book: BookSummary, limits: _Limits | None = None
) -> LossDistribution:
    """Check the points, and put them in order without the noise of the FFT."""
    points = _in_order(points)
    loss, probability = points.loss, points.probability[:, 0]
    checks = verified(loss, probability, mean, std, book.expected_loss)
    held = probability > (1e-18 if limits else 0)
    if limits and points.exact:
        held &= loss <= limits.most * (1 + 1e-11)
    points = replace(
        points, loss=loss[held], probability=points.probability[held], blur=points.blur[held]
    )
    if limits and not points.exact:
        if book._unit:
            points = _in_order(replace(points, loss=np.maximum(points.loss, limits.least)))
        else:
            points = _in_order(limits.restore(points.loss, points.probability[:, 0], points.blur))
    probability = points.probability[:, 0] / points.probability.sum()
    none = limits.none if limits and book._unit and not points.exact else 0.0
    return LossDistribution(points.loss, probability, mean, std, checks, points.blur, none)


def _in_order(points: Points) -> Points:
    """Sort by loss, and merge losses that differ only by rounding error."""
    order = np.argsort(points.loss, kind="stable")
    loss, probability = points.loss[order], points.probability[order, 0]
    first = np.flatnonzero(np.append(True, np.diff(loss) > 1e-14 * np.abs(loss[1:])))
    size = np.abs(probability)
    blur = np.add.reduceat(size * points.blur[order], first)
    blur /= np.maximum(np.add.reduceat(size, first), 1e-300)
    return Points(loss[first], np.add.reduceat(probability, first)[:, None], blur, points.exact)
