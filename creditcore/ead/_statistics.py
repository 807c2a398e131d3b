"""Resamples of the facilities, and a weighted quantile that is cheap to recompute for them."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from creditcore._arrays import Floats, Ints, fraction
from creditcore._numbering import Numbering
from creditcore.ead._sample import Sample

Statistic: TypeAlias = Callable[[Floats], Floats]
"""A figure for each row of a matrix that says how many times each facility is taken."""

TIE = 1e-12
"""A quantile is the midpoint of the least values whose weight reaches its level, ± this."""

_CELLS_AT_ONCE = 500_000
_DRAWS_AT_ONCE = 2**17
_MOST_REDRAWN = 2500


def underestimate_level(cost_ratio: float) -> float:
    """b / (a + b): the quantile with the least loss when too low costs b and too high costs a."""
    if not 1e-6 <= cost_ratio <= 1e6:
        raise ValueError(f"cost_ratio is b/a, such as 2, from 1e-6 to 1e6; not {cost_ratio}.")
    return cost_ratio / (1 + cost_ratio)


def totals_of(times: Floats, by_facility: Floats) -> Floats:
    # Not `@`: the sum that BLAS gives depends on its number of threads.
    return np.asarray(np.einsum("ri,i->r", times, by_facility))


def likely_levels(level: float, total: float, squares: float) -> list[float]:
    """Between which a resample's quantile nearly always lies, from the facilities' weights."""
    reach = 2 * np.sqrt(squares) / total
    return [level - reach, level + reach]


def weighted_quantile(sample: Sample, weights: Floats, level: float) -> Statistic:
    """The quantile at `level` of each resample of a sample in one piece.

    A resample's quantile is nearly always close to the sample's, so only those rows are summed.
    """
    order = sample.by_leq
    values, weights, facility = sample.leq[order], weights[order], sample.facility[order]
    totals = np.bincount(facility, weights).astype(np.float64)
    reached = np.cumsum(weights) / totals.sum()
    first, last = reached.searchsorted(likely_levels(level, totals.sum(), np.square(totals).sum()))
    before = np.bincount(facility[:first], weights[:first], len(totals)).astype(np.float64)

    def among(rows: slice, times: Floats, wanted: Floats, slack: Floats) -> Floats:
        running = np.cumsum(weights[rows] * times[:, facility[rows]], axis=1)
        low, high = ((running < (wanted + edge)[:, None]).sum(axis=1) for edge in (-slack, slack))
        middle = (values[rows].take(low, mode="clip") + values[rows].take(high, mode="clip")) / 2
        return np.where((wanted > slack) & (high < running.shape[1]), middle, np.nan)

    def quantile(times: Floats) -> Floats:
        total = totals_of(times, totals)
        wanted, slack = level * total, TIE * total
        found = among(slice(first, last + 1), times, wanted - totals_of(times, before), slack)
        for row in np.flatnonzero(np.isnan(found))[:, None]:
            found[row] = among(slice(None), times[row], wanted[row], slack[row])
        return found

    return quantile


def times_taken(
    sample: Sample, facilities: Numbering, resamples: int, seed: int
) -> Iterator[Floats]:
    """How often each facility of this piece is drawn, a row a resample, some rows at a time.

    Every piece makes all the draws of the seed, and keeps those of its own facilities.
    """
    generator, count = np.random.default_rng(seed), facilities.count
    if sample.facilities == count:
        step = max(_CELLS_AT_ONCE // len(sample.drawn), 1)
        for done in range(0, resamples, step):
            drawn = generator.integers(count, size=(min(step, resamples - done), count))
            drawn += count * np.arange(len(drawn))[:, None]
            times = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
            yield times.astype(np.float64)
        return
    # The place of each facility in this piece, from 1; and 0 for all the others.
    place = np.zeros(count, np.min_scalar_type(sample.facilities))
    place[facilities.numbers(sample.facility, sample.position)] = np.arange(sample.facilities) + 1
    for _ in range(resamples):
        taken = np.zeros((1, sample.facilities))
        for done in range(0, count, _DRAWS_AT_ONCE):
            drawn = generator.integers(count, size=min(_DRAWS_AT_ONCE, count - done))
            taken += np.bincount(place.take(drawn), minlength=sample.facilities + 1)[1:]
        yield taken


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
