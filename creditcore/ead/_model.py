"""A rule that gives each line its LEQ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, number, settle
from creditcore._frames import table
from creditcore._values import several
from creditcore.drivers import Driver
from creditcore.drivers._design import Design
from creditcore.ead._constant import CONSTANT_METHODS
from creditcore.ead._exposure import ccf_to_leq

DRIVER_METHODS = ("least_squares", "quantile_regression")
_TERMS = {
    **{method: ["leq"] for method in CONSTANT_METHODS},
    "ccf": ["ccf"],
    "local_mean": ["intercept", "sqrt_undrawn_share"],
    "local_quantile": ["intercept", "undrawn"],
}
METHODS = (*_TERMS, *DRIVER_METHODS)


def terms_of(method: str, design: Design) -> list[str]:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    return _TERMS.get(method, design.terms)


def with_usage(lines: pd.DataFrame) -> pd.DataFrame:
    """Adds the drivers `utilisation` and `undrawn`. A credit balance counts as zero."""
    lines = table("lines", lines, present=["drawn", "credit_limit"]).copy(deep=False)
    drawn, limit = _usage(lines)
    lines["drawn"], lines["undrawn"] = drawn, limit - drawn
    lines["utilisation"] = drawn / np.where(limit > 0, limit, np.nan)
    return lines


def _usage(lines: pd.DataFrame) -> tuple[Floats, Floats]:
    drawn, limit = (lines[name].to_numpy(np.float64) for name in ("drawn", "credit_limit"))
    return np.maximum(drawn, 0), limit


def leq_of(method: str, beta: Floats, drawn: Floats, limit: Floats, design: Floats) -> Floats:
    """The LEQ of lines that have something undrawn."""
    if method in DRIVER_METHODS:
        return np.asarray(np.einsum("ij,j->i", design, beta))
    if method == "ccf":
        return ccf_to_leq(beta[0], drawn / limit)
    if method == "local_mean":
        return np.asarray(beta[0] + beta[1] * np.sqrt(1 - drawn / limit))
    if method == "local_quantile":
        return np.asarray(beta[0] / (limit - drawn) + beta[1])
    return np.full(len(drawn), beta[0])


@dataclass(frozen=True)
class LeqModel:
    """From a fit, or from approved coefficients. With u = drawn / limit, the LEQ is

    the constant methods    leq
    ccf                     (ccf − u) / (1 − u)
    local_mean              intercept + sqrt_undrawn_share × √(1 − u)
    local_quantile          intercept / (limit − drawn) + undrawn
    the two on drivers      intercept + Σ coefficient × driver
    """

    method: str
    coefficients: Mapping[str, float]
    drivers: Sequence[Driver] = ()

    def __post_init__(self) -> None:
        given = {term: number("coefficients", v) for term, v in dict(self.coefficients).items()}
        settle(self, coefficients=given, drivers=tuple(several(self.drivers)))
        terms = terms_of(self.method, Design.named(self.drivers, self.coefficients))
        if set(terms) != set(self.coefficients):
            raise ValueError(f"{self.method} needs just the coefficients {', '.join(terms)}.")

    def predict(self, lines: pd.DataFrame) -> Floats:
        """Each line's LEQ, not floored. NaN where nothing is undrawn or a driver is unusable."""
        lines = table("lines", lines, present=["drawn", "credit_limit"])
        design, (drawn, limit) = Design.named(self.drivers, self.coefficients), _usage(lines)
        matrix = design.matrix(with_usage(lines) if self.drivers else lines)[0]
        beta = np.array([self.coefficients[term] for term in terms_of(self.method, design)])
        is_open, leq = limit > drawn, np.full(len(lines), np.nan)
        leq[is_open] = leq_of(self.method, beta, drawn[is_open], limit[is_open], matrix[is_open])
        return leq
