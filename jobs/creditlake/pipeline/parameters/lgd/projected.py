"""The projections that `realised` made: joined to their episodes, and what to know of them."""

import pandas as pd
from pyspark.sql import DataFrame

from creditlake.errors import ConfigurationError
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.pipeline.realised.tables.projections import LGD_PROJECTIONS, RECOVERY_PERIODS
from creditlake.runtime.run import Run


def with_projections(run: Run[Settings], episodes: DataFrame) -> DataFrame:
    projections = run.read(LGD_PROJECTIONS).drop("segment")
    return episodes.join(projections, ["bank_id", "facility_id", "default_date"], "left")


def check_projections(run: Run[Settings]) -> bool:
    """Whether there are any. If the settings use them, refuses stale ones and warns of doubts."""
    settings, periods = run.conf.parameters.lgd, run.fetch(RECOVERY_PERIODS)
    if not settings.is_projected and settings.in_default != "by_age":
        return len(periods) > 0
    wanted = settings.incomplete.max_months
    is_stale = any((None if pd.isna(m) else m) != wanted for m in periods["set_months"])
    if is_stale or (periods.empty and run.has(EPISODES)):
        raise ConfigurationError(
            "The workouts were not projected under these settings. Run the job realised again."
        )
    for row in periods.itertuples():
        if getattr(run.conf.assumptions.get(row.segment), "lgd", None) is not None:
            continue
        assumption, cell = f"assumptions.{row.segment}.lgd", (row.bank_id, row.segment)
        remedy = f"Set {assumption}, or end the workouts with parameters.lgd.incomplete.max_months."
        if row.outcome != "projected":
            run.warn(row.outcome, f"{row.detail} Its workouts are not projected. {remedy}", *cell)
        elif row.unresolved > 0.1:
            message = (
                f"{row.unresolved:.0%} of defaults outlast the {row.oldest_months:.0f} months that "
                "the history shows, and are taken to end as the latest did. If that is too kind: "
            )
            run.warn("young_history", message + remedy.replace("Set", "set"), *cell)
        elif row.still_collected > 0.01:
            message = (
                f"Write-offs still bring in {row.still_collected:.1%} of the exposure a year after "
                f"{row.oldest_months:.0f} months. Nothing later is counted, so the LGD errs high."
            )
            run.warn("young_history", message, *cell)
        if row.undated:
            message = (
                f"{row.undated:,} registered outcomes have no end_date, so they are taken as early "
                "and the projections of open workouts err high. Send their dates."
            )
            run.warn("undated_outcomes", message, *cell)
    return len(periods) > 0
