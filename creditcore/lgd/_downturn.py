"""LGD by year of default, in a downturn, and with a margin of conservatism."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from creditcore._arrays import Ints, checked
from creditcore._panel import month_numbers, require
from creditcore.lgd._bootstrap import long_run_lgd
from creditcore.lgd._estimators import Estimate
from creditcore.lgd._sample import LgdEstimator, counted


@dataclass(frozen=True)
class Downturn:
    estimate: Estimate
    basis: Literal["observed", "long_run", "add_on"]
    long_run: float
    observed: float
    """The estimate from the downturn's defaults alone; NaN if none is complete."""

    observed_defaults: int
    reference: float
    """The mean LGD of the two `worst_years`; NaN unless two years have enough defaults."""

    worst_years: tuple[int, ...]


def yearly_lgd(episodes: pd.DataFrame, estimator: LgdEstimator | None = None) -> pd.DataFrame:
    """For each year of default: defaults, complete, ead, and the estimator's lgd."""
    estimator = estimator or LgdEstimator()
    require(episodes, "episodes", ["default_date", "complete", "ead"])
    needed = episodes.columns.intersection(["default_date", "complete", "cured", "ead", "lgd"])
    episodes = episodes.loc[counted(episodes), needed]
    rows = [
        (year, len(own), int(own["complete"].sum()), own["ead"].sum(), estimator.value(own))
        for year, own in episodes.groupby(_years(episodes))
    ]
    return pd.DataFrame(rows, columns=["year", "defaults", "complete", "ead", "lgd"])


def downturn_lgd(
    episodes: pd.DataFrame,
    years: Collection[int] = (),
    estimator: LgdEstimator | None = None,
    add_on: float = 0.15,
    min_defaults: int = 20,
    fit: Callable[[pd.DataFrame, LgdEstimator | None], Estimate] = long_run_lgd,
) -> Downturn:
    """The LGD of the defaults of the downturn `years`, and never less than the long-run one.

    With fewer than `min_defaults` complete workouts in those years, it is the long-run LGD plus
    `add_on`. `fit` gives an estimate its interval.
    """
    checked("add_on", add_on, low=0)
    checked("min_defaults", min_defaults, low=1)
    yearly = yearly_lgd(episodes, estimator).astype({"lgd": float})
    long_run = fit(episodes, estimator)
    observed = fit(episodes[np.isin(_years(episodes), list(years))], estimator)
    basis: Literal["observed", "long_run", "add_on"]
    if observed.n < min_defaults:
        value, lower, upper = (x + add_on for x in (long_run.value, long_run.lower, long_run.upper))
        basis, estimate = "add_on", replace(long_run, value=value, lower=lower, upper=upper)
    elif observed.value >= long_run.value:
        basis, estimate = "observed", observed
    else:
        basis, estimate = "long_run", long_run
    worst = yearly[yearly["complete"] >= min_defaults].dropna().nlargest(2, "lgd")
    worst = worst if len(worst) == 2 else worst.iloc[:0]
    return Downturn(
        estimate,
        basis,
        long_run.value,
        observed.value,
        observed.n,
        float(worst["lgd"].mean()),
        tuple(sorted(int(year) for year in worst["year"])),
    )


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
    margin = error + float(checked("data", data, low=0) + checked("method", method, low=0))
    return Margin(error, margin, estimate.value + margin)


def _years(episodes: pd.DataFrame) -> Ints:
    return month_numbers(episodes["default_date"]) // 12 + 1970
