"""A book whose sizes lie too far apart for one grid.

A loss below that of every large name means that none of them defaulted. So that part of the law
is the law of the other names alone, given that event, and it can have a grid of its own.
"""

from dataclasses import replace

import numpy as np

from creditcore._arrays import Floats
from creditcore.portfolio._distribution import ACCURACY, LossDistribution

_LEVELS = np.array([0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999])
_TOLERATED = np.where(_LEVELS < 0.95, 0.1, ACCURACY)
# Any small book's lowest losses are rough, so below the tail the sizes must be truly far apart.
_APART = np.where(_LEVELS < 0.95, 100, 1)


def least_large(coarse: LossDistribution, sizes: Floats, certain: float = 0) -> float | None:
    """The least of the `sizes` above every quantile that the grid blurs, if some lie below it."""
    value, error = coarse.loss[coarse._position(_LEVELS)], coarse._error(_LEVELS)
    for level in np.flatnonzero(error > _TOLERATED * value)[::-1]:
        large = sizes > 4 * (value[level] - certain + error[level])
        if (
            0 < large.sum() < large.size
            and sizes[large].min() > _APART[level] * sizes[~large].max()
        ):
            return float(sizes[large].min())
    return None


def spliced(
    coarse: LossDistribution, fine: LossDistribution, chance: float, limit: float, leak: float = 0
) -> LossDistribution:
    """`fine`, which holds with that `chance`, below `limit`; and above it the rest of `coarse`.

    `leak` is the chance that a large name defaults and still loses less than the limit.
    """
    low = (fine.loss < limit) & (fine._beyond[:-1] > 1e-12)
    if not low.any():
        return coarse
    below = chance * fine.probability[low]
    above = -np.diff(np.minimum(coarse._beyond, 1 - below.sum()))
    high = above > 0
    loss, above, last = coarse.loss[high], above[high], fine.loss[low][-1]
    # The upper points make up for what the coarse grid did to the mean of the lower ones.
    moved = np.maximum(loss, last)
    missing = coarse.mean - fine.loss[low] @ below - moved @ above
    if not abs(missing) < ACCURACY / 2 * (moment := (moved - last) @ above):
        return coarse  # the two overlap too much to be parted
    moved = moved + (moved - last) * missing / moment
    reached = np.minimum(fine.cumulative[low] + leak / chance, 1)
    blur = fine._blur[low] + (fine.loss[fine._position(reached)] - fine.loss[low]) * (leak > 0)
    points = np.append(fine.loss[low], moved)
    first = np.flatnonzero(np.append(True, np.diff(points) > 0))
    return replace(
        coarse,
        loss=points[first],
        probability=np.add.reduceat(np.append(below, above), first),
        _blur=np.maximum.reduceat(np.append(blur, coarse._blur[high] + abs(moved - loss)), first),
        _none=max(coarse._none, chance * fine._none),
    )
