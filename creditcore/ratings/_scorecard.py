"""A logistic regression of default on risk drivers, with its points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtr

from creditcore._arrays import (
    Floats,
    as_array,
    checked,
    number,
    numbers,
    same_index,
    same_length,
    settle,
    whole,
)
from creditcore._frames import table
from creditcore._likelihood import Logit, maximise
from creditcore._no_estimate import NoEstimate
from creditcore._panel import codes, identity
from creditcore._values import flags, several
from creditcore.drivers import Driver
from creditcore.drivers._coding import as_numbers, fenced, outside, warn_of_extremes
from creditcore.drivers._design import Design, require_distinct
from creditcore.drivers._extremes import centre_and_scale
from creditcore.ratings._backtests import auc
from creditcore.ratings._default_rates import one_year_pd

_STEPS = 80
"""Enough for Newton's steps to leave the farthest row behind. Under separation they never end."""


@dataclass(frozen=True)
class PointScale:
    """`points` at `odds` survivors to a default, and `points_to_double` more at twice the odds."""

    points: float = 600
    odds: float = 50
    points_to_double: float = 20

    def __post_init__(self) -> None:
        for name, low in {"points": -np.inf, "odds": 1e-9, "points_to_double": 1e-9}.items():
            settle(self, **{name: number(name, getattr(self, name), low)})

    def of(self, log_odds: Floats) -> Floats:
        """The points at these log-odds of default."""
        doublings = -(numbers("log_odds", log_odds) + np.log(self.odds)) / np.log(2)
        return np.asarray(self.points + self.points_to_double * doublings)


@dataclass(frozen=True)
class Scorecard:
    """The log-odds of default within `months` are intercept + Σ coefficient × driver."""

    coefficients: Mapping[str, float]
    drivers: Sequence[Driver]
    months: int = 12
    scale: PointScale = PointScale()

    def __post_init__(self) -> None:
        given = {term: number("coefficients", v) for term, v in dict(self.coefficients).items()}
        settle(
            self,
            coefficients=given,
            drivers=tuple(several(self.drivers)),
            months=whole("months", self.months, low=1),
        )
        terms = Design.named(self.drivers, self.coefficients).terms
        if set(terms) != set(self.coefficients):
            raise ValueError(f"These drivers need just the coefficients {', '.join(terms)}.")

    @property
    def points(self) -> dict[str, float]:
        """For the intercept, the points to start from; for a term, those that one unit adds."""
        start = self.scale.of(np.zeros(1))[0]
        points = self.scale.of(np.array(list(self.coefficients.values())))
        return {
            term: float(own if term == "intercept" else own - start)
            for term, own in zip(self.coefficients, points, strict=True)
        }

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Each row's one-year `pd` and `points`; or NaN, and in `unscored` the driver at fault."""
        rows, design = table("rows", rows), Design.named(self.drivers, self.coefficients)
        matrix, faults = design.matrix(rows)
        log_odds = np.einsum("ij,j->i", matrix, [self.coefficients[t] for t in design.terms])
        pds, scored = np.full(len(rows), np.nan), pd.isna(faults)
        pds[scored] = one_year_pd(expit(log_odds[scored]), self.months)
        found = {"pd": pds, "points": self.scale.of(log_odds), "unscored": faults}
        return pd.DataFrame(found, rows.index)


@dataclass(frozen=True)
class ScorecardFit:
    scorecard: Scorecard
    terms: pd.DataFrame
    """term, value, std_error, p_value and points."""

    n: int
    """The rows used: those without a usable value of a driver are not."""

    defaults: int
    auc: float
    """In the sample, and so flattering."""

    penalised: bool


def fit_scorecard(
    rows: pd.DataFrame,
    defaulted: ArrayLike,
    drivers: Sequence[Driver],
    *,
    weights: ArrayLike | None = None,
    months: int = 12,
    scale: PointScale | None = None,
    defaults_per_term: float = 10,
) -> ScorecardFit:
    """Maximum likelihood, with sandwich standard errors, clustered if `rows` has an obligor_id.

    Where survivors were sampled, each weighs one over its chance. A driver that separates defaults
    from survivors, such as a grade with no default, would give a PD of zero. The fit is then
    `penalised`: each term gets half a default and half a survivor (a log-F(1, 1) prior).

    A few rows with an extreme value of a driver are left out, with a warning, if they go against
    what the others say: they alone would set the slope.
    """
    same_index(rows=rows, defaulted=defaulted, weights=weights)
    rows, drivers = table("rows", rows), several(drivers)
    if pd.isna(as_array("defaulted", defaulted)).any():
        raise ValueError("defaulted must be true or false for each row, and has blanks.")
    outcome = flags("defaulted", defaulted).astype(np.float64)
    weight = np.ones(len(rows)) if weights is None else checked("weights", weights, low=0)
    same_length(rows=np.empty(len(rows)), defaulted=outcome, weights=weight)
    terms = months, scale or PointScale(), number("defaults_per_term", defaults_per_term, low=0)
    rows = as_numbers(rows, drivers)
    usual = [fenced(driver, rows) for driver in drivers]
    fit = _fit(rows, outcome, weight, usual, *terms)
    if usual == drivers:
        return fit
    far = np.any([outside(driver, rows) for driver in usual], axis=0)
    used = zip(fit.scorecard.drivers, drivers, strict=True)
    unfenced = [replace(driver, within=given.within) for driver, given in used]
    expected = replace(fit.scorecard, drivers=unfenced, months=12).predict(rows[far])["pd"]
    if not (abs(expected - outcome[far]) > 1e-12).any():
        return _fit(rows, outcome, weight, drivers, *terms)
    warn_of_extremes(drivers, usual, rows)
    return fit


