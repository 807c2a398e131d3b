"""The mean, weighted mean and median of a sample of losses, with their intervals."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, stdtrit

from creditcore._arrays import Floats, checked, fraction, same_index, same_length
from creditcore._pieces import Pieces, Whole
from creditcore.lgd._ranked import Ranked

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
    return estimate_of(Whole(sample_of(lgd, ead, statistic)), statistic, confidence)


def estimate_of(
    sample: Pieces[tuple[Floats, Floats]], statistic: Statistic, confidence: float
) -> Estimate:
    """`estimate_lgd`, of losses with their weights. Every figure is NaN if there is none."""
    tail = tail_of(confidence)
    if statistic == "median":
        ranked = Ranked.of(sample)
        count = ranked.count
        rank = bisect_right(range(count), tail, key=lambda below: bdtr(below, count, 0.5))
        value, (lower, upper) = sample.together(
            ranked.median, lambda: ranked.at([rank - 1, count - rank]) if rank else [np.nan] * 2
        )
        return Estimate(value, float(lower), float(upper), count)
    mean = Mean.of(sample)
    value, total = mean.value, mean.total
    if not mean.has_spread:
        return Estimate(value, np.nan, np.nan, mean.count)

    def moved(own: tuple[Floats, Floats]) -> list[float]:
        moves = own[1] * (own[0] - value) / (total - own[1])
        return [moves.sum(), (moves**2).sum()]

    first, second = sample.summed(moved) / mean.count
    error = np.sqrt((mean.count - 1) * (second - first**2))
    margin = float(stdtrit(max(mean.size - 1, 1), 1 - tail) * error)
    return Estimate(value, max(value - margin, 0.0), value + margin, mean.count)


@dataclass(frozen=True)
class Mean:
    """Of values with their weights; NaN of none."""

    value: float
    count: int
    total: float
    """Of the weights."""

    size: float
    """Kish's effective one."""

    width: float
    """From the least value to the greatest."""

    heaviest: float

    @classmethod
    def of(cls, sample: Pieces[tuple[Floats, Floats]]) -> "Mean":
        def sums(own: tuple[Floats, Floats]) -> list[float]:
            values, weights = own
            return [len(values), weights.sum(), (weights * values).sum(), (weights**2).sum()]

        (count, total, weighted, squares), (least, most, heaviest) = sample.together(
            lambda: sample.summed(sums).tolist(),
            lambda: sample.highest(lambda own: [x.max(initial=-np.inf) for x in (-own[0], *own)]),
        )
        if not count:
            return cls(np.nan, 0, 0, 0, 0, 0)
        size = total**2 / squares if squares else np.nan
        return cls(weighted / total, int(count), total, size, most + least, heaviest)

    @property
    def has_spread(self) -> bool:
        return bool(self.width > 0 and self.heaviest < self.total)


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
