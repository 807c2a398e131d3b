"""GARCH(1,1) of Bollerslev (1986), by Gaussian maximum likelihood."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import minimize

from creditcore._arrays import Floats, vector
from creditcore._values import one_flag

_MIN_RETURNS = 30
_MAX_PERSISTENCE = 0.9995
_MAX_LONG_RUN = 4
"""Times the sample variance. Beyond it, the long run is a guess that the sample never showed."""

_STARTS = tuple(itertools.product((0.3, 0.7, 0.9, 0.98), (0.03, 0.15, 0.4, 0.9)))

Outcome = Literal["ok", "no_clustering", "integrated", "not_converged", "constant", "too_short"]


@dataclass(frozen=True)
class GarchFit:
    """h = ω + α·(last return − mean)² + β·(last h), in the unit and period of the returns.

    With `no_clustering` the variance is constant, and α = β = 0. With `integrated` it reverts
    too slowly for its long run to be known. What an outcome does not give is NaN.
    """

    outcome: Outcome
    mean: float = np.nan
    omega: float = np.nan
    alpha: float = np.nan
    beta: float = np.nan
    log_likelihood: float = np.nan
    next_variance: float = np.nan
    standard_errors: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """Of the four parameters, by `hessian`, `outer_product` and `robust`: for an interior fit."""

    @property
    def persistence(self) -> float:
        return self.alpha + self.beta

    @property
    def long_run_variance(self) -> float:
        known = self.outcome in ("ok", "no_clustering")
        return self.omega / (1 - self.persistence) if known else np.nan


def fit_garch(returns: ArrayLike, variance_targeting: bool = False) -> GarchFit:
    """The recursion starts at the mean squared residual. The result is the same in any unit.

    `variance_targeting` holds the mean and the long-run variance at those of the sample.
    """
    returns = vector("returns", returns)
    variance_targeting = one_flag("variance_targeting", variance_targeting)
    if len(returns) < _MIN_RETURNS:
        return GarchFit("too_short")
    if np.ptp(returns) <= 1e-10 * np.abs(returns).max():
        return GarchFit("constant")
    centre, scale = returns.mean(), returns.std(ddof=1)
    sample = (returns - centre) / scale
    point, outcome = _search(sample, variance_targeting)
    likelihood, scores, variances = _likelihood(point, sample)
    mean, omega, alpha, beta = point
    following = omega + alpha * (sample[-1] - mean) ** 2 + beta * variances[-1]
    units = np.array([scale, scale**2, 1, 1])
    interior = outcome == "ok" and not variance_targeting and beta > 0
    return GarchFit(
        outcome,
        float(centre + scale * mean),
        float(omega * scale**2),
        float(alpha),
        float(beta),
        float(likelihood - len(sample) * np.log(scale)),
        float(following * scale**2),
        _standard_errors(point, sample, scores, units) if interior else {},
    )


def _recursion(beta: float, drivers: Floats) -> Floats:
    """y[t] = drivers[t] + β·y[t − 1] down each column: a banded triangular system."""
    band = np.empty((2, len(drivers)), order="F")
    band[0], band[1] = 1, -beta
    return np.asarray(dtbtrs(band, drivers, uplo="L", diag="U")[0])


def _likelihood(point: Floats, sample: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood, each return's score, and the variances."""
    mean, omega, alpha, beta = point
    residuals = sample - mean
    squares = residuals**2
    lagged = np.concatenate([[squares.mean()], squares[:-1]])
    driver = omega + alpha * lagged
    driver[0] += beta * lagged[0]
    variances = _recursion(beta, driver[:, None])[:, 0]
    drivers = np.ones((len(sample), 4), order="F")
    drivers[0, 0], drivers[1:, 0] = (alpha + beta) * residuals.mean(), alpha * residuals[:-1]
    drivers[:, 0] *= -2
    drivers[:, 2], drivers[0, 3], drivers[1:, 3] = lagged, lagged[0], variances[:-1]
    scores = _recursion(beta, drivers) * ((squares / variances - 1) / (2 * variances))[:, None]
    scores[:, 0] += residuals / variances
    total = -0.5 * (np.log(2 * np.pi * variances) + squares / variances).sum()
    return float(total), scores, variances


def _search(sample: Floats, targeted: bool) -> tuple[Floats, Outcome]:
    """Over the persistence, α's share of it and, unless targeted, the mean and ln ω: a box."""

    def parameters(free: Floats) -> Floats:
        persistence, share = free[:2]
        mean, omega = (0, 1 - persistence) if targeted else (free[2], np.exp(free[3]))
        return np.array([mean, omega, persistence * share, persistence * (1 - share)])

    def cost(free: Floats) -> tuple[float, Floats]:
        point = parameters(free)
        total, scores, _ = _likelihood(point, sample)
        mean, omega, alpha, beta = scores.sum(axis=0)
        slopes = [free[1] * alpha + (1 - free[1]) * beta - targeted * omega]
        slopes += [free[0] * (alpha - beta), mean, omega * point[1]]
        return -total / len(sample), -np.array(slopes[: len(free)]) / len(sample)

    size = 2 if targeted else 4
    bounds = [(0, _MAX_PERSISTENCE), (0, 1), (-3, 3), (-20, 3)][:size]
    starts = [np.array([p, share, 0, np.log1p(-p)][:size]) for p, share in _STARTS]
    options = {"ftol": 1e-14, "gtol": 1e-8}
    fits = [
        minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        for start in sorted(starts, key=lambda start: cost(start)[0])[:3]
    ]
    best = min(fits, key=lambda fit: fit.fun)
    point = parameters(best.x)
    if point[2] < 1e-6:  # β then only says how the start is forgotten
        return np.array([0, 1 if targeted else sample.var(), 0, 0]), "no_clustering"
    if np.abs(np.clip(best.x - best.jac, *np.transpose(bounds)) - best.x).max() > 1e-3:
        return point, "not_converged"
    at_limit = best.x[0] > _MAX_PERSISTENCE - 1e-6
    unknown = at_limit or not 1 / _MAX_LONG_RUN < point[1] / (1 - best.x[0]) < _MAX_LONG_RUN
    return point, "integrated" if unknown and not targeted else "ok"


def _standard_errors(
    point: Floats, sample: Floats, scores: Floats, units: Floats
) -> dict[str, tuple[float, ...]]:
    def slope(at: Floats) -> Floats:
        return np.asarray(_likelihood(at, sample)[1].sum(axis=0))

    hessian = np.array([slope(point - s) - slope(point + s) for s in 1e-6 * np.eye(4)]) / 2e-6
    outer = scores.T @ scores
    if min(np.linalg.eigvalsh(hessian)[0], np.linalg.eigvalsh(outer)[0]) <= 1e-9:
        return {}
    inverse = np.linalg.inv(hessian)
    covariances = {
        "hessian": inverse,
        "outer_product": np.linalg.inv(outer),
        "robust": inverse @ outer @ inverse,
    }
    return {kind: tuple((units * np.sqrt(np.diag(c))).tolist()) for kind, c in covariances.items()}
