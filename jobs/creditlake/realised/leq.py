"""LEQ observations, and the defaults of each obligor."""

from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.defaults import obligor_defaults
from creditcore.ead import leq_observations
from creditlake.job import Run
from creditlake.realised.panel import OBLIGOR, Panel
from creditlake.tables.leq import LEQ_OBSERVATIONS
from creditlake.tables.realised import OBLIGOR_DEFAULTS
from creditlake.udfs import by_bucket

OUTPUTS = (LEQ_OBSERVATIONS, OBLIGOR_DEFAULTS)


def write_observations(run: Run, panel: Panel, episodes: DataFrame) -> None:
    horizon = run.conf.policy.leq.horizon_months
    rejected = F.col("excluded").eqNullSafe("rejected_rows")
    lines = panel.history.where(F.col("credit_limit") > 0)
    observations = by_bucket(
        [
            episodes.withColumn("rejected_rows", rejected),
            lines.select(*OBLIGOR, "facility_id", "date", "drawn", "credit_limit", "status"),
        ],
        OBLIGOR,
        partial(leq_observations, horizon_months=horizon),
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
