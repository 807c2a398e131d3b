"""From economic variables to the one-factor model's Z, fitted to default rates or to LGDs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri, stdtr

from creditcore._arrays import Floats, checked, number, same_index, same_length, settle, whole
from creditcore._frames import table
from creditcore._no_estimate import NoEstimate
from creditcore.provisions._book import MOST_MONTHS
from creditcore.provisions._cycle import MOST_CORRELATION, Cycle, monthly_hazard

_LEAST_MONTHS, _DEFAULTS_PER_TERM = 12, 5
_LAGS = 12
_HELD_OUT = 0.25


@dataclass(frozen=True)
class Link:
    """Z = intercept + Σ coefficient × variable, in the one-factor model of this `correlation`."""

    correlation: float
    intercept: float
    coefficients: Mapping[str, float]

    def __post_init__(self) -> None:
        settle(
            self,
            correlation=number("correlation", self.correlation, 0, MOST_CORRELATION),
            intercept=number("intercept", self.intercept),
            coefficients={name: number(name, value) for name, value in self.coefficients.items()},
        )

    def z(self, economy: pd.DataFrame) -> Floats:
        slopes = list(self.coefficients.values())
        return np.asarray(self.intercept + _matrix(economy, list(self.coefficients)) @ slopes)

    def cycle(self, path: pd.DataFrame, reversion_months: int = 0) -> Cycle:
        """For a `path` with a row a month. After it Z stays, and √ρ falls evenly to zero."""
        if not len(z := self.z(path)):
            raise ValueError("A path needs a month or more. For the long run, pass no cycle.")
        months = whole("reversion_months", reversion_months, 0, MOST_MONTHS)
        fading = np.linspace(1, 0, months + 1)[1:-1]
        loading = np.r_[np.ones(len(z)), fading]
        return Cycle(np.r_[z, np.full(len(fading), z[-1])], self.correlation * loading**2)


@dataclass(frozen=True, eq=False)
class LinkFit:
    """Errors are root mean squares over quarters, each weighing by its count."""

    link: Link
    terms: pd.DataFrame
    """Each variable's `value` in Z, with `std_error` and `p_value` by Newey and West."""

    fitted: Floats
    """For each month, the monthly default rate or the LGD that the link gives."""

    forecast: Floats
    """The same for the last quarter of the months from a link fitted without them, else NaN."""

    r_squared: float
    forecast_error: float
    average_error: float
    """That of taking the earlier months' average in place of `forecast`."""


def fit_link(
    economy: pd.DataFrame, rates: ArrayLike, counts: ArrayLike, parameter: Literal["pd", "lgd"]
) -> LinkFit:
    """Fit Φ(a + b·x) to the one-year PD, or to the LGD, by binomial quasi-likelihood.

    `economy` has a column a variable, and a row a month in order. For `pd`, `rates` are each
    month's defaults over the `counts` performing; for `lgd`, the mean LGD of its `counts` defaults.
    Z is −b·x over its standard deviation σ, with ρ = σ²/(1 + σ²), and is centred so that the
    history's average rate is shifted to the fitted one.
    """
    if parameter not in ("pd", "lgd"):
        raise ValueError(f"parameter must be 'pd' or 'lgd', not {parameter!r}.")
    same_index(economy=economy, rates=rates, counts=counts)
    names, is_pd = list(table("economy", economy)), parameter == "pd"
    x, weights = _matrix(economy, names), checked("counts", counts, 0)
    y = checked("rates", rates, 0, 1 if is_pd else np.inf)
    same_length(economy=x[:, 0], rates=y, counts=weights)
    raw, covariance = _probit(x, y, weights, is_pd)
    index, average = raw[0] + x @ raw[1:], np.average(y, weights=weights)
    deviation = float(np.sqrt(np.cov(index, aweights=weights, ddof=0)))
    correlation, unit = deviation**2 / (1 + deviation**2), max(deviation, 1e-12)
    if correlation > MOST_CORRELATION:
        raise _not_converged()
    threshold = ndtri(1 - (1 - average) ** 12 if is_pd else average)
    intercept = (threshold * np.sqrt(1 + deviation**2) - raw[0]) / unit
    slopes, errors = -raw[1:] / unit, np.sqrt(np.diag(covariance)[1:]) / unit
    # Months hang together, so a year counts as one observation.
    freedom = max(np.count_nonzero(weights) / _LAGS - 1, 1)
    p_values = 2 * stdtr(freedom, -abs(slopes) / np.maximum(errors, 1e-300))
    fitted, forecast = _mean(index, is_pd)[0], np.full(len(y), np.nan)
    early, errors_ahead = int(np.ceil(len(y) * (1 - _HELD_OUT))), (np.nan, np.nan)
    try:
        before = _probit(x[:early], y[:early], weights[:early], is_pd)[0]
    except NoEstimate:
        pass
    else:
        forecast[early:] = _mean(before[0] + x[early:] @ before[1:], is_pd)[0]
        usual, later = np.average(y[:early], weights=weights[:early]), np.s_[early:]
        errors_ahead = (
            _error((y - forecast)[later], weights[later]),
            _error((y - usual)[later], weights[later]),
        )
    spread = _error(y - average, weights)
    return LinkFit(
        Link(correlation, float(intercept), dict(zip(names, slopes.tolist(), strict=True))),
        pd.DataFrame({"term": names, "value": slopes, "std_error": errors, "p_value": p_values}),
        fitted,
        forecast,
        1 - (_error(y - fitted, weights) / spread) ** 2 if spread > 1e-12 else np.nan,
        *errors_ahead,
    )


