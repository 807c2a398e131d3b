"""Weighted means and quantiles that are cheap to recompute when facilities are resampled."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from creditcore._arrays import Floats, Ints, fraction
from creditcore.ead._sample import Sample

Statistic: TypeAlias = Callable[[Floats], Floats]
"""A figure for each row of a matrix that says how many times each facility is taken."""

_TIE = 1e-12
_CELLS_AT_ONCE = 500_000
_MOST_REDRAWN = 2500


def underestimate_level(cost_ratio: float) -> float:
    """b / (a + b): the quantile with the least loss when too low costs b and too high costs a."""
    if not 1e-6 <= cost_ratio <= 1e6:
        raise ValueError(f"cost_ratio is b/a, such as 2, from 1e-6 to 1e6; not {cost_ratio}.")
    return cost_ratio / (1 + cost_ratio)


def _totals(times: Floats, by_facility: Floats) -> Floats:
    # Not `@`: the sum that BLAS gives depends on its number of threads.
    return np.asarray(np.einsum("ri,i->r", times, by_facility))


def weighted_mean(sample: Sample, values: Floats, weights: Floats) -> Statistic:
    above, below = sample.by_facility(weights * values), sample.by_facility(weights)
    return lambda times: _totals(times, above) / _totals(times, below)


def weighted_quantile(sample: Sample, values: Floats, weights: Floats, level: float) -> Statistic:
    """The least value whose weight reaches `level`; the midpoint where it does so exactly.

    A resample's quantile is nearly always close to the sample's, so only those rows are summed.
    """
    order = np.argsort(values)
    values, weights, facility = values[order], weights[order], sample.facility[order]
    totals = np.bincount(facility, weights).astype(np.float64)
    reached = np.cumsum(weights) / totals.sum()
    reach = 2 * np.sqrt(np.square(totals).sum()) / totals.sum()
    first, last = np.searchsorted(reached, [level - reach, level + reach])
    before = np.bincount(facility[:first], weights[:first], len(totals)).astype(np.float64)

    def among(rows: slice, times: Floats, wanted: Floats, slack: Floats) -> Floats:
        running = np.cumsum(weights[rows] * times[:, facility[rows]], axis=1)
        low, high = ((running < (wanted + edge)[:, None]).sum(axis=1) for edge in (-slack, slack))
        middle = (values[rows].take(low, mode="clip") + values[rows].take(high, mode="clip")) / 2
        return np.where((wanted > slack) & (high < running.shape[1]), middle, np.nan)

    def quantile(times: Floats) -> Floats:
        total = _totals(times, totals)
        wanted, slack = level * total, _TIE * total
        found = among(slice(first, last + 1), times, wanted - _totals(times, before), slack)
        for row in np.flatnonzero(np.isnan(found))[:, None]:
            found[row] = among(slice(None), times[row], wanted[row], slack[row])
        return found

    return quantile


def replicate(sample: Sample, statistic: Statistic, resamples: int, seed: int) -> Floats:
    """The statistic of each resample of the facilities. A lone facility gives none."""
    generator, count = np.random.default_rng(seed), sample.facilities
    step = max(_CELLS_AT_ONCE // len(sample.drawn), 1)
    found = [np.empty(0)]
    for done in range(0, resamples if count > 1 else 0, step):
        block = min(step, resamples - done)
        drawn = generator.integers(count, size=(block, count)) + count * np.arange(block)[:, None]
        times = np.bincount(drawn.ravel(), minlength=block * count).reshape(block, count)
        found.append(statistic(times.astype(np.float64)))
    return np.concatenate(found)


def redrawn_rows(sample: Sample, resamples: int, seed: int) -> tuple[Iterator[Ints], float]:
    """The rows of each resample of the facilities, for a model that must be fitted again.

    Of n facilities only m are drawn once n is large, and a resample's deviation is to be
    multiplied by the second result, √(m/n): the m-out-of-n bootstrap.
    """
    generator, count = np.random.default_rng(seed), sample.facilities
    order, sizes = np.argsort(sample.facility, kind="stable"), np.bincount(sample.facility)
    ends, size = np.cumsum(sizes), min(count, _MOST_REDRAWN)

    def rows() -> Iterator[Ints]:
        for _ in range(resamples if count > 1 else 0):
            drawn = generator.integers(count, size=size)
            shift = np.repeat(ends[drawn] - np.cumsum(sizes[drawn]), sizes[drawn])
            yield order[np.arange(len(shift)) + shift]

    return rows(), float(np.sqrt(size / count))


def interval(replicates: Floats, confidence: float) -> tuple[float, float, float]:
    """The percentile interval and the standard deviation; NaN without two replicates."""
    confidence = fraction("confidence", confidence)
    if len(replicates) < 2:
        return np.nan, np.nan, np.nan
    lower, upper = np.quantile(replicates, [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(lower), float(upper), float(np.std(replicates, ddof=1))
