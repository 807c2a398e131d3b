"""LGD and the cure rate over all defaults, unfinished ones included, with honest intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from creditcore._arrays import Floats, checked
from creditcore._cycle import Error
from creditcore._frames import table
from creditcore._panel import codes, identity, month_numbers
from creditcore.lgd._estimators import Estimate, tail_of
from creditcore.lgd._paths import sums_by
from creditcore.lgd._sample import LgdEstimator, Sample, counted, spread
from creditcore.ratings import observed_share

# No sample shows how wrong these are, so each is given a standard error of this share of itself.
_DOUBT = {"from_pool": 0.2, "extrapolated": 1 / 3}
_NEEDED = ["obligor_id", "default_date", "state", "projected_lgd", "lgd_so_far", *_DOUBT]


@dataclass(frozen=True)
class ProjectedEstimate(Estimate):
    includes: str
    """The errors in the interval: `sampling, projection`, and `cycle` given enough years."""


def projected_lgd(
    projections: pd.DataFrame,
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
    rows = _usable(projections, "lgd_influence")
    if rows.empty:
        return ProjectedEstimate(np.nan, np.nan, np.nan, 0, "")
    sample = Sample.of(rows, estimator)
    loss = rows["projected_lgd"].to_numpy()
    is_weighted = estimator.statistic == "weighted_mean"
    weights = rows["ead"].to_numpy(np.float64) if is_weighted else np.ones(len(rows))
    whole = rows if within is None else _usable(within, "lgd_influence")
    error = _error(rows, whole, loss, weights / weights.sum(), "lgd_influence")
    margin, value = error.margin(confidence), sample.value
    lower, upper = max(value - margin, 0), value + margin
    if estimator.statistic == "median":
        lower, upper = _about_the_median(sample, margin, confidence)
    if np.ptp(loss) == 0 or weights.max() == weights.sum():
        lower = upper = np.nan
    return ProjectedEstimate(value, lower, upper, len(rows), _includes(error))


def projected_cure_rate(projections: pd.DataFrame, confidence: float = 0.9) -> ProjectedEstimate:
    """The mean chance of a cure, with the interval of `projected_lgd` on its log-odds."""
    rows = _usable(projections, "cure_chance", "cure_influence")
    if rows.empty:
        return ProjectedEstimate(np.nan, np.nan, np.nan, 0, "")
    chance, count = checked("cure_chance", rows["cure_chance"], 0, 1 + 1e-9), len(rows)
    value = float(chance.mean())
    if np.ptp(chance) < 1e-9:
        plain = observed_share(round(value * count), count, confidence)
        return ProjectedEstimate(value, plain.lower, plain.upper, count, "sampling")
    error = _error(rows, rows, chance, np.full(count, 1 / count), "cure_influence")
    reach = error.margin(confidence) / (value * (1 - value))
    lower, upper = expit(logit(value) + np.array([-reach, reach])).tolist()
    return ProjectedEstimate(value, lower, upper, count, _includes(error))


def _usable(projections: pd.DataFrame, *more: str) -> pd.DataFrame:
    rows = table("projections", projections, present=[*_NEEDED, *more])
    return rows[counted(rows) & rows["projected_lgd"].notna()]


def _includes(error: Error) -> str:
    return "sampling, projection" + ", cycle" * error.has_cycle


def _error(
    rows: pd.DataFrame, whole: pd.DataFrame, values: Floats, shares: Floats, influence: str
) -> Error:
    def to_come(frame: pd.DataFrame) -> Floats:
        return np.array((frame["lgd_so_far"] - frame["projected_lgd"]).abs(), np.float64)

    # These rows bear the projection's error in proportion to what is projected for them.
    borne = float(shares @ to_come(rows) / max(to_come(whole).sum(), 1e-12))
    moves = np.append(shares * (values - shares @ values), borne * whole[influence].to_numpy())
    obligor = np.concatenate(codes([rows, whole], identity(rows, "obligor_id")))
    each = np.bincount(obligor, moves)
    size = max(float((shares @ shares) ** -1), 2)
    variance = float(each @ each) * size / (size - 1)
    # A few episodes in the tail can carry most of the error, and then it is itself uncertain.
    freedom = min(size - 1, 3 * float(each @ each) ** 2 / max(float((each**4).sum()), 1e-300))

    month = np.append(month_numbers(rows["default_date"]), month_numbers(whole["default_date"]))
    year = month // 12 - month.min() // 12
    # What a year tells is what its episodes have shown so far, and not how many they are.
    pairs, place = np.unique(obligor * (year.max() + 1) + year, return_inverse=True)
    told = sums_by(pairs % (year.max() + 1), sums_by(place, moves) ** 2)
    error = Error.of(variance, freedom, sums_by(year, moves), told)
    if len(np.unique(year[: len(rows)])) < 3:
        error = Error(variance, freedom, False)
    doubt = sum((part * float(shares @ rows[name])) ** 2 for name, part in _DOUBT.items())
    total = error.variance + doubt
    freedom = error.freedom * (total / max(error.variance, 1e-300)) ** 2 if doubt else error.freedom
    return Error(total, min(freedom, 1e9), error.has_cycle)


def _about_the_median(sample: Sample, margin: float, confidence: float) -> tuple[float, float]:
    """The losses with half below them, give or take that share's error or the mean's."""
    plain = -ndtri(tail_of(confidence)) / np.sqrt(len(sample.lgd))
    reach = max(plain, margin / max(spread(sample.lgd), 1e-12)) / 2
    if reach >= 0.5:
        return np.nan, np.nan
    low, high = np.quantile(sample.lgd, [0.5 - reach, 0.5 + reach]).tolist()
    return sample.with_cures(low), sample.with_cures(high)
