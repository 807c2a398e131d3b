"""Values so far from the others that they alone would set a driver's slope, or its scale."""

import numpy as np

from creditcore._arrays import Floats

_GAP, _RARE = 20, 0.01
"""A stray value is so many times as far from the median as the next, in so few of the rows."""

_CODE_GAP = 1000
"""Beyond such a gap lies a code for "unknown", which up to half of the rows may hold."""

_LEAST_ROWS = 10
_BULK, _SKEWED = 30, 3


class ExtremeValueWarning(UserWarning):
    """Rows were left out of a fit, since their value of a driver would have flattened it."""


def usual_range(values: Floats) -> tuple[float, float] | None:
    """Limits beyond which a few rows lie alone, with most of the variance; None if none do."""
    if len(values) < _LEAST_ROWS:
        return None
    centre = np.median(values)
    far = np.sort(np.abs(values - centre))
    beyond, within = np.arange(len(far) - 1, 0, -1), np.cumsum(far**2)
    gap = np.where(beyond <= max(_RARE * len(far), 1), _GAP, _CODE_GAP)
    # The others must vary by more than rounding, or they give nothing to be far from.
    apart = (far[1:] > gap * far[:-1]) & (far[:-1] > 1e-9 * np.minimum(abs(centre) + 1, far[1:]))
    found = np.flatnonzero(apart & (2 * beyond < len(far)) & (2 * within[:-1] < within[-1]))
    found = found[found + 1 - np.count_nonzero(far == 0) >= min(_LEAST_ROWS, len(far) // 4)]
    if not found.size:
        return None
    reach = _GAP * far[found[0]]
    return float(centre - reach), float(centre + reach)


def centre_and_scale(values: Floats, weights: Floats | None = None) -> tuple[float, float]:
    """The mean and the standard deviation; those of the bulk, if a long tail swamps it."""

    def moments(rows: slice | np.ndarray) -> tuple[float, float]:
        weight = None if weights is None else weights[rows] + 1e-300
        mean = float(np.average(values[rows], weights=weight))
        return mean, float(np.sqrt(np.average(np.square(values[rows] - mean), weights=weight)))

    plain, far = moments(slice(None)), np.abs(values - np.median(values))
    if not far.any():
        return plain
    bulk = moments(far <= _BULK * np.median(far[far > 0]))
    return bulk if plain[1] > _SKEWED * bulk[1] > 0 else plain
