"""The mean, weighted mean and median of a sample of losses, with their intervals."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, stdtrit

from creditcore._arrays import Floats, checked, fraction, same_index, same_length

Statistic: TypeAlias = Literal["mean", "weighted_mean", "median"]
STATISTICS: tuple[Statistic, ...] = get_args(Statistic)


@dataclass(frozen=True)
class Estimate:
    """`lower` and `upper` are NaN where the sample is too small or too uniform to give them."""

    value: float
    lower: float
    upper: float
    n: int


def estimate_lgd(
    lgd: ArrayLike,
    ead: ArrayLike | None = None,
    statistic: Statistic = "mean",
    confidence: float = 0.9,
) -> Estimate:
    """Σ w·lgd / Σ w, with w = 1 (`mean`) or w = ead (`weighted_mean`); or the `median`.

    A mean has Student's interval, floored at zero, on Kish's effective size (Σw)² / Σw² and the
    jackknife's standard error. The median's lies between order statistics, for any distribution.
    """
    losses, weights = sample_of(lgd, ead, statistic)
    tail, count = tail_of(confidence), len(losses)
    if statistic == "median":
        ordered = np.sort(losses)
        rank = int(np.searchsorted(bdtr(np.arange(count), count, 0.5), tail, "right"))
        lower, upper = (ordered[rank - 1], ordered[-rank]) if rank else (np.nan, np.nan)
        return Estimate(float(np.median(ordered)), float(lower), float(upper), count)
    total = weights.sum()
    value = float((weights * losses).sum() / total)
    if np.ptp(losses) == 0 or weights.max() == total:
        return Estimate(value, np.nan, np.nan, count)
    moves = weights * (losses - value) / (total - weights)
    error = np.sqrt((count - 1) * moves.var())
    freedom = max(total**2 / (weights**2).sum() - 1, 1)
    margin = float(stdtrit(freedom, 1 - tail) * error)
    return Estimate(value, max(value - margin, 0.0), value + margin, count)


def sample_of(lgd: ArrayLike, ead: ArrayLike | None, statistic: Statistic) -> tuple[Floats, Floats]:
    """The checked losses, and the weight of each in `statistic`."""
    if statistic not in STATISTICS:
        raise ValueError(f"statistic must be one of {STATISTICS}, not {statistic!r}.")
    same_index(lgd=lgd, ead=ead if statistic == "weighted_mean" else None)
    losses = checked("lgd", lgd, low=0)
    weights = np.ones(losses.shape)
    if statistic == "weighted_mean":
        if ead is None:
            raise ValueError("weighted_mean needs ead. Pass it, or ask for the mean.")
        weights = checked("ead", ead, low=1e-300)
    same_length(lgd=losses, ead=weights)
    if not losses.size:
        raise ValueError("lgd is empty. An estimate needs one default or more.")
    return losses, weights


def tail_of(confidence: float) -> float:
    return (1 - fraction("confidence", confidence)) / 2
