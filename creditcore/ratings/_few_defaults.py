"""Pluto and Tasche's (2005) most prudent PDs, for books with few or no defaults."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, ndtr, ndtri

from creditcore._arrays import Floats, fraction, number, same_index, same_length, vector, wholes

_FACTOR = np.linspace(-8, 8, 1601)
_WEIGHT = np.exp(-(_FACTOR**2) / 2) / np.exp(-(_FACTOR**2) / 2).sum()


def most_prudent_pds(
    obligors: ArrayLike, defaults: ArrayLike, confidence: float = 0.9, correlation: float = 0
) -> Floats:
    """For grades from best to worst: the highest PD that the defaults leave plausible.

    A grade is pooled with all that are worse. With n obligors and k defaults in that pool, its PD
    solves P(k defaults or fewer) = 1 − confidence, in Vasicek's model with that `correlation`.
    `obligors` may be years at risk, and need not be whole.
    """
    from scipy.optimize import brentq

    same_index(obligors=obligors, defaults=defaults)
    size, count = vector("obligors", obligors, 0), np.atleast_1d(wholes("defaults", defaults, 0))
    same_length(obligors=size, defaults=count)
    if (count > size).any():
        raise ValueError("defaults cannot exceed obligors. Check the order of the arguments.")
    level, rho = fraction("confidence", confidence), number("correlation", correlation, 0, 0.99)

    def bound(n: float, k: float) -> float:
        if n <= k:
            return 1.0
        if rho == 0:
            return float(betaincinv(k + 1, n - k, level))

        def more_defaults(threshold: float) -> float:
            pds = ndtr((threshold + np.sqrt(rho) * _FACTOR) / np.sqrt(1 - rho))
            return float(_WEIGHT @ betainc(k + 1, n - k, pds)) - level

        top = float(-ndtri(1e-15))
        return float(ndtr(brentq(more_defaults, -20, top))) if more_defaults(top) > 0 else 1.0

    pooled = (np.cumsum(each[::-1])[::-1] for each in (size, count))
    return np.array([bound(n, k) for n, k in zip(*pooled, strict=True)])
