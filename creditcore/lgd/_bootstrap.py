"""The two-stage bootstrap: how many workouts are complete, and then which."""

from collections.abc import Iterator
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from creditcore._arrays import Floats, Ints, whole
from creditcore._pieces import Rows, in_pieces
from creditcore.lgd._estimators import Estimate, estimate_lgd, estimate_of, tail_of
from creditcore.lgd._projected import projected_lgd
from creditcore.lgd._sample import (
    LgdEstimator,
    Sample,
    Workouts,
    is_plain,
    losses_of,
    nonempty_sample,
)

Smoothing: TypeAlias = Literal["none", "imputed", "estimate"]

_DRAWS_AT_ONCE = 2**16
_RESAMPLES_AT_ONCE = 2**11
_LARGEST_BLOCK = 2**8  # its pairs are numbered by 16 bits


def long_run_lgd(
    episodes: Rows,
    estimator: LgdEstimator | None = None,
    confidence: float = 0.9,
    resamples: int = 2000,
    seed: int = 0,
) -> Estimate:
    """The estimate, with the interval of `estimate_lgd`; or of the bootstrap, if a loss is imputed.

    Every figure is NaN if there is no complete workout. `n` counts the complete ones. Projected
    losses have the interval of `projected_lgd`.
    """
    if estimator and estimator.incomplete == "projected":
        return projected_lgd(episodes, estimator, confidence)
    estimator = estimator or LgdEstimator()
    if is_plain(estimator):
        losses = losses_of(Workouts.in_pieces(episodes, estimator), estimator)
        return estimate_of(losses, estimator.statistic, confidence)
    episodes = in_pieces(episodes).whole
    sample = Sample.of(episodes, estimator)
    if not len(sample.lgd):
        return Estimate(np.nan, np.nan, np.nan, 0)
    if len(sample.open_weights):
        return bootstrap_lgd(episodes, estimator, confidence, resamples, seed)
    found = estimate_lgd(sample.lgd, sample.weights, sample.estimator.statistic, confidence)
    return sample.estimate(found.lower, found.upper, confidence)


def bootstrap_lgd(
    episodes: pd.DataFrame,
    estimator: LgdEstimator | None = None,
    confidence: float = 0.9,
    resamples: int = 2000,
    seed: int = 0,
    smoothing: Smoothing = "none",
) -> Estimate:
    """The estimate, between percentiles of its resamples (Moral and García Baena, §3.6).

    A resample imputes its incomplete workouts from its own complete ones, of which it has at least
    one. A resampled median piles up on a few values. `smoothing="imputed"` draws each imputed loss
    uniformly between the 40th and 60th percentiles in place of the median, and `"estimate"` also
    draws the estimate itself so, from the completed resample.

    Projected losses are resampled as if they were final, which leaves out the projection's error.
    Memory is that of the sample, and one number a resample.
    """
    sample, tail = nonempty_sample(episodes, estimator), tail_of(confidence)
    resamples, seed = whole("resamples", resamples, 1 / tail - 1e-9), whole("seed", seed, 0)
    is_median = sample.estimator.statistic == "median"
    if smoothing not in (("none", "imputed", "estimate") if is_median else ("none",)):
        raise ValueError("smoothing must be 'none', or for a median 'imputed' or 'estimate'.")
    if np.ptp(sample.lgd) == 0:
        return sample.estimate(np.nan, np.nan, confidence)
    rng, draws = np.random.default_rng(seed), np.empty(resamples)
    for batch in batches(resamples, _RESAMPLES_AT_ONCE):
        known = _complete_counts(sample, batch.stop - batch.start, rng)
        if is_median:
            draws[batch] = _medians(sample, known, smoothing, rng)
        else:
            draws[batch] = _means(sample, known, rng)
    lower, upper = np.quantile(draws, [tail, 1 - tail], method="weibull", overwrite_input=True)
    return sample.estimate(lower, upper, confidence)


