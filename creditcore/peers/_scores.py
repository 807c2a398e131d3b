"""How far each estimate lies from the others, allowing for its noise and for their spread."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from creditcore._arrays import Floats, checked, fraction, numbers, same_index, same_length

_MAD_OF_A_NORMAL = float(ndtri(0.75))


def peer_scores(
    value: ArrayLike, lower: ArrayLike, upper: ArrayLike, confidence: float = 0.9
) -> Floats:
    """(value − m) / √(e² + s² (1 + 1/k)), where m is the median of the k other estimates.

    e is the estimate's standard error, read from the side of its interval that faces m. s is the
    spread of the others: their median absolute deviation, scaled to a normal's standard deviation,
    or their median standard error if that is more. So neither a small bank's noise nor a large
    bank's precision makes an outlier, and one outlier does not hide a second.

    A bound may be NaN. The score is NaN without an interval, or with fewer than two others.
    """
    same_index(value=value, lower=lower, upper=upper)
    values, lows, highs = checked("value", value), numbers("lower", lower), numbers("upper", upper)
    same_length(value=values, lower=lows, upper=highs)
    confidence = fraction("confidence", confidence)
    if (lows > highs).any():
        raise ValueError("An interval's lower end is above its upper end. Pass them in that order.")
    scores = np.full(len(values), np.nan)
    if len(values) < 3:
        return scores
    below, above = np.abs([values - lows, highs - values]) / ndtri((1 + confidence) / 2)
    for own, estimate in enumerate(values):
        others = np.delete(values, own)
        centre = np.median(others)
        facing, theirs = (below, above) if estimate > centre else (above, below)
        errors = np.delete(theirs, own)
        errors = errors[np.isfinite(errors)]
        deviation = np.median(np.abs(others - centre)) / _MAD_OF_A_NORMAL
        spread = max(deviation, np.median(errors) if len(errors) else 0)
        scale = np.hypot(facing[own], spread * np.sqrt(1 + 1 / len(others)))
        if scale > 0:
            scores[own] = (estimate - centre) / scale
    return scores
