"""The regressions from which the models are made. Each design has its intercept first.

The logits' likelihoods are written out, since statsmodels' overflow at the log-odds that a skewed
driver gives. So is the beta one, since statsmodels takes longer to import than to fit.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.special import betaln, digamma, expit, log_ndtr, log_softmax, logit, ndtr, zeta

from creditcore._arrays import Floats
from creditcore._likelihood import Logit, maximise

Outcome: TypeAlias = Literal[
    "fitted", "too_few_rows", "constant_lgd", "separation", "no_convergence"
]

_TRIAL_ROWS = 400


class NotFitted(Exception):
    def __init__(self, outcome: Outcome, detail: str) -> None:
        super().__init__(detail)
        self.outcome: Outcome = outcome


@dataclass(frozen=True)
class Fit:
    coefficients: Floats
    """Those of each equation, one equation after another."""

    covariance: Floats
    parameters: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Any others, each with its standard error."""


def least_squares(design: Floats, lgd: Floats) -> Fit:
    """With White's errors, since the spread of an LGD depends on its level."""
    from statsmodels.regression.linear_model import OLS

    result = OLS(lgd, design, hasconst=True).fit(cov_type="HC1")
    return Fit(result.params, result.cov_params())


def binary_logit(design: Floats, holds: Floats) -> Fit:
    model = Logit(design, holds)
    return Fit(*_maximise(model.height, model.score, model.hessian, _start(design, holds)))


def fractional_logit(design: Floats, lgd: Floats) -> Fit:
    """Papke and Wooldridge's quasi-likelihood, with sandwich errors."""
    model = Logit(design, lgd)
    best, bread = _maximise(model.height, model.score, model.hessian, _start(design, lgd))
    scores = design * model.residuals(best)[:, None]
    return Fit(best, bread @ scores.T @ scores @ bread)


def multinomial_logit(design: Floats, classes: Floats) -> Fit:
    """The log odds of classes 1 and 2 against class 0."""
    holds = classes[:, None] == np.arange(3)

    def logs(params: Floats) -> Any:
        odds = design @ params.reshape(2, -1).T
        return log_softmax(np.column_stack([np.zeros(len(design)), odds]), axis=1)

    def score(params: Floats) -> Any:
        found = logs(params)
        return (np.where(holds, -np.expm1(found), -np.exp(found))[:, 1:].T @ design).ravel()

    def hessian(params: Floats) -> Any:
        none, first, second = np.exp(logs(params)).T
        own, shared, other = (
            design.T * weight @ design
            for weight in (first * (none + second), -first * second, second * (none + first))
        )
        return -np.block([[own, shared], [shared, other]])

    start = np.zeros(2 * design.shape[1])
    return Fit(*_maximise(lambda params: logs(params)[holds].sum(), score, hessian, start))


def beta_regression(design: Floats, lgd: Floats) -> Fit:
    """Ferrari and Cribari-Neto's, with a logit mean, one precision, and expected information."""
    log_odds, log_rest = logit(lgd), np.log1p(-lgd)

    def shapes(params: Floats) -> tuple[Floats, Floats, float]:
        odds, precision = design @ params[:-1], np.exp(params[-1])
        return expit(odds) * precision, expit(-odds) * precision, precision

    def height(params: Floats) -> Any:
        a, b, precision = shapes(params)
        return ((a - 1) * log_odds + (precision - 2) * log_rest - betaln(a, b)).sum()

    def score(params: Floats) -> Any:
        a, b, precision = shapes(params)
        gap = log_odds - digamma(a) + digamma(b)
        last = a * gap + precision * (log_rest - digamma(b) + digamma(precision))
        return np.append((a * b / precision * gap) @ design, last.sum())

    def hessian(params: Floats) -> Any:
        a, b, precision = shapes(params)
        slope, first, second = a * b / precision, zeta(2, a), zeta(2, b)
        own = design.T * (slope**2 * (first + second)) @ design
        shared = (slope * (a * first - b * second)) @ design
        last = (a**2 * first + b**2 * second - precision**2 * zeta(2, precision)).sum()
        return -np.block([[own, shared[:, None]], [shared, last]])

    precision = max(lgd.mean() * (1 - lgd.mean()) / lgd.var() - 1, 0.1)
    start = np.append(_start(design, lgd), np.log(precision))
    best, covariance = _maximise(height, score, hessian, start)
    precision = float(np.exp(best[-1]))
    error = precision * float(np.sqrt(covariance[-1, -1]))
    return Fit(best[:-1], covariance[:-1, :-1], {"precision": (precision, error)})


