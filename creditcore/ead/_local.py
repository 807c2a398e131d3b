"""Means and quantiles among similar lines, and the straight line through them."""

from dataclasses import dataclass

import numpy as np

from creditcore._arrays import Floats, Ints
from creditcore._no_estimate import NoEstimate
from creditcore.ead._constant import explained
from creditcore.ead._sample import Sample

_POINTS = 100
_LEAST_IN_WINDOW = 10
_EDGE = 1e-12


@dataclass(frozen=True)
class LocalFit:
    coefficients: Floats
    r_squared: float
    centre: Floats
    """The centre of each window, ascending."""

    local: Floats
    fitted: Floats
    n: Ints


def spaced(count: int) -> Ints:
    """The middle rank of each hundredth of `count` rows, or every rank of fewer."""
    points = min(count, _POINTS)
    return (2 * np.arange(points) + 1) * count // (2 * points)


def local_means(sample: Sample, window: float) -> LocalFit:
    """At each observation the mean LEQ within ±`window` of its utilisation u, on √(1 − u)."""
    used = sample.drawn / sample.limit
    order = np.argsort(used)
    used, running = used[order], np.append(0, np.cumsum(sample.leq[order]))
    first = np.searchsorted(used, used - window - _EDGE)
    stop = np.searchsorted(used, used + window + _EDGE)
    means = (running[stop] - running[first]) / (stop - first)
    return _line(used, np.sqrt(1 - used), means, stop - first)


def local_quantiles(sample: Sample, window: float, level: float) -> LocalFit:
    """The quantile of EAD − drawn among lines within ±`window` × an undrawn amount, on that amount.

    The amounts are those of a hundred evenly ranked observations, which keeps the cost linear.
    """
    order = np.argsort(sample.undrawn)
    undrawn, increase = sample.undrawn[order], sample.increase[order]
    centre = undrawn[spaced(len(order))]
    first = np.searchsorted(undrawn, centre * (1 - window - _EDGE))
    stop = np.searchsorted(undrawn, centre * (1 + window + _EDGE))
    # Two ranks, which differ where a whole stretch has the least loss.
    ranks = np.floor(level * (stop - first)[:, None] * [1 - _EDGE, 1 + _EDGE]).astype(np.int64)
    quantiles = [
        np.partition(increase[begin:end], pair)[pair].sum() / 2
        for begin, end, pair in zip(first, stop, ranks, strict=True)
    ]
    return _line(centre, centre, np.array(quantiles), stop - first)


def _line(centre: Floats, x: Floats, local: Floats, n: Ints) -> LocalFit:
    filled = n >= _LEAST_IN_WINDOW
    centre, x, local, n = centre[filled], x[filled], local[filled], n[filled]
    if np.count_nonzero(np.diff(x)) < 2:
        raise NoEstimate(
            "too_few_observations",
            f"Fewer than three different windows hold {_LEAST_IN_WINDOW} observations. Widen the "
            "window, or use a constant LEQ.",
        )
    centred = x - x.mean()
    slope = (centred * local).sum() / np.square(centred).sum()
    fitted = local.mean() + slope * centred
    coefficients = np.array([local.mean() - slope * x.mean(), slope])
    return LocalFit(coefficients, explained(local, fitted, local.mean()), centre, local, fitted, n)
