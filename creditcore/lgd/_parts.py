"""One regression of a model: its drivers screened, fitted, and eliminated backwards."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from creditcore._arrays import Floats
from creditcore.drivers._coding import Coding, Driver, values_of
from creditcore.drivers._extremes import centre_and_scale
from creditcore.lgd._families import Fit, NotFitted, separates


@dataclass(frozen=True)
class Term:
    part: str
    term: str
    driver: str | None
    status: str
    estimate: float = np.nan
    std_error: float = np.nan
    p_value: float = np.nan
    n: int = 0


@dataclass(frozen=True)
class Part:
    codings: tuple[Coding, ...]
    coefficients: Floats
    """A row an equation."""

    terms: tuple[Term, ...]
    parameters: dict[str, float] = field(default_factory=dict)

    def linear(self, rows: pd.DataFrame) -> Floats:
        """xβ, a row an equation."""
        columns = [coding.columns(values_of(coding.driver, rows)) for coding in self.codings]
        design = np.hstack([np.ones((len(rows), 1)), *columns])
        return (design[None] * self.coefficients[:, None]).sum(axis=2)  # type: ignore[no-any-return]


def constant_part(name: str, intercept: float, status: str, count: int) -> Part:
    estimate = intercept if np.isfinite(intercept) and count else np.nan
    return Part(
        (), np.array([[intercept]]), (Term(name, "intercept", None, status, estimate, n=count),)
    )


@dataclass(frozen=True)
class Fitter:
    significance: float | None
    rows_per_term: float

    def fit(
        self,
        equations: Sequence[str],
        family: Callable[[Floats, Floats], Fit],
        response: Floats,
        rows: pd.DataFrame,
        drivers: Sequence[Driver],
        cases: int,
    ) -> Part:
        """`cases` is what must support the terms: the rows, or the rarest class of a logit."""
        blocks, dropped = screened(rows, drivers)
        if cases < self.rows_per_term * count_terms(blocks):
            dropped |= {coding.driver: ("too_few_rows", np.nan) for coding in blocks}
            blocks = {}
        _refuse_separation(" and ".join(equations), family, response, blocks)
        while True:
            design, restore = _standardised(blocks, len(rows))
            fit = family(design, response)
            chances = _wald_tests(fit, blocks, len(equations))
            weakest = max(blocks, key=chances.__getitem__, default=None)
            if weakest is None or chances[weakest] <= (self.significance or 1):
                break
            dropped[weakest.driver] = ("eliminated", chances[weakest])
            del blocks[weakest]

        in_units = np.kron(np.eye(len(equations)), restore)
        estimates = in_units @ fit.coefficients
        errors = np.sqrt(np.maximum(np.diag(in_units @ fit.covariance @ in_units.T), 0))
        with np.errstate(all="ignore"):
            figures = zip(estimates, errors, chdtrc(1, (estimates / errors) ** 2), strict=True)
        names = [("intercept", None), *((t, c.driver.name) for c in blocks for t in c.terms)]
        count, terms = len(rows), []
        for part in equations:
            terms += [Term(part, *name, "kept", *next(figures), count) for name in names]
            terms += [
                Term(part, f"{c.driver.name}={c.levels[0]}", c.driver.name, "base", 0.0, n=count)
                for c in blocks
                if c.levels
            ]
            terms += [
                Term(part, name, None, "kept", value, error, n=count)
                for name, (value, error) in fit.parameters.items()
            ]
            terms += [
                Term(part, driver.name, driver.name, status, p_value=chance, n=count)
                for driver, (status, chance) in dropped.items()
            ]
        parameters = {name: value for name, (value, _) in fit.parameters.items()}
        return Part(tuple(blocks), estimates.reshape(len(equations), -1), tuple(terms), parameters)


def screened(
    rows: pd.DataFrame, drivers: Sequence[Driver]
) -> tuple[dict[Coding, Floats], dict[Driver, tuple[str, float]]]:
    """The columns of each driver that adds something to those before it, and why others do not."""
    blocks: dict[Coding, Floats] = {}
    dropped = {}
    for driver in drivers:
        values = values_of(driver, rows)
        if len(pd.factorize(values)[1]) < 2:
            dropped[driver] = ("constant", np.nan)
            continue
        coding = Coding.of(driver, values)
        if len(coding.levels) > len(rows) / 2:
            dropped[driver] = ("too_few_rows", np.nan)
            continue
        columns = coding.columns(values)
        design = _standardised(blocks | {coding: columns}, len(rows), bulk=False)[0]
        if np.linalg.eigvalsh(design.T @ design / len(rows))[0] < 1e-10:
            dropped[driver] = ("collinear", np.nan)
        else:
            blocks[coding] = columns
    return blocks, dropped


def count_terms(blocks: dict[Coding, Floats]) -> int:
    return 1 + sum(columns.shape[1] for columns in blocks.values())


def _standardised(
    blocks: dict[Coding, Floats], count: int, bulk: bool = True
) -> tuple[Floats, Floats]:
    """The design with unit columns, and the matrix that gives coefficients their units back.

    A skewed column is scaled to its `bulk`, whose differences a solver would take for rounding.
    """
    design = np.hstack([np.ones((count, 1)), *blocks.values()])
    centre, scale = design.mean(axis=0), design.std(axis=0)
    for column in np.flatnonzero(~np.isin(design, (0, 1)).all(axis=0) & bulk):
        centre[column], scale[column] = centre_and_scale(design[:, column])
    centre[0], scale[0] = 0, 1
    restore = np.diag(1 / scale)
    restore[0] -= centre / scale
    return (design - centre) / scale, restore


def _wald_tests(fit: Fit, blocks: dict[Coding, Floats], equations: int) -> dict[Coding, float]:
    """The p-value of each driver, for all its terms in all equations together."""
    chances, start, width = {}, 1, count_terms(blocks)
    for coding, columns in blocks.items():
        own = np.arange(start, start := start + columns.shape[1])
        own = (own + width * np.arange(equations)[:, None]).ravel()
        values, covariance = fit.coefficients[own], fit.covariance[np.ix_(own, own)]
        precision = np.linalg.inv(covariance + 1e-24 * np.eye(len(own)))  # a perfect fit has none
        chances[coding] = float(chdtrc(len(own), abs(values @ precision @ values)))
    return chances


def _refuse_separation(
    part: str, family: Callable[..., Fit], response: Floats, blocks: dict[Coding, Floats]
) -> None:
    def holds(some: dict[Coding, Floats]) -> bool:
        return separates(family, _standardised(some, len(response))[0], response)

    if blocks and holds(blocks):
        alone = [coding.driver.name for coding in blocks if holds({coding: blocks[coding]})]
        raise NotFitted(
            "separation",
            f"In {part}, some values of {', '.join(alone) or 'the drivers together'} decide the "
            "outcome, so no coefficient is finite. Merge rare levels, or take the driver out.",
        )
