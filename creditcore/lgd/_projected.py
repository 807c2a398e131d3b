"""LGD and the cure rate over all defaults, unfinished ones included, with honest intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from creditcore._arrays import Floats, checked
from creditcore._cycle import Error
from creditcore._frames import table
from creditcore._panel import codes, identity, month_numbers
from creditcore._pieces import Pieces, Rows, Whole, in_pieces
from creditcore.lgd._estimators import Estimate, Mean, tail_of
from creditcore.lgd._paths import sums_by
from creditcore.lgd._ranked import Ranked
from creditcore.lgd._sample import (
    LgdEstimator,
    Sample,
    Workouts,
    counted,
    is_plain,
    losses_of,
    value_of,
)
from creditcore.ratings import observed_share

# No sample shows how wrong these are, so each is given a standard error of this share of itself.
_DOUBT = {"from_pool": 0.2, "extrapolated": 1 / 3}
_NEEDED = ["obligor_id", "default_date", "state", "projected_lgd", "lgd_so_far", *_DOUBT]


@dataclass(frozen=True)
class ProjectedEstimate(Estimate):
    includes: str
    """The errors in the interval: `sampling, projection`, and `cycle` given enough years."""


def projected_lgd(
    projections: Rows,
    estimator: LgdEstimator | None = None,
    confidence: float = 0.9,
    within: pd.DataFrame | None = None,
) -> ProjectedEstimate:
    """The estimator's statistic of the rows of `project_workouts`.

    The interval adds up, obligor by obligor, each episode's distance from the estimate and its
    influence on the projections. Given enough years of default, it follows their spread instead. If
    these rows are only some, such as a downturn's, `within` has all that shaped the projections.
    """
    estimator = estimator or LgdEstimator(incomplete="projected")
    if estimator.incomplete != "projected":
        raise ValueError("projected_lgd needs an estimator with incomplete='projected'.")
    if within is not None:  # each piece would count all of its error again
        projections = in_pieces(projections).whole
    rows = _usable(projections, "lgd_influence")
    if not rows.summed(len):
        return ProjectedEstimate(np.nan, np.nan, np.nan, 0, "")
    workouts = Workouts.in_pieces(rows, estimator)
    is_weighted = estimator.statistic == "weighted_mean"
    losses = _Figure(lambda own: own["projected_lgd"].to_numpy(np.float64), is_weighted)
    whole = None if within is None else _usable(within, "lgd_influence").whole
    mean, value = rows.together(
        lambda: Mean.of(rows.map(losses.weighed)), lambda: value_of(workouts, estimator)
    )
    error = _error(rows, whole, losses, mean, "lgd_influence")
    margin = error.margin(confidence)
    lower, upper = max(value - margin, 0), value + margin
    if estimator.statistic == "median":
        lower, upper = _about_the_median(workouts, estimator, margin, confidence)
    if not mean.has_spread:
        lower = upper = np.nan
    return ProjectedEstimate(value, lower, upper, mean.count, _includes(error))


def projected_cure_rate(projections: Rows, confidence: float = 0.9) -> ProjectedEstimate:
    """The mean chance of a cure, with the interval of `projected_lgd` on its log-odds."""
    rows = _usable(projections, "cure_chance", "cure_influence")
    chances = _Figure(lambda own: checked("cure_chance", own["cure_chance"], 0, 1 + 1e-9), False)
    mean = Mean.of(rows.map(chances.weighed))
    value, count = mean.value, mean.count
    if not count:
        return ProjectedEstimate(np.nan, np.nan, np.nan, 0, "")
    if mean.width < 1e-9:
        plain = observed_share(round(value * count), count, confidence)
        return ProjectedEstimate(value, plain.lower, plain.upper, count, "sampling")
    error = _error(rows, None, chances, mean, "cure_influence")
    reach = error.margin(confidence) / (value * (1 - value))
    lower, upper = expit(logit(value) + np.array([-reach, reach])).tolist()
    return ProjectedEstimate(value, lower, upper, count, _includes(error))


@dataclass(frozen=True)
class _Figure:
    """What is averaged over the episodes."""

    values: Callable[[pd.DataFrame], Floats]
    is_weighted: bool

    def weighed(self, rows: pd.DataFrame) -> tuple[Floats, Floats]:
        weights = np.ones(len(rows))
        if self.is_weighted:
            weights = checked("ead", table("episodes", rows, ["ead"])["ead"], low=1e-300)
        return self.values(rows), weights


def _usable(projections: Rows, *more: str) -> Pieces[pd.DataFrame]:
    def usable(given: pd.DataFrame) -> pd.DataFrame:
        rows = table("projections", given, present=[*_NEEDED, *more])
        is_usable = counted(rows) & pd.notna(rows["projected_lgd"].to_numpy())
        return rows if is_usable.all() else rows[is_usable]

    return in_pieces(projections).map(usable)


def _includes(error: Error) -> str:
    return "sampling, projection" + ", cycle" * error.has_cycle


def _error(
    rows: Pieces[pd.DataFrame],
    whole: pd.DataFrame | None,
    figure: _Figure,
    mean: Mean,
    influence: str,
) -> Error:
    """`whole` is None where these rows are all. No obligor may lie in two pieces."""

    def to_come(frame: pd.DataFrame) -> Floats:
        return np.asarray(
            np.abs(frame["lgd_so_far"].to_numpy() - frame["projected_lgd"].to_numpy())
        )

    def sums(own: pd.DataFrame) -> list[Any]:
        shares, coming = figure.weighed(own)[1] / mean.total, to_come(own)
        doubts = (part * (shares @ own[name].to_numpy()) for name, part in _DOUBT.items())
        return [shares @ coming, (coming if whole is None else to_come(whole)).sum(), *doubts]

    # These rows bear the projection's error in proportion to what is projected for them.
    theirs, projected, *doubts = rows.summed(sums).tolist()
    borne, doubt = theirs / max(projected, 1e-12), sum(part**2 for part in doubts)

    def moved(own: pd.DataFrame) -> tuple[Floats, tuple[Any, ...]]:
        (values, weights), frames = figure.weighed(own), [own] if whole is None else [own, whole]
        obligors = codes(frames, identity(own, "obligor_id"))
        years = [month_numbers(frame["default_date"]) // 12 for frame in frames]
        distances = weights / mean.total * (values - mean.value)
        moves = np.append(distances, borne * frames[-1][influence].to_numpy())
        obligor = np.append(obligors[0], obligors[-1])
        distinct, year = np.unique(np.append(years[0], years[-1]), return_inverse=True)
        # What a year tells is what its episodes have shown so far, and not how many they are.
        place, pairs = pd.factorize(obligor * len(distinct) + year)
        told = sums_by(pairs % max(len(distinct), 1), sums_by(place, moves) ** 2)
        counts = np.bincount(year[: len(own)], minlength=len(distinct))
        return sums_by(obligor, moves), (distinct, sums_by(year, moves), told, counts)

    moves = rows.map(moved)
    (squares, fourths), (_, (yearly, told, counts)) = moves.together(
        lambda: moves.summed(lambda own: [(own[0] ** 2).sum(), (own[0] ** 4).sum()]).tolist(),
        lambda: moves.summed_by(lambda own: own[1]),
    )
    size = max(mean.size, 2)
    variance = squares * size / (size - 1)
    # A few episodes in the tail can carry most of the error, and then it is itself uncertain.
    freedom = min(size - 1, 3 * squares**2 / max(fourths, 1e-300))
    error = Error.of(variance, freedom, yearly, told)
    if np.count_nonzero(counts) < 3:
        error = Error(variance, freedom, False)
    total = error.variance + doubt
    is_all_doubt = error.variance <= 1e-9 * total
    freedom = np.inf if is_all_doubt else error.freedom * (total / error.variance) ** 2
    return Error(total, min(freedom, 1e9), error.has_cycle)


def _about_the_median(
    workouts: Pieces[Workouts], estimator: LgdEstimator, margin: float, confidence: float
) -> tuple[float, float]:
    """The losses with half below them, give or take that share's error or the mean's."""
    sample = None if is_plain(estimator) else Sample.among(workouts.whole, estimator)
    losses = Whole((sample.lgd, sample.weights)) if sample else losses_of(workouts, estimator)
    ranked = Ranked.of(losses)
    plain = -ndtri(tail_of(confidence)) / np.sqrt(ranked.count)
    reach = max(plain, margin / max(ranked.spread(), 1e-12)) / 2
    if reach >= 0.5:
        return np.nan, np.nan
    low, high = ranked.quantiles([0.5 - reach, 0.5 + reach]).tolist()
    return (sample.with_cures(low), sample.with_cures(high)) if sample else (low, high)
