"""Every LEQ figure of one cell, from its observations. Runs on an executor."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, get_args

import pandas as pd

from creditcore import ead
from creditcore.ead import LeqEstimator, LeqFit, NoEstimate
from creditlake.lake.declarations import Table
from creditlake.pipeline.parameters.risk_drivers import core_drivers, under_names
from creditlake.pipeline.parameters.settings.leq import LeqEstimation
from creditlake.pipeline.parameters.tables import leq as tables
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.realised.settings import LeqPolicy
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, Findings, stack

_EXCLUSIONS = ("rejected_rows", "in_default", "over_limit", "fully_drawn", "not_normal")
_TREATMENTS = {treatment.kind: treatment for treatment in get_args(ead.Treatment)}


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

    def fit(self, method: str, rows: pd.DataFrame) -> LeqFit | NoEstimate:
        settings = self.settings
        resamples = settings.resamples if method in ead.CONSTANT_METHODS else settings.refits
        if rows.empty:
            return NoEstimate(
                "no_usable_observations",
                "No observation is left. `leq_treatments` shows which step dropped them.",
            )
        try:
            fit = self.estimator(method).fit(rows, resamples, seed=settings.seed)
        except NoEstimate as error:
            return error
        if fit.facilities < settings.min_facilities:
            return NoEstimate(
                "too_few_observations",
                f"The observations come from {fit.facilities} facilities, and min_facilities is "
                f"{settings.min_facilities}.",
            )
        return fit


def estimate_cell(plan: Plan, cell: Cell, observations: pd.DataFrame) -> Findings:
    """The selected row of `parameters` also carries its `model`."""
    settings = plan.settings
    if settings.uses_drivers:
        observations = under_names(observations, settings.drivers)
    if plan.policy.level == "obligor":  # merged lines are resampled together
        observations = observations.assign(facility_id=observations["obligor_id"])
    usable, rows, steps = _prepare(plan, observations)
    fits = {(method, "long_run"): plan.fit(method, rows) for method in settings.methods}
    periods = {"long_run": "all"}
    for basis, (period, within) in _periods(plan, cell, rows).items():
        periods[basis] = period
        fits[settings.method, basis] = _fit_within(plan, rows, period, within)

    found: dict[Table, list[Any]] = defaultdict(list)
    frames: dict[Table, list[pd.DataFrame]] = defaultdict(list)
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
    if not usable.empty:
        frames[tables.LEQ_PROFILES].append(ead.leq_profiles(usable))
        for sampling in ead.SAMPLINGS if settings.folds else ():
            frames[tables.LEQ_COMPARISON].append(_compare(plan, usable, sampling))
    return {
        tables.LEQ_TREATMENTS: steps,
        **{table: pd.DataFrame(records) for table, records in found.items()},
        **{table: stack(parts) for table, parts in frames.items()},
    }


def _prepare(plan: Plan, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The usable observations, what is left of them to fit, and a count for each step."""
    reasons = _EXCLUSIONS[:-1] if plan.settings.keep_not_normal else _EXCLUSIONS
    excluded, remaining = rows["excluded"].value_counts(), len(rows)
    steps = [("as_is", 0, remaining)]
    for reason in reasons:
        remaining -= excluded.get(reason, 0)
        steps.append((reason, excluded.get(reason, 0), remaining))
    usable = rows[~rows["excluded"].isin(reasons)]
    taken = usable[plan.sampled(usable, plan.settings.sampling)]
    steps.append(("sampling", len(usable) - len(taken), len(taken)))
    treated, counts = ead.treat(taken, plan.treatments)
    counts = pd.DataFrame([*steps, *counts.itertuples(index=False)], columns=counts.columns)
    return usable, treated, counts.reset_index(names="step")


def _periods(plan: Plan, cell: Cell, rows: pd.DataFrame) -> dict[str, tuple[str, pd.Series]]:
    first = pd.Period(plan.as_of + dt.timedelta(days=1), "M") - plan.settings.recent_months
    years = plan.downturn_years.get(cell, plan.settings.downturn_years)
    dates = rows["default_date"]
    return {
        "point_in_time": (f"from {first}", dates >= first.start_time),
        "downturn": (", ".join(map(str, years)), dates.dt.year.isin(years)),
    }


def _fit_within(
    plan: Plan, rows: pd.DataFrame, period: str, within: pd.Series
) -> LeqFit | NoEstimate:
    if not period:
        message = "Under three years of default rates show no downturn. Set downturn_years."
        return NoEstimate("short_history", message)
    if not within.any() and not rows.empty:
        return NoEstimate(
            "no_defaults", f"No observation is of a default of the period ({period})."
        )
    return plan.fit(plan.settings.method, rows[within])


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


def _compare(plan: Plan, usable: pd.DataFrame, sampling: str) -> pd.DataFrame:
    settings, taken = plan.settings, plan.sampled(usable, sampling)
    estimators = [plan.estimator(method) for method in settings.methods]
    whole, values = ead.treat(usable[taken], plan.treatments)[0], {}
    for estimator in estimators:
        with suppress(NoEstimate):  # the folds then fail too, and name the cause
            values[estimator.method] = estimator.fit(whole, resamples=0).value
    errors = ead.compare_estimators(
        usable,
        estimators,
        fit_on=taken,
        treatments=plan.treatments,
        folds=settings.folds,
        seed=settings.seed,
    )
    return errors.assign(sampling=sampling, leq=errors["method"].map(values))
