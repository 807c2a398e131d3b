"""One search for the maximum of a likelihood, so that "converged" means the same in every model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from creditcore._arrays import Floats

_MAX_STEPS = 200


def maximise(
    height: Callable[[Floats], Any],
    score: Callable[[Floats], Any],
    hessian: Callable[[Floats], Any],
    params: Floats,
    steps: int = _MAX_STEPS,
) -> tuple[Floats, Floats] | None:
    """The maximum, to a hundred-thousandth of a standard error, and the inverse information.

    None if Newton's steps find none, as when a driver separates the outcomes.
    """
    with np.errstate(all="ignore"):
        reached, before = height(params), np.zeros(len(params))
        for _ in range(steps):
            gradient, information = score(params), -hessian(params)
            units = np.outer(*[np.abs(np.diag(information)) ** -0.5] * 2)
            scaled = information * units
            if not np.isfinite(scaled).all() or np.linalg.cond(scaled) > 1e13:
                return None
            covariance = np.linalg.inv(scaled) * units
            step = covariance @ gradient
            # While one far row holds the information, steps look small and the errors still grow.
            settled = np.allclose(np.diag(covariance), before, rtol=0.01, atol=0)
            if abs(gradient @ step) < 1e-10 and settled:
                return params + step, covariance
            # Near the top, rounding hides a gain that is real.
            floor, before = reached - 1e-11 * (1 + abs(reached)), np.diag(covariance)
            for length in 0.5 ** np.arange(60):
                if (reached := height(params + length * step)) >= floor:
                    break
            else:
                return None
            params = params + length * step
    return None


@dataclass(frozen=True, eq=False)
class Logit:
    """Σ weight·(y·ln p + (1 − y)·ln(1 − p)), with p = expit(xβ), exact at any log-odds."""

    x: Floats
    y: Floats
    weight: Floats | float = 1.0

    def height(self, beta: Floats) -> Any:
        odds = self.x @ beta
        return (self.weight * (self.y * log_expit(odds) + (1 - self.y) * log_expit(-odds))).sum()

    def residuals(self, beta: Floats) -> Any:
        odds = self.x @ beta
        return self.weight * (self.y * expit(-odds) - (1 - self.y) * expit(odds))

    def score(self, beta: Floats) -> Any:
        return self.residuals(beta) @ self.x

    def hessian(self, beta: Floats) -> Any:
        odds = self.x @ beta
        return -(self.x.T * (self.weight * expit(odds) * expit(-odds))) @ self.x