def batches(count: int, size: int) -> Iterator[slice]:
    size = max(size, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def _complete_counts(sample: Sample, count: int, rng: np.random.Generator) -> Ints:
    known = np.zeros(count, dtype=np.int64)
    while (empty := known == 0).any():
        known[empty] = rng.binomial(sample.size, len(sample.lgd) / sample.size, empty.sum())
    return known


def _means(sample: Sample, known: Ints, rng: np.random.Generator) -> Floats:
    unknown = sample.size - known
    if sample.estimator.statistic == "mean":
        loss, weight, pending, squares = _sums(sample.lgd, known, rng), known, unknown, unknown
    else:
        # Two sums for one look-up, as the two parts of a complex number.
        first = _sums(sample.weights * (sample.lgd + 1j), known, rng)
        second = _sums(sample.open_weights * (1 + 1j * sample.open_weights), unknown, rng)
        loss, weight, pending, squares = first.real, first.imag, second.real, second.imag
    imputed = rng.normal(
        sample.estimator.beta * loss / weight * pending, sample.noise * np.sqrt(squares)
    )
    means: Floats = (loss + imputed) / (weight + pending)
    return means


def _sums(values: NDArray[Any], counts: Ints, rng: np.random.Generator) -> NDArray[Any]:
    """For each of `counts`, the sum of so many draws with replacement from `values`.

    A multinomial shares the draws among blocks whose sizes are powers of two. A table of the sums
    of all of a block's pairs stays in the processor's cache, and 16 random bits are an exactly
    uniform place in it. So one look-up makes two draws, and one call of the generator eight.
    """
    totals = np.zeros(len(counts), dtype=values.dtype)
    left, rest = counts, values
    # Reused, since fresh memory for each batch would cost more than the draws.
    places, drawn = np.empty(0, dtype=np.intp), values[:0]
    while len(rest):
        size = min(1 << (len(rest).bit_length() - 1), _LARGEST_BLOCK)
        here = rng.binomial(left, size / len(rest))
        block, rest, left = rest[:size], rest[size:], left - here
        totals += (here & 1) * block[rng.integers(size, size=len(here))]
        table, pairs = np.add.outer(block, block).ravel(), here >> 1
        drawing = np.flatnonzero(pairs)
        for batch in batches(len(drawing), 2 * _DRAWS_AT_ONCE // size):
            rows = drawing[batch]
            own = pairs[rows]
            ends = own.cumsum()
            count = int(ends[-1])
            if count > len(places):
                room = count + count // 16
                places, drawn = np.empty(room, np.intp), np.empty(room, values.dtype)
            bits = rng.bit_generator.random_raw(count // 4 + 1).view(np.uint16)[:count]
            places[:count] = bits if size == _LARGEST_BLOCK else bits & (len(table) - 1)
            table.take(places[:count], mode="wrap", out=drawn[:count])
            totals[rows] += np.add.reduceat(drawn[:count], ends - own)
    return totals


def _medians(sample: Sample, known: Ints, smoothing: Smoothing, rng: np.random.Generator) -> Floats:
    def between_percentiles(losses: Floats, count: int) -> Floats:
        low, high = np.quantile(losses, [0.4, 0.6], axis=1, keepdims=True)
        return rng.uniform(low, high, (len(losses), count))

    medians = np.empty(len(known))
    for complete in np.unique(known):
        same, unknown = np.flatnonzero(known == complete), sample.size - complete
        for batch in batches(len(same), _DRAWS_AT_ONCE // sample.size):
            rows = same[batch]
            losses = sample.lgd[rng.integers(len(sample.lgd), size=(len(rows), complete))]
            if unknown:
                centre = (
                    _middle(losses)[:, None]
                    if smoothing == "none"
                    else between_percentiles(losses, unknown)
                )
                noise = rng.normal(0, sample.noise, (len(rows), unknown))
                losses = np.hstack([losses, sample.estimator.beta * centre + noise])
            is_drawn = smoothing == "estimate"
            medians[rows] = between_percentiles(losses, 1)[:, 0] if is_drawn else _middle(losses)
    return medians


def _middle(losses: Floats) -> Floats:
    """The median of each row. Sorting is quicker than `np.median` on losses with many ties."""
    ordered, count = np.sort(losses, axis=1), losses.shape[1]
    middle: Floats = (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
    return middle