def _matrix(economy: pd.DataFrame, names: list[str]) -> Floats:
    if not names:
        raise ValueError("A link needs an economic variable or more.")
    economy = table("economy", economy, names)
    return np.column_stack([checked(name, economy[name]) for name in names])


def _mean(index: Floats, is_pd: bool) -> tuple[Floats, Floats]:
    """The rate at this index, and its slope."""
    log_density = -(index**2) / 2 - np.log(2 * np.pi) / 2
    if not is_pd:
        return ndtr(index), np.exp(log_density)
    return monthly_hazard(index), np.exp(log_density - log_ndtr(-index) * 11 / 12) / 12


def _probit(x: Floats, y: Floats, weights: Floats, is_pd: bool) -> tuple[Floats, Floats]:
    """The intercept and the slopes by Fisher's scoring, with their covariance."""
    months, terms = np.count_nonzero(weights), x.shape[1] + 1
    defaults = float(weights @ y if is_pd else weights.sum())
    if months < _LEAST_MONTHS:
        message = f"A link needs {_LEAST_MONTHS} months, and there are {months}."
        raise NoEstimate("short_history", message)
    if round(defaults) < (least := _DEFAULTS_PER_TERM * terms):
        message = f"This link needs {least} defaults, and there are {defaults:.0f}."
        raise NoEstimate("too_few_defaults", message)
    average = np.average(y, weights=weights)
    if not 0 < (rate := 1 - (1 - average) ** 12 if is_pd else average) < 1:
        raise NoEstimate("out_of_range", f"A rate of {rate:g} is not one that Z can shift.")
    centre, size = x[weights > 0].mean(axis=0), x[weights > 0].std(axis=0)
    design = np.c_[np.ones(len(x)), (x - centre) / np.where(size > 0, size, 1)]
    is_flat = (size <= 1e-12 * abs(centre)).any()
    if is_flat or np.linalg.matrix_rank(design[weights > 0], 1e-6) < terms:
        message = "A variable is constant over the history, or follows from the others."
        raise NoEstimate("unusable_variable", message)
    found = np.r_[ndtri(rate), np.zeros(terms - 1)]
    for _ in range(200):
        mean, slope = _mean(np.clip(design @ found, -7.5, 7.5), is_pd)
        lever = weights * slope / (mean * (1 - mean))
        scores = design * (lever * (y - mean))[:, None]
        inverse = np.linalg.pinv(design.T @ (design * (lever * slope)[:, None]))
        step = inverse @ scores.sum(axis=0)
        found += step / max(1, abs(step).max())
        if abs(step).max() < 1e-10:
            break
    # Where a variable parts the months with defaults from the rest, the slope grows for ever.
    if abs(step).max() > 1e-6 or abs(found[1:]).max() > 5:
        raise _not_converged()
    apart = abs(np.subtract.outer(np.arange(len(y)), np.arange(len(y))))
    spread = scores.T @ np.maximum(1 - apart / (_LAGS + 1), 0) @ scores
    to_raw = np.diag(np.r_[1, 1 / size])
    to_raw[0, 1:] = -centre / size
    return to_raw @ found, to_raw @ inverse @ spread @ inverse @ to_raw.T


def _not_converged() -> NoEstimate:
    message = "The fit has no finite answer: the variables all but separate the months."
    return NoEstimate("not_converged", message)


def _error(misses: Floats, weights: Floats) -> float:
    quarter = np.arange(len(misses)) // 3
    sums, sizes = np.bincount(quarter, weights * misses), np.bincount(quarter, weights)
    if not sizes.any():
        return np.nan
    return float(np.sqrt((sums[sizes > 0] ** 2 / sizes[sizes > 0]).sum() / sizes.sum()))
