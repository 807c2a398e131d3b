"""How far an estimate moves when a few defaults are taken out of the sample, or drawn again."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, Ints, whole
from creditcore.lgd._estimators import tail_of
from creditcore.lgd._sample import LgdEstimator, Sample, centred, nonempty_sample


@dataclass(frozen=True)
class Stability:
    """Percentiles of the estimate over `samples` altered ones: all there are, if `exhaustive`.

    They show stability, and are no confidence interval. The share that does not cure stays fixed,
    a random imputation is taken at its centre, and samples with no complete workout are skipped.
    If that leaves none, the percentiles are NaN.
    """

    value: float
    lower: float
    upper: float
    samples: int
    exhaustive: bool


def delete_k(
    episodes: pd.DataFrame,
    k: int,
    estimator: LgdEstimator | None = None,
    confidence: float = 0.9,
    max_samples: int = 100_000,
    seed: int = 0,
) -> Stability:
    """The jackknife: every way to leave out k episodes, or `max_samples` of them at random."""
    k, max_samples, seed = _counts(k, max_samples, seed)
    sample = nonempty_sample(episodes, centred(estimator))
    if k >= sample.size:
        return Stability(sample.value, np.nan, np.nan, 0, True)
    exhaustive = math.comb(sample.size, k) <= max_samples
    if exhaustive:
        chosen = np.array(list(itertools.combinations(range(sample.size), k)))
    else:
        rng, chosen = np.random.default_rng(seed), np.empty((max_samples, 0), dtype=np.int64)
        for taken in range(k):
            row = _among_the_rest(rng.integers(sample.size - taken, size=max_samples), chosen)
            chosen = np.sort(np.column_stack([chosen, row]), axis=1)
    return _summary(sample, chosen, -1, confidence, exhaustive)


def add_k(
    episodes: pd.DataFrame,
    k: int,
    estimator: LgdEstimator | None = None,
    confidence: float = 0.9,
    max_samples: int = 100_000,
    seed: int = 0,
) -> Stability:
    """Every way to add k episodes drawn with replacement, or `max_samples` of them at random."""
    k, max_samples, seed = _counts(k, max_samples, seed)
    sample = nonempty_sample(episodes, centred(estimator))
    exhaustive = sample.size**k <= max_samples
    if exhaustive:
        chosen = np.array(list(itertools.product(range(sample.size), repeat=k)))
    else:
        chosen = np.random.default_rng(seed).integers(sample.size, size=(max_samples, k))
    return _summary(sample, np.sort(chosen, axis=1), 1, confidence, exhaustive)


def _counts(k: int, max_samples: int, seed: int) -> tuple[int, int, int]:
    return whole("k", k, 1), whole("max_samples", max_samples, 20), whole("seed", seed, 0)


def _summary(
    sample: Sample, chosen: Ints, sign: int, confidence: float, exhaustive: bool
) -> Stability:
    """Each row of `chosen` is in rising order, and numbers the complete episodes first."""
    tail = tail_of(confidence)
    known = len(sample.lgd) + sign * (chosen < len(sample.lgd)).sum(axis=1)
    chosen, known = chosen[known > 0], known[known > 0]
    if sample.estimator.statistic == "median":
        values = _medians(sample, chosen, sign, known)
    else:
        values = _means(sample, chosen, sign)
    lower, upper = np.quantile(values, [tail, 1 - tail]) if len(values) else (np.nan, np.nan)
    ends = sample.with_cures(float(lower)), sample.with_cures(float(upper))
    return Stability(sample.value, *ends, len(values), exhaustive)


def _means(sample: Sample, chosen: Ints, sign: int) -> Floats:
    def total(complete: Floats, incomplete: Floats) -> Floats:
        values = np.concatenate([complete, incomplete])
        totals: Floats = values.sum() + sign * values[chosen].sum(axis=1)
        return totals

    loss = total(sample.weights * sample.lgd, 0 * sample.open_weights)
    weight = total(sample.weights, 0 * sample.open_weights)
    pending = total(0 * sample.weights, sample.open_weights)
    return loss / weight * (weight + sample.estimator.beta * pending) / (weight + pending)


def _medians(sample: Sample, chosen: Ints, sign: int, known: Ints) -> Floats:
    """From order statistics, so that the work does not grow with the sample."""

    def ranked(place: Ints) -> Floats:
        """The complete loss at that place of each altered sample; infinite beyond its ends."""
        row = _among_the_rest(place, chosen) if sign < 0 else _among_repeats(place, chosen)
        found = sample.lgd.take(row, mode="clip")
        return np.select([place < 0, place >= known], [-np.inf, np.inf], found)

    size = sample.size + sign * chosen.shape[1]
    imputed = sample.estimator.beta * (ranked((known - 1) // 2) + ranked(known // 2)) / 2
    low, high = (
        np.clip(imputed, ranked(place - size + known), ranked(np.full_like(known, place)))
        for place in ((size - 1) // 2, size // 2)
    )
    medians: Floats = (low + high) / 2
    return medians


def _among_the_rest(place: Ints, deleted: Ints) -> Ints:
    """The original row at `place`, once the `deleted` rows are gone."""
    for row in deleted.T:
        place = place + (row <= place)
    return place


def _among_repeats(place: Ints, repeated: Ints) -> Ints:
    """The original row at `place`, once each `repeated` row has a copy beside it."""
    for row in repeated.T:
        place = place - (row < place)
    return place
