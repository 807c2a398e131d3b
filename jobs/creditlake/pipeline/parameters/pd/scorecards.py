"""A logistic scorecard for each segment of each bank and of their pool, fitted on executors."""

import datetime as dt
import pickle
from dataclasses import asdict
from functools import partial

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.ratings import (
    DEFAULTED,
    NoEstimate,
    PointScale,
    Scorecard,
    ScorecardFit,
    fit_scorecard,
)
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.pd.models import covers
from creditlake.pipeline.parameters.risk_drivers import (
    FACILITY,
    aliases,
    columns_of,
    core_drivers,
    under_names,
    with_drivers,
)
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.settings.pd import PdEstimation, ScorecardSettings
from creditlake.pipeline.parameters.tables.pd import SCORECARD_TERMS, SCORECARDS
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Cell, by_bucket, stack

Scorecards = dict[Cell, Scorecard]
Fitted = tuple[Cell, int, ScorecardFit | NoEstimate, ScorecardFit | NoEstimate]

_DRAWS = 2**30
_PENALISED = (
    "A driver separates defaults from survivors, as a level with no default does, so a weak "
    "prior keeps its coefficient finite. Consider merging levels."
)


def fit_scorecards(
    run: Run[Settings], cohorts: DataFrame, monthly: pd.DataFrame, latest: dt.date
) -> tuple[Scorecards, Scorecards]:
    """Write their tables. Returns those of all cohorts, and those of all but the `latest`."""
    settings = run.conf.parameters.pd
    if settings.scorecard is None:
        return {}, {}
    plan = _plan(settings, settings.scorecard, monthly)
    rows = _sample(run, settings.scorecard, cohorts, plan)
    kernel = partial(_fit_cells, settings.scorecard, settings.cohort_months, latest)
    buckets = 2 * run.cores
    found = by_bucket(
        [rows], ["_fit_for", "segment"], kernel, "fitted binary", max(buckets, len(plan))
    )
    fits: list[Fitted] = [pickle.loads(row[0]) for row in found.collect()]

    outcomes, terms = [], []
    for cell, count, fit, _ in fits:
        if isinstance(fit, NoEstimate):
            outcomes.append({**asdict(cell), "outcome": fit.outcome, "message": fit.message})
            continue
        named = {"outcome": "penalised", "message": _PENALISED} if fit.penalised else {}
        figures = {"n": fit.n, "left_out": count - fit.n, "defaults": fit.defaults, "auc": fit.auc}
        outcomes.append({**asdict(cell), "outcome": "estimated", **named, **figures})
        terms.append(fit.terms.assign(**asdict(cell)))
    run.write(SCORECARDS, pd.DataFrame(outcomes, columns=SCORECARDS.names))
    run.write(SCORECARD_TERMS, stack(terms))
    return (
        {cell: fit.scorecard for cell, _, fit, _ in fits if isinstance(fit, ScorecardFit)},
        {cell: fit.scorecard for cell, _, _, fit in fits if isinstance(fit, ScorecardFit)},
    )


def _plan(settings: PdEstimation, card: ScorecardSettings, monthly: pd.DataFrame) -> pd.DataFrame:
    """For each bank and segment: the share of survivors to keep, and whether to pool it."""
    plan = monthly.groupby(["bank_id", "segment"], as_index=False)["performing"].sum()
    plan = plan[covers(settings, "scorecard", plan["segment"])]
    banks = plan.groupby("segment")["bank_id"].transform("size")
    share = card.max_rows / banks / (plan["performing"] / settings.cohort_months)
    on_own_scales = "rating" in columns_of(card.drivers) and not settings.grades
    return plan.assign(_share=share.clip(upper=1), _pool=not on_own_scales)


def _sample(
    run: Run[Settings], card: ScorecardSettings, cohorts: DataFrame, plan: pd.DataFrame
) -> DataFrame:
    """Every default and a share of the survivors, once for its bank and once for the pool."""
    schema = "bank_id string, segment string, _share double, _pool boolean"
    rows = cohorts.join(
        F.broadcast(run.small_frame(plan.to_dict("records"), schema)), ["bank_id", "segment"]
    )
    defaulted = F.col("to_rating") == DEFAULTED
    drawn = F.pmod(F.xxhash64(*FACILITY, "date"), F.lit(_DRAWS)) < F.col("_share") * _DRAWS
    setting = "parameters.pd.scorecard.drivers"
    rows = with_drivers(
        run, rows.where(defaulted | drawn), columns_of(card.drivers), F.col("date"), setting
    )
    cells = F.array_compact(F.array("bank_id", F.when(F.col("_pool"), POOLED)))
    return rows.select(
        *FACILITY,
        "obligor_id",
        "segment",
        *aliases(card.drivers),
        F.col("date").alias("_cohort"),
        defaulted.alias("_defaulted"),
        F.when(defaulted, 1.0).otherwise(1 / F.col("_share")).alias("_weight"),
        F.explode(cells).alias("_fit_for"),
    )


def _fit_cells(
    card: ScorecardSettings, months: int, latest: dt.date, rows: pd.DataFrame
) -> pd.DataFrame:
    def fit(own: pd.DataFrame) -> ScorecardFit | NoEstimate:
        try:
            return fit_scorecard(
                own,
                own["_defaulted"],
                core_drivers(card.drivers),
                weights=own["_weight"],
                months=months,
                scale=PointScale(card.points, card.odds, card.points_to_double),
                defaults_per_term=card.defaults_per_term,
            )
        except NoEstimate as error:
            return error

    rows = under_names(rows.sort_values([*FACILITY, "_cohort"]), card.drivers)
    fitted = [
        pickle.dumps((Cell(*key), len(own), fit(own), fit(own[own["_cohort"] < str(latest)])))
        for key, own in rows.groupby(["_fit_for", "segment"])
    ]
    return pd.DataFrame({"fitted": fitted})
