"""Predicted against realised losses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from creditcore._arrays import Floats, Ints, checked, number, same_index, same_length, whole


@dataclass(frozen=True)
class TTest:
    t_statistic: float
    p_value: float


@dataclass(frozen=True)
class PredictionErrors:
    rmse: float
    mae: float
    bias: float
    r_squared: float
    generalised_auc: float


def t_test(predicted: ArrayLike, realised: ArrayLike) -> TTest:
    """t = √n × mean(d) / sd(d), with d = realised − predicted; NaN unless the d differ.

    The p-value is one-sided: a small one says that the predictions are too low.
    """
    expected, found = _paired(predicted, realised)
    gaps = found - expected
    if len(gaps) < 2 or np.ptp(gaps) < 1e-12:
        return TTest(np.nan, np.nan)
    statistic = float(np.sqrt(len(gaps)) * gaps.mean() / gaps.std(ddof=1))
    return TTest(statistic, float(stdtr(len(gaps) - 1, -statistic)))


def generalised_auc(predicted: ArrayLike, realised: ArrayLike) -> float:
    """Of the pairs with unequal losses, the share that the predictions put in order.

    A tie in the predictions counts half. This is (1 + Somers' D) / 2, and the AUC when the losses
    take two values. NaN if all losses are equal.
    """
    expected, found = _paired(predicted, realised)
    guess, loss = (np.unique(values, return_inverse=True)[1] for values in (expected, found))
    comparable = _unequal_pairs(loss)
    if not comparable:
        return np.nan
    both = np.sort(guess * len(loss) + loss)
    tied = _unequal_pairs(both) - _unequal_pairs(guess)
    return 1 - (_inversions(both % len(loss)) + tied / 2) / comparable


def _unequal_pairs(values: Ints) -> float:
    counts = np.unique(values, return_counts=True)[1].astype(np.float64)
    return float(counts.sum() ** 2 - (counts**2).sum()) / 2


def _inversions(ranks: Ints) -> float:
    """The pairs of which the earlier is greater, each counted at the first bit that differs."""
    count = 0
    for bit in reversed(range(int(ranks.max()).bit_length())):
        higher, is_set = ranks >> (bit + 1), (ranks >> bit) & 1
        before = np.cumsum(is_set) - is_set
        count += int(((before - before[higher.searchsorted(higher)]) * (1 - is_set)).sum())
        ranks = ranks[np.argsort(ranks >> bit, kind="stable")]
    return count


def stability_index(earlier: ArrayLike, later: ArrayLike, bands: int = 10) -> float:
    """Σ (b − a) × ln(b / a), over the shares a of `earlier` and b of `later` in each band.

    The bands end at quantiles of `earlier`, and a value that more than a band's share of it has is
    a band by itself. One that is empty in one sample counts as half an observation there. NaN if
    a sample is empty.
    """
    samples = checked("earlier", earlier).ravel(), checked("later", later).ravel()
    bands = whole("bands", bands, low=2)
    if not all(map(len, samples)):
        return np.nan
    cuts = np.quantile(samples[0], np.arange(1, bands) / bands, method="inverted_cdf")
    ties, repeats = np.unique(samples[0], return_counts=True)
    ties = ties[((repeats > 1) | (len(ties) == 1)) & (repeats * bands > len(samples[0]))]
    # A tie's band reaches a hair to each side, or rounding alone would move rows out of it.
    hair = 1e-12 * np.abs(ties)
    edges = np.unique(
        np.r_[np.setdiff1d(cuts, ties), np.nextafter(ties - hair, -np.inf), ties + hair]
    )
    places = [edges.searchsorted(sample) for sample in samples]
    counts = np.array([np.bincount(place, minlength=len(edges) + 1) for place in places])
    counts = np.maximum(counts[:, counts.any(axis=0)], 0.5)
    before, after = counts / counts.sum(axis=1, keepdims=True)
    return float(((after - before) * np.log(after / before)).sum())


def prediction_errors(
    predicted: ArrayLike, realised: ArrayLike, yardstick: float
) -> PredictionErrors:
    """`bias` is predicted less realised, and R² is the gain on predicting `yardstick` for all."""
    expected, found = _paired(predicted, realised)
    if not len(found):
        raise ValueError("realised is empty. Errors need one default or more.")
    yardstick = number("yardstick", yardstick)
    errors, plain = expected - found, float(((found - yardstick) ** 2).mean())
    squared = float((errors**2).mean())
    return PredictionErrors(
        rmse=squared**0.5,
        mae=float(abs(errors).mean()),
        bias=float(errors.mean()),
        r_squared=1 - squared / plain if plain else np.nan,
        generalised_auc=generalised_auc(expected, found),
    )


def _paired(predicted: ArrayLike, realised: ArrayLike) -> tuple[Floats, Floats]:
    same_index(predicted=predicted, realised=realised)
    expected, found = checked("predicted", predicted), checked("realised", realised)
    same_length(predicted=expected, realised=found)
    return expected, found
