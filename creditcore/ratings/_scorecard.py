"""A logistic regression of default on risk drivers, with its points."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from creditcore._arrays import Floats, checked, same_length
from creditcore._no_estimate import NoEstimate
from creditcore._panel import codes, identity
from creditcore.drivers import Driver
from creditcore.drivers._design import Design, require_distinct
from creditcore.ratings._backtests import auc
from creditcore.ratings._default_rates import one_year_pd

_RUNAWAY = 12
"""Log-odds per level or standard deviation that only a driver which separates the classes gets."""


@dataclass(frozen=True)
class PointScale:
    """`points` at `odds` survivors to a default, and `points_to_double` more at twice the odds."""

    points: float = 600
    odds: float = 50
    points_to_double: float = 20

    def __post_init__(self) -> None:
        checked("odds and points_to_double", [self.odds, self.points_to_double], low=1e-9)

    def of(self, log_odds: Floats) -> Floats:
        """The points at these log-odds of default."""
        doublings = -(log_odds + np.log(self.odds)) / np.log(2)
        return np.asarray(self.points + self.points_to_double * doublings)


@dataclass(frozen=True)
class Scorecard:
    """The log-odds of default within `months` are intercept + Σ coefficient × driver."""

    coefficients: Mapping[str, float]
    drivers: Sequence[Driver]
    months: int = 12
    scale: PointScale = PointScale()

    def __post_init__(self) -> None:
        terms = Design.named(self.drivers, self.coefficients).terms
        if set(terms) != set(self.coefficients):
            raise ValueError(f"These drivers need just the coefficients {', '.join(terms)}.")
        checked("coefficients", list(self.coefficients.values()))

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
        design = Design.named(self.drivers, self.coefficients)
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
    """The rows used: those without a driver's value are not."""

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
    """
    outcome = checked("defaulted", defaulted, 0, 1)
    weight = np.ones(len(rows)) if weights is None else checked("weights", weights, low=0)
    same_length(rows=np.empty(len(rows)), defaulted=outcome, weights=weight)
    if not np.isin(outcome, (0, 1)).all():
        raise ValueError("defaulted must be true or false for each row.")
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
        beta = _maximise(
            np.vstack([x, prior]), np.append(outcome, halves), np.append(weight, ones), np.inf
        )
    if beta is None:
        raise NoEstimate("not_converged", "The fit did not converge. Put wild drivers in bands.")

    cluster = np.arange(len(rows))
    if "obligor_id" in rows:
        (cluster,) = codes([rows], identity(rows, "obligor_id"))
    covariance = to_original @ _sandwich(x, outcome, weight, beta, cluster, prior) @ to_original.T
    values, errors = to_original @ beta, np.sqrt(covariance.diagonal())
    coefficients = dict(zip(terms, values.tolist(), strict=True))
    scorecard = Scorecard(coefficients, design.drivers, months, scale or PointScale())
    table = {"term": terms, "value": values, "std_error": errors}
    table |= {"p_value": 2 * ndtr(-abs(values / errors)), "points": [*scorecard.points.values()]}
    area = auc(x @ beta, outcome * weight, weight).value
    return ScorecardFit(scorecard, pd.DataFrame(table), len(rows), defaults, area, len(prior) > 0)


def _standardiser(matrix: Floats, weight: Floats) -> Floats:
    """The matrix that centres and scales the numbers, and leaves the levels at zero or one."""
    is_number = ~np.isin(matrix, (0, 1)).all(axis=0)
    mean = np.average(matrix, axis=0, weights=weight) * is_number
    spread = np.sqrt(np.average(np.square(matrix - mean), axis=0, weights=weight))
    standardiser = np.diag(1 / np.where(is_number, spread, 1))
    standardiser[0] -= mean * standardiser.diagonal()
    return standardiser


def _maximise(x: Floats, y: Floats, weight: Floats, most: float = _RUNAWAY) -> Floats | None:
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of separation and overflow, which the result shows
        fit = GLM(y, x, Binomial(), var_weights=weight).fit(maxiter=50)
    beta = np.asarray(fit.params)
    return beta if fit.converged and (np.abs(beta[1:]) < most).all() else None


def _sandwich(
    x: Floats, y: Floats, weight: Floats, beta: Floats, cluster: np.ndarray, prior: Floats
) -> Floats:
    fitted, pulled = expit(x @ beta), expit(prior @ beta)
    from_prior = (prior.T * pulled * (1 - pulled)) @ prior
    bread = np.linalg.inv((x.T * weight * fitted * (1 - fitted)) @ x + from_prior)
    scores = np.array([np.bincount(cluster, column * weight * (y - fitted)) for column in x.T])
    return np.asarray(bread @ (scores @ scores.T + from_prior) @ bread)
