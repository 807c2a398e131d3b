"""Every LEQ figure of one cell, from its observations, which may lie in pieces."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

from creditcore import ead
from creditcore._numbering import POSITION
from creditcore._panel import codes, identity
from creditcore._pieces import Pieces, Rows, in_pieces
from creditcore.ead import LeqEstimator, LeqFit, NoEstimate
from creditcore.ead._comparison import CrossValidation
from creditcore.ead._estimator import fit_constants
from creditlake.lake.declarations import Table
from creditlake.pipeline.parameters.risk_drivers import core_drivers, under_names
from creditlake.pipeline.parameters.settings.leq import LeqEstimation
from creditlake.pipeline.parameters.tables import leq as tables
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.realised.settings import LeqPolicy
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, Findings, stack

_EXCLUSIONS = ("rejected_rows", "in_default", "over_limit", "fully_drawn", "not_normal")
_FITTED = ("facility_id", "default_date", "drawn", "credit_limit", "ead", "leq", POSITION)
_TREATED = ("months_to_default", "limit_raised")
_TREATMENTS = {treatment.kind: treatment for treatment in get_args(ead.Treatment)}

Outcome = LeqFit | NoEstimate
_Within = Callable[[pd.Series], pd.Series]


@dataclass(frozen=True)
class Plan:
    settings: LeqEstimation
    policy: LeqPolicy
    as_of: dt.date
    downturn_years: Mapping[Cell, tuple[int, ...]]

    @property
    def treatments(self) -> list[ead.Treatment]:
        return [
            _TREATMENTS[given.kind](**given.model_dump(exclude={"kind"}))
            for given in self.settings.treatments
        ]

    def estimator(self, method: str) -> LeqEstimator:
        shared = {"cost_ratio", "least_squares_model", "utilisation_window", "undrawn_window"}
        drivers = core_drivers(self.settings.drivers)
        return LeqEstimator(method, drivers=drivers, **self.settings.model_dump(include=shared))

    def sampled(self, rows: pd.DataFrame, sampling: Any) -> Any:
        return ead.sampled(rows, sampling, self.policy.horizon_months, self.settings.cohort_start)

    @property
    def spreads(self) -> bool:
        """Whether the observations may lie in pieces."""
        is_trimmed = any(given.kind == "trim" for given in self.settings.treatments)
        return not is_trimmed and set(self.settings.methods) <= set(ead.CONSTANT_METHODS)

    def fit(self, methods: Sequence[str], rows: Pieces[pd.DataFrame]) -> dict[str, Outcome]:
        settings = self.settings
        constants = [self.estimator(m) for m in methods if m in ead.CONSTANT_METHODS]
        if not rows.summed(len):
            message = "No observation is left. `leq_treatments` shows which step dropped them."
            return dict.fromkeys(methods, NoEstimate("no_usable_observations", message))
        fits = (
            fit_constants(rows, constants, settings.resamples, 0.9, settings.seed)
            if constants
            else []
        )
        found: dict[str, Outcome] = {fit.model.method: fit for fit in fits}
        for method in (method for method in methods if method not in ead.CONSTANT_METHODS):
            try:
                found[method] = self.estimator(method).fit(
                    rows.whole, settings.refits, seed=settings.seed
                )
            except NoEstimate as error:
                found[method] = error
        return {method: self._if_enough(found[method]) for method in methods}

    def _if_enough(self, fit: Outcome) -> Outcome:
        if isinstance(fit, NoEstimate) or fit.facilities >= self.settings.min_facilities:
            return fit
        return NoEstimate(
            "too_few_observations",
            f"The observations come from {fit.facilities} facilities, and min_facilities is "
            f"{self.settings.min_facilities}.",
        )


def estimate_cell(plan: Plan, cell: Cell, observations: Rows) -> Findings:
    """The selected row of `parameters` also carries its `model`."""
    settings = plan.settings
    usable, rows, steps = _prepare(plan, in_pieces(observations))
    bases, has_usable = _periods(plan, cell), steps["remaining"].iloc[-2 - len(plan.treatments)] > 0
    long_run, within, profiles, comparisons = rows.together(
        lambda: plan.fit(settings.methods, rows),
        lambda: rows.each(lambda basis: _fit_within(plan, rows, *basis), bases.values()),
        lambda: [ead.leq_profiles(usable)] if has_usable else [],
        lambda: _compare(plan, usable) if has_usable and settings.folds else [],
    )
    fits = {(method, "long_run"): fit for method, fit in long_run.items()}
    fits |= {(settings.method, basis): fit for basis, fit in zip(bases, within, strict=True)}
    periods = {"long_run": "all"} | {basis: period for basis, (period, _) in bases.items()}

    found: dict[Table, list[Any]] = defaultdict(list)
    frames: dict[Table, list[pd.DataFrame]] = defaultdict(list)
    frames |= {tables.LEQ_PROFILES: profiles, tables.LEQ_COMPARISON: comparisons}
    selected = _selected(settings, fits)
    for (method, basis), fit in fits.items():
        name, figures = method if basis == "long_run" else f"{method}_{basis}", _figures(fit)
        if basis in ("long_run", settings.basis):
            found[tables.LEQ_OUTCOMES].append({"method": name, **figures})
        if method == settings.method:
            row = {"method": method, "basis": basis, "period": periods[basis], **figures}
            found[tables.LEQ_CYCLE].append(row)
        if isinstance(fit, NoEstimate):
            continue
        labels = {"method": method, "basis": basis, "r_squared": fit.r_squared}
        if fenced := ", ".join(driver.name for driver in fit.model.drivers if driver.within):
            message = f"{name} leaves out the lines with an extreme {fenced}. Check those values."
            found[WARNINGS].append({"code": "extreme_values", "message": message})
        frames[tables.LEQ_COEFFICIENTS].append(fit.coefficients.assign(**labels))
        if basis == "long_run":
            frames[tables.LEQ_CURVES].append(fit.curve.assign(method=method))
        if basis in ("long_run", settings.basis):
            chosen = {"selected": (method, basis) == selected, "model": fit.model}
            found[PARAMETERS].append({"parameter": "leq", "method": name, **figures, **chosen})
    return {
        tables.LEQ_TREATMENTS: steps,
        **{table: pd.DataFrame(records) for table, records in found.items()},
        **{table: stack(parts) for table, parts in frames.items() if parts},
    }


def _prepare(
    plan: Plan, observations: Pieces[pd.DataFrame]
) -> tuple[Pieces[pd.DataFrame], Pieces[pd.DataFrame], pd.DataFrame]:
    """The usable observations, what is left of them to fit, and a count for each step."""
    settings, treatments = plan.settings, plan.treatments
    reasons = _EXCLUSIONS[:-1] if settings.keep_not_normal else _EXCLUSIONS

    def counts(rows: pd.DataFrame) -> list[int]:
        excluded = rows["excluded"].value_counts()
        return [len(rows), *(excluded.get(reason, 0) for reason in reasons)]

    def treated(rows: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
        drivers = settings.drivers if settings.uses_drivers else ()
        names = [name for name in rows if name in (*_FITTED, *_TREATED, *drivers)]
        taken = rows.loc[plan.sampled(rows, settings.sampling), names]
        left, steps = ead.treat(taken, treatments)
        return left, [(len(rows) - len(taken), len(taken)), *steps.iloc[:, 1:].to_numpy(np.int64)]

    usable = observations.map(partial(_usable, plan, reasons))
    left = usable.map(treated)
    (count, *excluded), later = observations.together(
        lambda: observations.summed(counts), lambda: left.summed(lambda own: own[1])
    )
    figures = [(0, count), *zip(excluded, count - np.cumsum(excluded), strict=True), *later]
    steps = pd.DataFrame(np.array(figures, np.int64), columns=["touched", "remaining"])
    steps.insert(0, "treatment", ["as_is", *reasons, "sampling", *(t.kind for t in treatments)])
    return usable, left.map(lambda own: own[0]), steps.reset_index(names="step")


def _usable(plan: Plan, reasons: Sequence[str], rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.take(np.flatnonzero(~rows["excluded"].isin(reasons)))
    # Numbered once, since every fit would have to compare their text.
    unit = "obligor_id" if plan.policy.level == "obligor" else "facility_id"
    numbers = {
        name: codes([rows], identity(rows, name))[0] for name in {unit, "obligor_id"} & {*rows}
    }
    numbers["facility_id"] = numbers[unit]  # merged lines are resampled together
    for name, own in numbers.items():
        rows[name] = own
    if "bank_id" in rows:
        del rows["bank_id"]
    return under_names(rows, plan.settings.drivers) if plan.settings.uses_drivers else rows


def _periods(plan: Plan, cell: Cell) -> dict[str, tuple[str, _Within]]:
    first = pd.Period(plan.as_of + dt.timedelta(days=1), "M") - plan.settings.recent_months
    years = plan.downturn_years.get(cell, plan.settings.downturn_years)
    return {
        "point_in_time": (f"from {first}", lambda dates: dates >= first.start_time),
        "downturn": (", ".join(map(str, years)), lambda dates: dates.dt.year.isin(years)),
    }


def _fit_within(plan: Plan, rows: Pieces[pd.DataFrame], period: str, within: _Within) -> Outcome:
    if not period:
        message = "Under three years of default rates show no downturn. Set downturn_years."
        return NoEstimate("short_history", message)
    own = rows.map(lambda piece: piece[within(piece["default_date"])])
    if not own.summed(len) and rows.summed(len):
        return NoEstimate(
            "no_defaults", f"No observation is of a default of the period ({period})."
        )
    return plan.fit([plan.settings.method], own)[plan.settings.method]


def _selected(
    settings: LeqEstimation, fits: Mapping[tuple[str, str], LeqFit | NoEstimate]
) -> tuple[str, str]:
    """The configured method and basis, but that a downturn never lowers the LEQ."""
    own, long_run = (fits[settings.method, basis] for basis in (settings.basis, "long_run"))
    milder = isinstance(own, LeqFit) and isinstance(long_run, LeqFit) and own.value < long_run.value
    return (
        settings.method,
        "long_run" if settings.basis == "downturn" and milder else settings.basis,
    )


def _figures(fit: LeqFit | NoEstimate) -> dict[str, Any]:
    if isinstance(fit, NoEstimate):
        return {"outcome": fit.outcome, "message": fit.message}
    names = ("value", "lower", "upper", "n", "facilities", "resamples")
    return {"outcome": "estimated", **{name: getattr(fit, name) for name in names}}


def _compare(plan: Plan, usable: Pieces[pd.DataFrame]) -> list[pd.DataFrame]:
    settings = plan.settings
    estimators = [plan.estimator(method) for method in settings.methods]
    judge = CrossValidation.of(usable, estimators, plan.treatments, settings.folds, settings.seed)

    def compared(sampling: str) -> pd.DataFrame:
        taken = partial(plan.sampled, sampling=sampling)
        errors, values = usable.together(lambda: judge.errors(taken), lambda: judge.values(taken))
        return errors.assign(sampling=sampling, leq=values)

    return usable.each(compared, ead.SAMPLINGS)
