"""LEQ observations, and the defaults of each obligor."""

from functools import partial

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.defaults import obligor_defaults
from creditcore.ead import leq_observations, merge_lines
from creditlake.pipeline.realised.panel import FACILITY, OBLIGOR, Panel
from creditlake.pipeline.realised.settings import LeqPolicy, Settings
from creditlake.pipeline.realised.tables.defaults import OBLIGOR_DEFAULTS
from creditlake.pipeline.realised.tables.drawings import LEQ_OBSERVATIONS
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import by_bucket

OUTPUTS = (LEQ_OBSERVATIONS, OBLIGOR_DEFAULTS)

_SEEN = ("facility_id", "date", "drawn", "credit_limit", "status", "days_past_due", "rating")


def write_observations(run: Run[Settings], panel: Panel, episodes: DataFrame) -> None:
    policy = run.conf.policy.leq
    horizon = policy.horizon_months
    rejected = F.col("excluded").eqNullSafe("rejected_rows")
    lines = panel.history.select(*OBLIGOR, *_SEEN, "segment")
    if policy.chain_months is None:  # else a line's last rows tell whether it ended
        lines = lines.where(F.col("credit_limit") > 0).drop("segment")
    elif panel.exchange is not None:  # a line goes on only from one in its own currency
        lines = lines.join(panel.exchange.foreign, FACILITY, "left")
        lines = lines.withColumn("segment", F.concat_ws("\x1f", "segment", "currency"))
    observations = by_bucket(
        [episodes.withColumn("rejected_rows", rejected), lines],
        OBLIGOR,
        partial(_observe, policy),
        LEQ_OBSERVATIONS.spark_schema(*LEQ_OBSERVATIONS.names).add("in_default", "boolean"),
        panel.buckets,
    )
    observations = run.keep(observations)
    run.write(LEQ_OBSERVATIONS, observations)
    obligors = by_bucket(
        [episodes, observations.where(F.col("months_to_default") == horizon)],
        OBLIGOR,
        partial(obligor_defaults, horizon_months=horizon),
        OBLIGOR_DEFAULTS.spark_schema(*OBLIGOR_DEFAULTS.names),
        panel.buckets,
    )
    run.write(OBLIGOR_DEFAULTS, obligors)


def _observe(policy: LeqPolicy, episodes: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """In each line's own currency. Its amounts then take the one rate of its default."""
    own = episodes.assign(ead=episodes["own_ead"].fillna(episodes["ead"]))
    observations = leq_observations(own, lines, policy.horizon_months, policy.chain_months)
    if episodes["exchange_rate"].notna().any():
        key = [*FACILITY, "default_date"]
        rates = observations[key].merge(episodes, how="left", on=key)["exchange_rate"].fillna(1.0)
        for amount in ("drawn", "credit_limit", "ead"):
            observations[amount] = observations[amount] / rates.to_numpy()
    return merge_lines(observations) if policy.level == "obligor" else observations
