"""Default episodes, detected or from a bank's register, and their workout LGD."""

import datetime as dt
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.defaults import DefaultDefinition, find_episodes
from creditcore.lgd import WorkoutTerms, workout_lgd
from creditlake.config.policy import Policy
from creditlake.job import Run
from creditlake.realised.panel import FACILITY, OBLIGOR, Panel
from creditlake.tables.inputs import CASHFLOWS
from creditlake.tables.realised import EPISODES
from creditlake.udfs import by_bucket

OUTPUTS = (EPISODES,)

_FOUND = (
    "bank_id string, facility_id string, obligor_id string, segment string, default_date date, "
    "end_date date, outcome string, ead double, cure_balance double, already_in_default boolean"
)


def write_episodes(run: Run, panel: Panel) -> DataFrame:
    """Write `episodes`, and return its rows."""
    with_flows = run.banks_with(CASHFLOWS)
    for bank in sorted({*panel.last_months, *panel.registered_banks} - set(with_flows)):
        run.warn(
            "no_cashflows",
            "No cashflows were sent, so every default that did not cure shows a total loss. Send "
            "them, or set the segment's lgd under `assumptions`.",
            bank,
        )
    episodes = run.keep(episodes_under(run, panel, run.conf.policy))
    run.write(EPISODES, episodes)
    return episodes


def episodes_under(run: Run, panel: Panel, policy: Policy) -> DataFrame:
    found = _detected(panel, policy).withColumn("registered", F.lit(False))
    if panel.register is not None:
        found = found.unionByName(_registered(panel, panel.register, run.conf.as_of))
    rejected = panel.facilities.where("suspect").select(*FACILITY, "rejected_rows")
    flows = run.read(CASHFLOWS).where(F.col("date") <= F.lit(run.conf.as_of))
    terms = WorkoutTerms(**policy.lgd.model_dump())
    return by_bucket(
        [found.join(rejected, FACILITY, "inner"), flows.join(rejected, FACILITY, "left_semi")],
        FACILITY,
        partial(workout_lgd, as_of=run.conf.as_of, terms=terms),
        EPISODES.spark_schema(*EPISODES.names),
        panel.buckets,
    )


def _detected(panel: Panel, policy: Policy) -> DataFrame:
    definition = DefaultDefinition(**policy.default.model_dump(), **policy.cure.model_dump())
    history = panel.history.where(~F.col("bank_id").isin(*panel.registered_banks))
    kernel = partial(find_episodes, definition=definition)
    return by_bucket(
        [history.drop("credit_limit", "rating")], OBLIGOR, kernel, _FOUND, panel.buckets
    )


def _registered(panel: Panel, register: DataFrame, as_of: dt.date) -> DataFrame:
    """The register as it stood at `as_of`: an outcome that came later is still open."""
    ends_later = F.coalesce(F.col("end_date") > F.lit(as_of), F.lit(False))
    is_open = ends_later | (F.col("outcome") == "open")
    balances = panel.history.select(
        *FACILITY,
        F.col("date").alias("end_month"),
        F.greatest("drawn", F.lit(0.0)).alias("cure_balance"),
    )
    return (
        register.join(panel.facilities, FACILITY, "inner")
        .withColumn("end_month", F.last_day("end_date"))
        .join(balances, [*FACILITY, "end_month"], "left")
        .select(
            *FACILITY,
            "obligor_id",
            "segment",
            "default_date",
            F.when(~is_open, F.col("end_date")).alias("end_date"),
            F.when(is_open, "open").otherwise(F.col("outcome")).alias("outcome"),
            "ead",
            "cure_balance",
            F.lit(False).alias("already_in_default"),
            F.lit(True).alias("registered"),
        )
    )