def tobit(design: Floats, lgd: Floats) -> Fit:
    """N(xβ, σ²) censored at 0 and 1, in Olsen's (β/σ, 1/σ), where the likelihood is concave."""
    inside = (lgd > 0) & (lgd < 1)
    # A row times the parameters is its standardised residual, or the argument of its Φ.
    rows = np.column_stack([design, -lgd]) * np.where(lgd <= 0, -1, 1)[:, None]
    seen, censored = rows[inside], rows[~inside]
    last, count = np.eye(rows.shape[1])[-1], inside.sum()

    def mills(z: Floats) -> Floats:
        ratio: Floats = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        return ratio

    def height(params: Floats) -> Any:
        density = count * np.log(params[-1]) - ((seen @ params) ** 2).sum() / 2
        return density + log_ndtr(censored @ params).sum()

    def score(params: Floats) -> Any:
        density = count / params[-1] * last - seen.T @ (seen @ params)
        return density + censored.T @ mills(censored @ params)

    def hessian(params: Floats) -> Any:
        z = censored @ params
        density = count / params[-1] ** 2 * np.diag(last) + seen.T @ seen
        return -density - (censored.T * (mills(z) * (z + mills(z)))) @ censored

    start = np.append(np.eye(design.shape[1])[0] * lgd.mean(), 1) / lgd.std()
    best, covariance = _maximise(height, score, hessian, start)
    sigma = 1 / best[-1]
    natural = np.append(best[:-1], 1) * sigma
    jacobian = sigma * (np.diag(1 - last) - np.outer(natural, last))
    covariance = jacobian @ covariance @ jacobian.T
    error = float(np.sqrt(covariance[-1, -1]))
    return Fit(natural[:-1], covariance[:-1, :-1], {"sigma": (float(sigma), error)})


def censored_mean(centre: Floats, sigma: float) -> Floats:
    """The mean of N(centre, σ²) censored at 0 and 1."""
    low, high = -centre / sigma, (1 - centre) / sigma
    density = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    mean: Floats = (ndtr(high) - ndtr(low)) * centre + sigma * density + ndtr(-high)
    return mean


def separates(family: Callable[..., Fit], design: Floats, response: Floats) -> bool:
    """Whether some direction raises the likelihood for ever, so that it has no maximum.

    That is a linear programme (Albert and Anderson, 1984). A few rows usually settle it: if they
    have full rank and overlap, so do all.
    """
    if family in (least_squares, beta_regression):
        return False
    every = max(len(design) // _TRIAL_ROWS, 1)
    few = design[::every]
    if every > 1 and np.linalg.matrix_rank(few) == design.shape[1]:
        return _separable(family, few, response[::every]) and _separable(family, design, response)
    return _separable(family, design, response)


def _separable(family: Callable[..., Fit], design: Floats, response: Floats) -> bool:
    from scipy.optimize import linprog

    # Only a row's direction counts, and a long one would swamp the solver's tolerances.
    design = design / np.abs(design).max(axis=1, keepdims=True)
    if family is multinomial_logit:
        equations, classes = np.array([[0, 0], [1, 0], [0, 1]]), response.astype(np.int64)
        margins = [equations[classes] - equations[(classes + step) % 3] for step in (1, 2)]
        rising = np.vstack([np.hstack([m[:, :1] * design, m[:, 1:] * design]) for m in margins])
        level = rising[:0]
    else:
        rising = np.vstack([design[response >= 1], -design[response <= 0]])
        level = design[(response > 0) & (response < 1)]
    # Rows that must stay level in every direction leave none to rise in.
    if not len(rising) or np.linalg.eigvalsh(level.T @ level)[0] > 1e-4 * max(len(level), 1):
        return False
    result = linprog(
        -rising.mean(axis=0), -rising, np.zeros(len(rising)), level, np.zeros(len(level)), (-1, 1)
    )
    if not result.success:
        raise NotFitted("no_convergence", "The check for separation failed. Use fewer drivers.")
    return bool((rising @ result.x).max() > 1e-5)


def _start(design: Floats, response: Floats) -> Floats:
    start: Floats = np.eye(design.shape[1])[0] * logit(response.mean())
    return start


def _maximise(
    height: Callable[[Floats], Any],
    score: Callable[[Floats], Any],
    hessian: Callable[[Floats], Any],
    params: Floats,
) -> tuple[Floats, Floats]:
    if found := maximise(height, score, hessian, params):
        return found
    raise NotFitted(
        "no_convergence",
        "The likelihood reached no maximum. Look for a driver that fixes the LGD exactly or has "
        "extreme values, and take it out or put it in bands.",
    )
