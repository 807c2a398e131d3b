"""Dependence parameters from the banks' own yearly default counts, or else from Basel."""

import math
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore import portfolio as core
from creditcore._arrays import Floats
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.methods import COPULAS
from creditlake.pipeline.portfolio.settings import Copula, Gaussian, IrbSegment, Settings
from creditlake.pipeline.portfolio.tables import DEPENDENCE_ESTIMATES
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS
from creditlake.runtime.run import Run

_ENOUGH_YEARS = 10
_LEAST_YEARS, _LEAST_DEFAULTS = 5, 50


def estimate_dependence(run: Run[Settings], book: DataFrame) -> dict[str, core.Dependence]:
    """Fit and record each model that has no parameter. The banks share one economy, and one fit."""
    models, rows = {}, []
    for name, model in run.conf.portfolio.models.items():
        parameter = "correlation" if model.kind == "gaussian" else "alpha"
        if isinstance(model, Copula | Gaussian) and model.estimate:
            try:
                family = COPULAS.get(model.kind, core.Gaussian)
                found = _recorded(core.fit_dependence(family, *_pooled_years(run)))
            except ValueError as error:
                raise ConfigurationError(
                    f"portfolio.models.{name}: {error} Set {parameter} in place of estimate."
                ) from error
        elif isinstance(model, Gaussian) and model.correlation is None:
            found = default_correlation(run, book)
            _warn_if_far_below_basel(run, name, found, book)
        else:
            continue
        if found["source"] == "history":
            _warn_of_doubts(run, f"Model {name}: {parameter} {found['value']:.3g}", found)
        models[name] = found["model"]
        rows.append(found | {"bank_id": POOLED, "model": name, "parameter": parameter})
    if rows:
        run.write(
            DEPENDENCE_ESTIMATES, pd.DataFrame(rows).reindex(columns=DEPENDENCE_ESTIMATES.names)
        )
    return models


def default_correlation(run: Run[Settings], book: DataFrame) -> dict[str, Any]:
    """The Gaussian `model` and its row of `dependence_estimates`: the lake's, or else Basel's."""
    obligors, defaults = _pooled_years(run)
    if len(obligors) >= _LEAST_YEARS and _LEAST_DEFAULTS <= defaults.sum() < obligors.sum():
        fit = core.fit_dependence(core.Gaussian, obligors, defaults)
        if fit.converged:
            return _recorded(fit)
    correlation = _basel_correlation(run, book)
    found = {"source": "basel", "value": correlation, "years": len(obligors)}
    return found | {"model": core.Gaussian(correlation)}


def _recorded(fit: core.DependenceFit) -> dict[str, Any]:
    return vars(fit) | {"source": "history"}


def _warn_of_doubts(run: Run[Settings], subject: str, fit: dict[str, Any]) -> None:
    if not fit["converged"]:
        run.warn("estimate_at_limit", f"{subject} is the highest tried. Check the default counts.")
    elif fit["years"] < _ENOUGH_YEARS:
        run.warn(
            "short_history",
            f"{subject} rests on {fit['years']} years, and could be from {fit['lower']:.3g} to "
            f"{fit['upper']:.3g}. Try the upper end as well.",
        )


def _warn_if_far_below_basel(
    run: Run[Settings], name: str, found: dict[str, Any], book: DataFrame
) -> None:
    """Nobody chose the fit: it replaces Basel's figure in the month that the history allows."""
    if found["source"] != "history" or found["years"] >= _ENOUGH_YEARS:
        return
    if found["upper"] < (basel := _basel_correlation(run, book)):
        run.warn(
            "below_basel",
            f"Model {name}: the correlation of {found['value']:.3g} from {found['years']} years "
            f"takes the place of Basel's {basel:.3g}, which a shorter history gets, and so VaR is "
            f"lower. If those years had no recession, set portfolio.models.{name}.correlation.",
        )


def _basel_correlation(run: Run[Settings], book: DataFrame) -> float:
    """Its mean by expected loss. A segment without an asset class counts as corporate."""
    at_risk = book.where(~F.col("in_default") & (F.col("expected_loss") > 0))
    classes = at_risk.groupBy("segment", F.round("pd", 4)).agg(F.sum("expected_loss")).collect()
    segments, rows = run.conf.portfolio.irb.segments, pd.DataFrame(classes)
    if rows.empty:
        return float(core.irb_correlation("corporate", 1))
    weighted = []
    for segment, own in rows.set_axis(["segment", "pd", "loss"], axis=1).groupby("segment"):
        terms = segments.get(segment, IrbSegment(asset_class="corporate"))
        each = core.irb_correlation(terms.asset_class, own["pd"], terms.turnover_millions)
        weighted += list(each * own["loss"])
    # Rounded, so that the order of a sum cannot move the model.
    return round(math.fsum(weighted) / math.fsum(rows[2]), 4)


def _pooled_years(run: Run[Settings]) -> tuple[Floats, Floats]:
    counts = run.fetch(DEFAULT_COUNTS, list(run.conf.banks))
    monthly = counts.groupby("month")[["performing", "defaults"]].sum()
    if not monthly.empty:
        months = pd.date_range(monthly.index[0], monthly.index[-1], freq="ME")
        monthly = monthly.reindex(months, fill_value=0)  # a year with a gap is then left out
    return core.yearly_counts(monthly["performing"], monthly["defaults"])