def _fit(
    rows: pd.DataFrame,
    outcome: Floats,
    weight: Floats,
    drivers: Sequence[Driver],
    months: int,
    scale: PointScale,
    defaults_per_term: float,
) -> ScorecardFit:
    if not outcome.any():
        raise NoEstimate("no_defaults", "No facility defaulted within a cohort's months.")
    design, known = Design.learn(rows, drivers)
    rows, outcome, weight, terms = rows[known], outcome[known], weight[known], design.terms
    defaults = int(outcome.sum())
    if min(defaults, len(rows) - defaults) < (needed := max(defaults_per_term * len(terms), 1)):
        raise NoEstimate(
            "too_few_defaults",
            f"{defaults} defaults and {len(rows) - defaults} survivors have every driver, and "
            f"{len(terms)} terms need {needed:g} of each. Use fewer drivers.",
        )
    matrix = design.matrix(rows)[0]
    require_distinct(matrix, terms)
    to_original = _standardiser(matrix, weight)
    x = matrix @ to_original
    beta = _maximise(x, outcome, weight)
    prior = np.eye(len(terms))[1:] if beta is None else np.empty((0, len(terms)))
    if beta is None:
        halves, ones = np.full(len(prior), 0.5), np.ones(len(prior))
        beta = _maximise(np.vstack([x, prior]), np.r_[outcome, halves], np.r_[weight, ones])
    if beta is None:
        raise NoEstimate("not_converged", "The fit did not converge. Put wild drivers in bands.")

    cluster = np.arange(len(rows))
    if "obligor_id" in rows:
        (cluster,) = codes([rows], identity(rows, "obligor_id"))
    covariance = to_original @ _sandwich(x, outcome, weight, beta, cluster, prior) @ to_original.T
    values, errors = to_original @ beta, np.sqrt(covariance.diagonal())
    coefficients = dict(zip(terms, values.tolist(), strict=True))
    scorecard = Scorecard(coefficients, design.drivers, months, scale)
    found = {"term": terms, "value": values, "std_error": errors}
    found |= {"p_value": 2 * ndtr(-abs(values / errors)), "points": [*scorecard.points.values()]}
    area = auc(x @ beta, outcome * weight, weight).value
    return ScorecardFit(scorecard, pd.DataFrame(found), len(rows), defaults, area, len(prior) > 0)


def _standardiser(matrix: Floats, weight: Floats) -> Floats:
    """The matrix that centres and scales the numbers, and leaves the levels at zero or one."""
    standardiser = np.eye(matrix.shape[1])
    for column in np.flatnonzero(~np.isin(matrix, (0, 1)).all(axis=0)):
        centre, scale = centre_and_scale(matrix[:, column], weight)
        standardiser[0, column], standardiser[column, column] = -centre / scale, 1 / scale
    return standardiser


def _maximise(x: Floats, y: Floats, weight: Floats) -> Floats | None:
    model = Logit(x, y, weight / weight.mean())
    start = np.eye(x.shape[1])[0] * logit(np.average(y, weights=weight))
    found = maximise(model.height, model.score, model.hessian, start, _STEPS)
    return found[0] if found else None


def _sandwich(
    x: Floats, y: Floats, weight: Floats, beta: Floats, cluster: np.ndarray, prior: Floats
) -> Floats:
    fitted, pulled = expit(x @ beta), expit(prior @ beta)
    from_prior = (prior.T * pulled * (1 - pulled)) @ prior
    bread = np.linalg.inv((x.T * weight * fitted * (1 - fitted)) @ x + from_prior)
    scores = np.array([np.bincount(cluster, column * weight * (y - fitted)) for column in x.T])
    return np.asarray(bread @ (scores @ scores.T + from_prior) @ bread)
