"""Regression models of LGD: Cuevas's three-part tree, and those that he sets beside it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit, softmax

from creditcore._arrays import Flags, Floats, checked, number, same_index, same_length
from creditcore._frames import table
from creditcore._values import several
from creditcore.drivers._coding import (
    Driver,
    as_numbers,
    fenced,
    is_usable,
    outside,
    warn_of_extremes,
)
from creditcore.lgd import _families as families
from creditcore.lgd._families import NotFitted, Outcome
from creditcore.lgd._parts import Fitter, Part, Term, constant_part, count_terms, screened

ModelKind: TypeAlias = Literal[
    "tree_linear",
    "tree_logistic",
    "tree_beta",
    "inflated_beta",
    "fractional_logit",
    "tobit",
    "least_squares",
]
MODEL_KINDS: tuple[ModelKind, ...] = get_args(ModelKind)

_SINGLE = {
    "fractional_logit": families.fractional_logit,
    "tobit": families.tobit,
    "least_squares": families.least_squares,
}
# A rounding residue is no partial loss, and would dominate a beta likelihood.
_RESIDUE = 1e-6


@dataclass(frozen=True)
class LgdModel:
    """A fit. Unless `outcome` is `fitted` it has no figures, and `detail` says why."""

    kind: ModelKind
    outcome: Outcome
    detail: str | None
    n: int
    left_out: int
    """The rows without a usable value of some driver."""

    explains_only: bool
    """Whether it was given a driver that is known only after default."""

    _parts: dict[str, Part] = field(default_factory=dict, repr=False)
    _terms: tuple[Term, ...] = field(default=(), repr=False)
    _excess: float = 0

    @property
    def coefficients(self) -> pd.DataFrame:
        """part, term, driver, status, estimate, std_error, p_value and n."""
        return pd.DataFrame(map(asdict, self._terms), columns=[f.name for f in fields(Term)])

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The expected `lgd` of each row, and whether a linear part was `clipped` to its range.

        It is NaN where a driver that was kept has no usable value, or a level not seen in the fit.
        """
        if self.outcome != "fitted":
            raise ValueError(f"The model was not fitted ({self.outcome}). {self.detail}")
        if self.explains_only:
            raise ValueError("A driver is known only after default. Fit without it to predict.")
        rows = table("rows", rows)
        part = self._parts["lgd" if self.kind in _SINGLE else "between"]
        (lgd,) = (linear,) = part.linear(rows)
        if self.kind in ("least_squares", "tree_linear"):
            lgd = np.clip(linear, 0, 1 if self.kind == "tree_linear" else None)
        elif self.kind == "tobit":
            lgd = families.censored_mean(linear, part.parameters["sigma"])
        else:
            low, high = part.parameters.get("mean_below", 0), part.parameters.get("mean_above", 1)
            lgd = low + (high - low) * expit(linear)
        clipped = (abs(lgd - linear) > 0) & (self.kind in ("least_squares", "tree_linear"))
        if self.kind in _SINGLE:
            lgd = lgd + self._excess
        else:
            partial, total = self._chances(rows)
            lgd = partial * lgd + total * (1 + self._excess)
        return pd.DataFrame({"lgd": lgd, "clipped": clipped}, index=rows.index)

    def _chances(self, rows: pd.DataFrame) -> tuple[Floats, Floats]:
        """Of a partial loss, and of a total one."""
        if "masses" in self._parts:
            odds = np.vstack([np.zeros(len(rows)), self._parts["masses"].linear(rows)])
            partial, _, total = softmax(odds, axis=0)
            return partial, total
        some, whole = (expit(self._parts[p].linear(rows)[0]) for p in ("any_loss", "total_loss"))
        return some * (1 - whole), some * whole


