"""LEQ of each bank and segment, and of each pool."""

from functools import partial

import pandas as pd
from pyspark.sql import functions as F

from creditcore.ead import CONSTANT_METHODS
from creditcore.ratings import worst_years
from creditlake.pipeline.parameters.cells import cells
from creditlake.pipeline.parameters.leq.cell import Plan, estimate_cell
from creditlake.pipeline.parameters.leq.outcomes import warn_of_weak_estimates, without_observations
from creditlake.pipeline.parameters.leq.scoring import score_live_book
from creditlake.pipeline.parameters.risk_drivers import FACILITY, columns_of, with_drivers
from creditlake.pipeline.parameters.selection import Estimates
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables import leq as tables
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS
from creditlake.pipeline.realised.tables.drawings import LEQ_OBSERVATIONS
from creditlake.runtime.cells import by_cell
from creditlake.runtime.pieces import Split
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Findings, stack

OUTPUTS = (
    tables.LEQ_OUTCOMES,
    tables.LEQ_TREATMENTS,
    tables.LEQ_COEFFICIENTS,
    tables.LEQ_CYCLE,
    tables.LEQ_COMPARISON,
    tables.LEQ_PROFILES,
    tables.LEQ_CURVES,
)


def estimate(run: Run[Settings]) -> Estimates:
    settings = run.conf.parameters.leq
    counts = dict(cells(run.fetch(DEFAULT_COUNTS)))
    found = {table: pd.DataFrame() for table in (PARAMETERS, *OUTPUTS)}
    if run.has(LEQ_OBSERVATIONS):
        downturns = {c: settings.downturn_years or worst_years(m) for c, m in counts.items()}
        found |= _estimate_cells(
            run, Plan(settings, run.conf.policy.leq, run.conf.as_of, downturns)
        )
    outcomes, rows = found[tables.LEQ_OUTCOMES], found[PARAMETERS]
    warn_of_weak_estimates(run, outcomes, rows, counts)
    found[tables.LEQ_OUTCOMES] = stack([outcomes, without_observations(run, outcomes, counts)])
    for table in OUTPUTS:
        if not found[table].empty:
            run.write(table, found[table].reindex(columns=table.names))
    if rows.empty or settings.method in CONSTANT_METHODS:
        return Estimates(rows)
    models = {(r.bank_id, r.segment): r.model for r in rows[rows["selected"]].itertuples()}
    return Estimates(rows, partial(score_live_book, run, models))


def _estimate_cells(run: Run[Settings], plan: Plan) -> Findings:
    rows = run.read(LEQ_OBSERVATIONS).drop("observed_facility_id", "lines", "ccf")
    if plan.settings.uses_drivers:
        columns = columns_of(plan.settings.drivers)
        rows = with_drivers(run, rows, columns, F.col("reference_date"), "parameters.leq.drivers")
    order = ["bank_id", *LEQ_OBSERVATIONS.key]
    split = Split(["bank_id", "obligor_id"], ranked_by=FACILITY) if plan.spreads else None
    return by_cell(run, rows, order, partial(estimate_cell, plan), split)
