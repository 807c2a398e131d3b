"""A cell's regression models: fitted on all its complete workouts, and compared on a holdout."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from creditcore.lgd import Driver, LgdModel, fit_lgd_model, prediction_errors
from creditlake.lake.declarations import Table
from creditlake.pipeline.parameters.lgd.drivers import by_name
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.pipeline.parameters.tables.lgd import LGD_COEFFICIENTS, LGD_MODELS
from creditlake.runtime.udfs import Findings, stack

SCORERS = Table("scorers", "result", "Never stored: it brings each `Scorer` to the driver.", ())


@dataclass(frozen=True)
class Scorer:
    model: LgdModel
    add_on: float
    """The model's own shortfall on its sample, and what imputation, a downturn and a margin add
    to the cell's LGD."""


def fit_model(episodes: pd.DataFrame, settings: LgdEstimation, name: str) -> LgdModel:
    drivers = [
        Driver(
            driver,
            **settings.drivers[driver].model_dump(include={"transform", "edges", "base"}),
            after_default=settings.is_late(driver),
        )
        for driver in settings.drivers_of(name)
    ]
    return fit_lgd_model(
        episodes["lgd"],
        by_name(episodes, settings),
        drivers,
        settings.models[name].kind,
        settings.significance,
        settings.rows_per_term,
    )


def fit_models(
    episodes: pd.DataFrame,
    settings: LgdEstimation,
    parameters: pd.DataFrame,
    warnings: dict[str, str],
) -> Findings:
    complete = episodes[episodes["complete"]]
    held = _held_out(complete, settings)
    training, holdout = complete[~held], complete[held]
    models = {name: fit_model(complete, settings, name) for name in settings.models}
    scorer = _scorer(models, complete, settings, parameters)
    rows = []
    for name, model in models.items():
        row: dict[str, Any] = {"model": name, "selected": bool(scorer and scorer.model is model)}
        row["add_on"] = scorer.add_on if scorer and row["selected"] else np.nan
        row |= {key: getattr(model, key) for key in ("kind", "outcome", "detail", "n", "left_out")}
        if model.explains_only:
            row["holdout_outcome"] = "explains"
        elif model.outcome == "fitted":
            row |= _tested(fit_model(training, settings, name), training, holdout, settings)
        rows.append(row)
    if len(complete):
        plain = {"model": "mean", "kind": "mean", "outcome": "fitted", "selected": False}
        plain |= {"n": len(complete), "left_out": 0}
        rows.append(plain | _tested(None, training, holdout, settings))
    coefficients = stack([model.coefficients.assign(model=name) for name, model in models.items()])
    warnings |= _warnings(models, coefficients)
    found = {LGD_MODELS: pd.DataFrame(rows), LGD_COEFFICIENTS: coefficients}
    return found | {SCORERS: pd.DataFrame({"scorer": [scorer] if scorer else []})}


def add_on(model: LgdModel, complete: pd.DataFrame, settings: LgdEstimation, used: float) -> float:
    """For a model fitted on the `complete` workouts of a cell whose LGD is `used`."""
    # A beta or Tobit fit does not keep the mean, and can miss it by several points.
    shortfall = (complete["lgd"] - model.predict(by_name(complete, settings))["lgd"]).mean()
    unadjusted = replace(settings.estimator(), incomplete="ignore").value(complete)
    return float(shortfall + used - unadjusted)


def _scorer(
    models: dict[str, LgdModel],
    complete: pd.DataFrame,
    settings: LgdEstimation,
    parameters: pd.DataFrame,
) -> Scorer | None:
    model = models.get(settings.score_with or "")
    used = parameters[parameters["selected"] & (parameters["parameter"] == "lgd")]["value"].dropna()
    if model is None or model.outcome != "fitted" or used.empty:
        return None
    return Scorer(model, add_on(model, complete, settings, used.item()))


def _held_out(episodes: pd.DataFrame, settings: LgdEstimation) -> np.ndarray:
    """Whole obligors, since their facilities lose alike; or whole months, the latest."""
    if settings.holdout.by == "time":
        return np.asarray(episodes["default_date"].rank(pct=True) > 1 - settings.holdout.share)
    obligors = episodes.groupby(["bank_id", "obligor_id"])
    order = np.random.default_rng(settings.seed).permutation(obligors.ngroups)
    return np.asarray(order[obligors.ngroup().to_numpy(int)] < settings.holdout.share * len(order))


def _tested(
    model: LgdModel | None, training: pd.DataFrame, holdout: pd.DataFrame, settings: LgdEstimation
) -> dict[str, Any]:
    """Every model meets the same episodes: one that it cannot score gets the mean."""
    if training.empty or holdout.empty:
        return {"holdout_outcome": "too_few_rows"}
    if model and model.outcome != "fitted":
        return {"holdout_outcome": model.outcome}
    mean = training["lgd"].mean()
    scores = pd.DataFrame({"lgd": mean, "clipped": False}, holdout.index)
    if model:
        scores = model.predict(by_name(holdout, settings))
    return asdict(prediction_errors(scores["lgd"].fillna(mean), holdout["lgd"], mean)) | {
        "holdout_outcome": "fitted",
        "holdout_n": len(holdout),
        "unscored": scores["lgd"].isna().sum(),
        "clipped": scores["clipped"].sum(),
    }


def _warnings(models: dict[str, LgdModel], coefficients: pd.DataFrame) -> dict[str, str]:
    warnings = {}
    if failed := [f"{n} ({m.outcome})" for n, m in models.items() if m.outcome != "fitted"]:
        warnings["lgd_model_not_fitted"] = (
            f"These LGD models were not fitted: {', '.join(failed)}. lgd_models.detail says why."
        )
    if left_out := max(model.left_out for model in models.values()):
        warnings["lgd_drivers_missing"] = (
            f"Up to {left_out:,} episodes are left out of an LGD model, since a driver is blank, "
            "no number, extreme, or has no logarithm. Correct it, or use bands, which keep blanks."
        )
    if empty := sorted(set(coefficients["driver"][coefficients["status"] == "no_values"])):
        warnings["lgd_driver_empty"] = (
            f"No episode has a number for {', '.join(empty)}, so the LGD models go without. For "
            "text, set `transform: category`."
        )
    return warnings