def fit_lgd_model(
    lgd: ArrayLike,
    rows: pd.DataFrame,
    drivers: Sequence[Driver],
    kind: ModelKind = "tree_beta",
    significance: float | None = 0.05,
    rows_per_term: float = 5,
) -> LgdModel:
    """Regress `lgd` on the `drivers`, which are columns of `rows`. A tree (Cuevas, §4.2) is

        E[lgd] = P(lgd > 0) × (q + (1 − q) × E[lgd | 0 < lgd < 1]),    q = P(lgd ≥ 1 | lgd > 0)

    with a logit for each chance. Between the masses it has least squares (`tree_linear`), a logit
    for lying above the mean (`tree_logistic`) or a beta regression (`tree_beta`). `inflated_beta`
    has one multinomial logit for both masses. The other three kinds are single regressions.

    All but `least_squares` fit min(lgd, 1), and add the mean `excess` over 1 back. In each part,
    the weakest driver goes until all pass Wald's test at `significance`; None keeps them all.
    The sample needs `rows_per_term` rows a coefficient, and a part with fewer cases than that has
    an intercept alone. Drivers known after default stay out of the chance of any loss. A few
    rows whose extreme value of a driver would decide the fit are `left_out`, with a warning.
    """
    same_index(lgd=lgd, rows=rows)
    losses, rows, drivers = checked("lgd", lgd, low=0), table("rows", rows), several(drivers)
    same_length(lgd=losses, rows=np.empty(len(rows)))
    if significance is not None:
        significance = number("significance", significance, low=1e-300, high=1)
    rows_per_term = number("rows_per_term", rows_per_term, low=1)
    if kind not in MODEL_KINDS:
        raise ValueError(f"kind must be one of {MODEL_KINDS}, not {kind!r}.")
    if len({driver.name for driver in drivers}) < len(drivers):
        raise ValueError("A column is given as two drivers. Copy it under another name.")

    rows = as_numbers(rows, drivers)
    given, drivers = drivers, [fenced(driver, rows) for driver in drivers]
    warn_of_extremes(given, drivers, rows)
    extremes = {d.name: int(outside(d, rows).sum()) for d in drivers if d.within}
    late = any(driver.after_default for driver in drivers)
    empty = [d for d in drivers if not is_usable(d, rows).any()]
    drivers = [driver for driver in drivers if driver not in empty]
    first = [d for d in drivers if kind in _SINGLE or not d.after_default]
    usable = _usable(rows, first)
    losses, rows, count = losses[usable], rows[usable], int(usable.sum())
    bounded = np.select([losses < _RESIDUE, losses > 1 - _RESIDUE], [0, 1], losses)
    response = losses if kind == "least_squares" else bounded
    model = LgdModel(kind, "fitted", None, count, len(usable) - count, late)
    try:
        _check_sample(kind, response, count_terms(screened(rows, first)[0]), rows_per_term)
        fitter = Fitter(significance, rows_per_term)
        if kind in _SINGLE:
            parts = {"lgd": fitter.fit(["lgd"], _SINGLE[kind], response, rows, drivers, count)}
        else:
            parts = _tree(kind, fitter, bounded, rows, drivers)
    except NotFitted as failure:
        return replace(model, outcome=failure.outcome, detail=str(failure))

    terms = [term for part in parts.values() for term in part.terms]
    terms += [Term(terms[0].part, d.name, d.name, "no_values") for d in empty]
    terms += [Term(terms[0].part, name, name, "extreme", n=n) for name, n in extremes.items()]
    beyond = np.maximum(losses - 1, 0)[(bounded == 1) | (kind in _SINGLE)]
    excess = float(beyond.mean()) if beyond.any() and kind != "least_squares" else 0.0
    if excess:
        part = "lgd" if kind in _SINGLE else "total_loss"
        terms.append(Term(part, "excess", None, "kept", excess, n=len(beyond)))
    return replace(model, _parts=parts, _terms=tuple(terms), _excess=excess)


def _usable(rows: pd.DataFrame, drivers: Sequence[Driver]) -> Flags:
    usable = np.ones(len(rows), dtype=bool)
    for driver in drivers:
        usable &= is_usable(driver, rows)
    return usable


def _check_sample(kind: ModelKind, lgd: Floats, terms: int, rows_per_term: float) -> None:
    if len(lgd) < (needed := max(int(np.ceil(rows_per_term * terms)), terms + 1)):
        raise NotFitted(
            "too_few_rows",
            f"{len(lgd)} rows are too few for {terms} terms, which need {needed}. Use fewer "
            "drivers, or a larger pool.",
        )
    if np.ptp(lgd) == 0:
        raise NotFitted("constant_lgd", "All the losses are alike. Use their mean.")
    if kind == "tobit" and not ((lgd > 0) & (lgd < 1)).any():
        raise NotFitted("too_few_rows", "Tobit needs losses between 0 and 1. Use a tree.")


def _tree(
    kind: ModelKind, fitter: Fitter, lgd: Floats, rows: pd.DataFrame, drivers: Sequence[Driver]
) -> dict[str, Part]:
    early, known = [d for d in drivers if not d.after_default], _usable(rows, drivers)
    classes = (lgd == 0) + 2 * (lgd == 1)
    rarest = int(np.bincount(classes, minlength=3).min())
    # With a class missing, the multinomial logit is one of the tree's.
    if kind == "inflated_beta" and rarest:
        names, family = ["no_loss", "total_loss"], families.multinomial_logit
        parts = {"masses": fitter.fit(names, family, classes * 1.0, rows, early, rarest)}
    else:
        lost = known & (lgd > 0)
        parts = {
            "any_loss": _chance("any_loss", fitter, lgd > 0, rows, early),
            "total_loss": _chance("total_loss", fitter, lgd[lost] == 1, rows[lost], drivers),
        }
    partial = known & (classes == 0)
    return parts | {"between": _between(kind, fitter, lgd[partial], rows[partial], drivers)}


def _chance(
    name: str, fitter: Fitter, holds: Flags, rows: pd.DataFrame, drivers: Sequence[Driver]
) -> Part:
    cases = int(min(holds.sum(), (~holds).sum()))
    if not cases:
        intercept, status = (np.inf, "all_cases") if holds.any() else (-np.inf, "no_cases")
        return constant_part(name, intercept, status, len(holds))
    return fitter.fit([name], families.binary_logit, holds.astype(np.float64), rows, drivers, cases)


def _between(
    kind: ModelKind, fitter: Fitter, lgd: Floats, rows: pd.DataFrame, drivers: Sequence[Driver]
) -> Part:
    if not len(lgd):
        return constant_part("between", 0, "no_cases", 0)
    if len(lgd) < 3 or np.ptp(lgd) < _RESIDUE:
        level = lgd.mean() if kind == "tree_linear" else logit(lgd.mean())
        return constant_part("between", level, "constant", len(lgd))
    if kind != "tree_logistic":
        family = families.least_squares if kind == "tree_linear" else families.beta_regression
        return fitter.fit(["between"], family, lgd, rows, drivers, len(lgd))
    above = lgd >= lgd.mean()
    part = _chance("between", fitter, above, rows, drivers)
    means = {"mean_below": float(lgd[~above].mean()), "mean_above": float(lgd[above].mean())}
    terms = (Term("between", name, None, "kept", mean, n=len(lgd)) for name, mean in means.items())
    return replace(part, parameters=means, terms=(*part.terms, *terms))
