"""LGD by year of default, in a downturn, and with a margin of conservatism."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import bdtr

from creditcore._arrays import Floats, Ints, fraction, number, whole, wholes
from creditcore._frames import table
from creditcore._panel import flag, month_numbers
from creditcore._pieces import Rows, in_pieces
from creditcore._values import several
from creditcore.lgd._bootstrap import long_run_lgd
from creditcore.lgd._estimators import Estimate, tail_of
from creditcore.lgd._sample import LgdEstimator, Sample, Workouts, counted, value_of


@dataclass(frozen=True)
class Downturn:
    estimate: Estimate
    basis: Literal["observed", "long_run", "add_on", "percentile"]
    long_run: float
    observed: float
    """From the downturn's defaults alone, or the percentile; NaN if none is complete."""

    observed_defaults: int
    reference: float
    """The mean LGD of the two `worst_years`; NaN unless two years have enough defaults."""

    worst_years: tuple[int, ...]


def yearly_lgd(episodes: Rows, estimator: LgdEstimator | None = None) -> pd.DataFrame:
    """For each year of default: defaults, complete, ead, and the estimator's lgd."""
    estimator = estimator or LgdEstimator()

    def dated(given: pd.DataFrame) -> tuple[list[Any], Workouts, Ints]:
        rows = table("episodes", given, ["default_date", "complete", "ead"])
        year, workouts, kept = _years(rows), Workouts.of(rows, estimator), counted(rows)
        columns = year, np.ones(len(year)), rows["complete"].to_numpy(), rows["ead"].to_numpy()
        return [column[kept] for column in columns], workouts, year[workouts.rows]

    def value(year: int) -> float:
        return value_of(pieces.map(lambda own: own[1].take(own[2] == year)), estimator)

    pieces = in_pieces(episodes).map(dated)
    years, (defaults, complete, ead) = pieces.summed_by(lambda own: own[0])
    counts = {"defaults": defaults.astype(np.int64), "complete": complete.astype(np.int64)}
    return pd.DataFrame({"year": years, **counts, "ead": ead, "lgd": pieces.each(value, years)})


def downturn_lgd(
    episodes: pd.DataFrame,
    years: Collection[int] = (),
    estimator: LgdEstimator | None = None,
    add_on: float = 0.15,
    min_defaults: int = 20,
    fit: Callable[[pd.DataFrame, LgdEstimator | None], Estimate] = long_run_lgd,
    percentile: float | None = None,
    confidence: float = 0.9,
) -> Downturn:
    """The LGD of the defaults of the downturn `years`, and never less than the long-run one.

    With fewer than `min_defaults` complete workouts in those years, it is the long-run LGD plus
    `add_on`. `fit` gives an estimate its interval.

    A `percentile`, such as 0.75, takes the place of the years: the downturn LGD is then the least
    loss that so large a share of all complete workouts stayed within (Cuevas). Its interval lies
    between order statistics, at `confidence`.
    """
    episodes = table("episodes", episodes)
    add_on, min_defaults = number("add_on", add_on, 0, 1), whole("min_defaults", min_defaults, 1)
    chosen = wholes("years", several(years))
    if percentile is not None and chosen.size:
        raise ValueError("Give the downturn's years or a percentile, not both.")
    yearly = yearly_lgd(episodes, estimator)
    long_run = fit(episodes, estimator)
    is_projected = estimator is not None and estimator.incomplete == "projected"
    if percentile is None:
        own = episodes[np.isin(_years(episodes), chosen)]
        observed = fit(own, estimator)
        if is_projected and observed.n:  # a projection is no evidence of its own year
            observed = replace(observed, n=int(flag(own, "complete")[counted(own)].sum()))
    else:
        ranked = LgdEstimator(statistic="median", incomplete="projected") if is_projected else None
        losses = Sample.of(episodes, ranked or LgdEstimator()).lgd
        observed = _percentile(losses, fraction("percentile", percentile), confidence)
    basis: Literal["observed", "long_run", "add_on", "percentile"]
    if observed.n < min_defaults:
        value, lower, upper = (x + add_on for x in (long_run.value, long_run.lower, long_run.upper))
        basis, estimate = "add_on", replace(long_run, value=value, lower=lower, upper=upper)
    elif observed.value >= long_run.value:
        basis, estimate = "observed" if percentile is None else "percentile", observed
    else:
        basis, estimate = "long_run", long_run
    year, lgd = yearly["year"].to_numpy(), yearly["lgd"].to_numpy(np.float64)
    worst = np.flatnonzero((yearly["complete"].to_numpy() >= min_defaults) & ~np.isnan(lgd))
    worst = worst[np.argsort(-lgd[worst], kind="stable")][: 2 if len(worst) > 1 else 0]
    return Downturn(
        estimate,
        basis,
        long_run.value,
        observed.value,
        observed.n,
        float(lgd[worst].mean()) if len(worst) else np.nan,
        tuple(sorted(year[worst].tolist())),
    )


def _percentile(ordered: Floats, level: float, confidence: float) -> Estimate:
    tail, count = tail_of(confidence), len(ordered)
    if not count:
        return Estimate(np.nan, np.nan, np.nan, 0)
    # The number of losses below the true percentile is binomial.
    below = bdtr(np.arange(count), count, level)
    ranks = np.searchsorted(below, tail, "right"), np.searchsorted(below, 1 - tail) + 1
    lower, upper = np.r_[np.nan, ordered, np.nan][list(ranks)].tolist()
    return Estimate(float(ordered[math.ceil(level * count - 1e-9) - 1]), lower, upper, count)


@dataclass(frozen=True)
class Margin:
    estimation_error: float
    margin: float
    value: float


def margin_of_conservatism(estimate: Estimate, data: float = 0, method: float = 0) -> Margin:
    """margin = (upper − value) + data + method, and the estimate with it; NaN without an interval.

    `data` and `method` are points of LGD set by judgement: for faults in the data and the method,
    and for changes in lending or recovery that the history does not yet show.
    """
    error = float(np.maximum(estimate.upper - estimate.value, 0))
    margin = error + (number("data", data, 0, 1) + number("method", method, 0, 1))
    return Margin(error, margin, estimate.value + margin)


def _years(episodes: pd.DataFrame) -> Ints:
    return month_numbers(episodes["default_date"]) // 12 + 1970
