"""Tests of PDs against the defaults that followed. A small p-value says that they failed.

Each takes defaults as independent, so that a recession fails a PD that is right in the long run.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, ndtr, ndtri

from creditcore._arrays import Floats, checked, number, paired, same_index, same_length
from creditcore.ratings._default_rates import Rate


def _counts(defaults: ArrayLike, n: ArrayLike) -> tuple[Floats, Floats]:
    bad, every = checked("defaults", defaults, low=0), checked("n", n, low=0)
    if (bad > every).any():
        raise ValueError("defaults cannot exceed n, which counts the defaulted facilities too.")
    return bad, every


def binomial_test(defaults: ArrayLike, n: ArrayLike, pd: ArrayLike) -> Floats:
    """P(D ≥ defaults) for D binomial(n, pd): small where the PD is too low."""
    paired(defaults=defaults, n=n, pd=pd)
    (bad, every), chance = _counts(defaults, n), checked("pd", pd, 0, 1)
    return np.where(bad > 0, betainc(np.maximum(bad, 1), every - bad + 1, chance), 1.0)


def jeffreys_test(defaults: ArrayLike, n: ArrayLike, pd: ArrayLike) -> Floats:
    """P(B ≤ pd) for B ~ Beta(defaults + ½, n − defaults + ½): small where the PD is too low."""
    paired(defaults=defaults, n=n, pd=pd)
    bad, every = _counts(defaults, n)
    return np.asarray(betainc(bad + 0.5, every - bad + 0.5, checked("pd", pd, 0, 1)))


def monotonicity_test(defaults: ArrayLike, n: ArrayLike) -> Floats:
    """For grades from best to worst: small where one defaults less than the grade before it.

    Each is Fisher's exact one-sided test. The first grade, and one beside an empty grade, get NaN.
    """
    same_index(defaults=defaults, n=n)
    bad, every = _counts(defaults, n)
    same_length(defaults=bad, n=every)
    p_values = np.full(len(bad), np.nan)
    for k in np.flatnonzero((every[1:] > 0) & (every[:-1] > 0)) + 1:
        # The hypergeometric law of this grade's part of the two grades' defaults.
        both = bad[k - 1] + bad[k]
        own = np.arange(max(both - every[k - 1], 0), min(both, every[k]) + 1)
        step = own[:-1]
        ratios = (every[k] - step) * (both - step) / ((step + 1) * (every[k - 1] - both + step + 1))
        logs = np.append(0, np.cumsum(np.log(ratios)))
        mass = np.exp(logs - logs.max())
        p_values[k] = mass[own <= bad[k]].sum() / mass.sum()
    return p_values


def auc(
    risk: ArrayLike, defaults: ArrayLike, n: ArrayLike | None = None, confidence: float = 0.9
) -> Rate:
    """The chance that a defaulter had a higher `risk` than a survivor, a tie counting half.

    A row is one facility, or `n` of them. The interval has the variance of DeLong, DeLong and
    Clarke-Pearson (1988), on the probit scale. NaN without both defaulters and survivors.
    """
    same_index(risk=risk, defaults=defaults, n=n)
    score = checked("risk", risk)
    bad, every = _counts(defaults, np.ones(score.shape) if n is None else n)
    same_length(risk=score, defaults=bad, n=every)
    confidence = number("confidence", confidence, 0, 1)
    rank = np.unique(score, return_inverse=True)[1]
    bad, good = (np.bincount(rank, of).astype(np.float64) for of in (bad, every - bad))
    if min(bad.sum(), good.sum()) == 0:
        return Rate(np.nan, np.nan, np.nan, int(every.sum()))
    good_below = (np.cumsum(good) - good / 2) / good.sum()
    bad_above = 1 - (np.cumsum(bad) - bad / 2) / bad.sum()
    area = float(np.average(good_below, weights=bad))
    if min(bad.sum(), good.sum()) < 2 or area in (0, 1):
        return Rate(area, np.nan, np.nan, int(every.sum()))
    variance = sum(
        np.average(np.square(placed - area), weights=count) / (count.sum() - 1)
        for placed, count in ((good_below, bad), (bad_above, good))
    )
    centre = ndtri(area)
    reach = ndtri((1 + confidence) / 2) * np.sqrt(2 * np.pi * variance) * np.exp(centre**2 / 2)
    return Rate(area, float(ndtr(centre - reach)), float(ndtr(centre + reach)), int(every.sum()))
