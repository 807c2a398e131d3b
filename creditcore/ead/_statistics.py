"""Weighted means and quantiles that are cheap to recompute when facilities are resampled."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from creditcore._arrays import Floats
from creditcore.ead._sample import Sample

Statistic: TypeAlias = Callable[[Floats], float]
"""A figure of the sample in which each facility is taken so many times."""

_TIE = 1e-12


def underestimate_level(cost_ratio: float) -> float:
    """b / (a + b): the quantile with the least loss when too low costs b and too high costs a."""
    if not 0 < cost_ratio < np.inf:
        raise ValueError(f"cost_ratio is b/a and must be positive, such as 2, not {cost_ratio}.")
    return cost_ratio / (1 + cost_ratio)


def weighted_mean(sample: Sample, values: Floats, weights: Floats) -> Statistic:
    above, below = sample.by_facility(weights * values), sample.by_facility(weights)
    # Not `@`: the sum that BLAS gives depends on its number of threads.
    return lambda times: float(np.einsum("i,i", times, above) / np.einsum("i,i", times, below))


def weighted_quantile(sample: Sample, values: Floats, weights: Floats, level: float) -> Statistic:
    """The least value whose weight reaches `level`; the midpoint where it does so exactly.

    A resample's quantile is nearly always close to the sample's, so only those rows are summed.
    """
    order = np.argsort(values, kind="stable")
    values, weights, facility = values[order], weights[order], sample.facility[order]
    totals = np.bincount(facility, weights)
    reached = np.cumsum(weights) / totals.sum()
    reach = 2 * np.sqrt(np.square(totals).sum()) / totals.sum()
    first, last = np.searchsorted(reached, [level - reach, level + reach])
    near = slice(first, last + 1)
    before = np.bincount(facility[:first], weights[:first], len(totals)).astype(np.float64)

    def among(rows: slice, times: Floats, wanted: float, slack: float) -> float | None:
        running = np.cumsum(weights[rows] * times[facility[rows]])
        low, high = np.searchsorted(running, [wanted - slack, wanted + slack])
        if wanted <= slack or high == len(running):
            return None
        return float(values[rows][low] + values[rows][high]) / 2

    def quantile(times: Floats) -> float:
        total = np.einsum("i,i", times, totals)
        found = among(near, times, level * total - np.einsum("i,i", times, before), _TIE * total)
        if found is None:
            found = among(slice(None), times, level * total, _TIE * total)
        if found is None:
            raise ValueError(f"The level {level} is too near 0 or 1. Use a milder cost_ratio.")
        return found

    return quantile


def facility_draws(facilities: int, resamples: int, seed: int) -> Iterator[Floats]:
    """For each resample, how many times each facility is drawn. None with a single facility."""
    generator = np.random.default_rng(seed)
    for _ in range(resamples if facilities > 1 else 0):
        drawn = generator.integers(facilities, size=facilities)
        yield np.bincount(drawn, minlength=facilities).astype(np.float64)


def interval(replicates: Floats, confidence: float) -> tuple[float, float, float]:
    """The percentile interval and the standard deviation; NaN without two replicates."""
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must be a fraction such as 0.9, not {confidence}.")
    if len(replicates) < 2:
        return np.nan, np.nan, np.nan
    lower, upper = np.quantile(replicates, [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(lower), float(upper), float(np.std(replicates, ddof=1))
