"""Default episodes, detected or from a bank's register, and their workout LGD."""

import datetime as dt

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.pipeline.ingest.tables.history import CASHFLOWS, FACILITIES
from creditlake.pipeline.ingest.tables.recoveries import RECOVERY_ACCOUNTS
from creditlake.pipeline.market.exchange import with_rates
from creditlake.pipeline.realised.definitions import (
    default_definition,
    quarterly_recovery,
    workout_terms,
)
from creditlake.pipeline.realised.panel import FACILITY, OBLIGOR, Panel, is_overdue
from creditlake.pipeline.realised.projections import PATH, project
from creditlake.pipeline.realised.settings import BASE, Settings
from creditlake.pipeline.realised.summaries import write_summaries
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.pipeline.realised.tables.projections import (
    CHAIN_LADDER,
    LGD_PROJECTIONS,
    RECOVERY_PERIODS,
    WORKOUT_DEVELOPMENT,
)
from creditlake.pipeline.realised.tables.recoveries import (
    EFFECTIVE_RECOVERY,
    LGD_POLICY_GRID,
    RECOVERY_CURVES,
)
from creditlake.pipeline.realised.variants import Variant, Variants
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import by_bucket

OUTPUTS = (
    *(EPISODES, RECOVERY_CURVES, LGD_POLICY_GRID, EFFECTIVE_RECOVERY),
    *(LGD_PROJECTIONS, WORKOUT_DEVELOPMENT, RECOVERY_PERIODS, CHAIN_LADDER),
)

_FOUND = (
    "bank_id string, facility_id string, obligor_id string, segment string, default_date date, "
    "end_date date, outcome string, ead double, cure_balance double, already_in_default boolean, "
    "definition long"
)


def write_episodes(run: Run[Settings], panel: Panel) -> DataFrame:
    """Write `episodes`, their projections, recovery curves and policy grid, and return its rows."""
    with_flows = run.banks_with(CASHFLOWS)
    banks = sorted({*panel.last_months, *panel.registered_banks})
    for bank in sorted(set(banks) - set(with_flows)):
        run.warn(
            "no_cashflows",
            "No cashflows were sent, so every default that did not cure shows a total loss. Send "
            "them, or set the segment's lgd under `assumptions`.",
            bank,
        )
    variants = _variants(run, banks or list(run.conf.banks))
    every = run.keep(_worked_out(run, panel, variants))
    episodes = every.where(F.col("variant") == BASE).select(*EPISODES.names)
    run.write(EPISODES, episodes)

    projected = run.keep(project(run, every, panel.buckets))
    run.write(
        LGD_PROJECTIONS, projected.where(F.col("variant") == BASE).select(*LGD_PROJECTIONS.names)
    )
    write_summaries(run, projected, variants)
    if run.has(RECOVERY_ACCOUNTS):
        run.write(EFFECTIVE_RECOVERY, quarterly_recovery(run))
    return episodes


def _variants(run: Run[Settings], banks: list[str]) -> Variants:
    named = {
        name: Variant(
            default_definition(policy),
            workout_terms(run, policy, banks),
            costs_from_accounts=policy.lgd.effective_recovery == "accounts",
        )
        for name, policy in run.conf.policy.variants().items()
    }
    return Variants(named, run.conf.as_of, run.conf.parameters.lgd.estimator())


def _worked_out(run: Run[Settings], panel: Panel, variants: Variants) -> DataFrame:
    """The episodes of every variant, from one pass over the history and one over the flows."""
    history = panel.history.where(~F.col("bank_id").isin(*panel.registered_banks))
    history = _with_threshold_rates(run, panel, history.drop("credit_limit", "rating"))
    found = by_bucket([history], OBLIGOR, variants.detect, _FOUND, panel.buckets)
    found = found.withColumn("registered", F.lit(False))
    if panel.register is not None:
        found = found.unionByName(_registered(panel, panel.register, run.conf.as_of))
    found = found if panel.exchange is None else run.keep(found)
    found = with_rates(panel.exchange, found, F.col("default_date"), "the defaults")
    if any(p.lgd.discounting == "contract" for p in run.conf.policy.variants().values()):
        rates = run.read(FACILITIES).select(*FACILITY, "interest_rate")
        found = found.join(rates, FACILITY, "left")
    else:
        found = found.withColumn("interest_rate", F.lit(None).cast("double"))
    rejected = panel.facilities.where("suspect").select(*FACILITY, "rejected_rows")
    flows = run.read(CASHFLOWS).where(F.col("date") <= F.lit(run.conf.as_of))
    schema = EPISODES.spark_schema(*EPISODES.names)
    for name, kind in ({"variant": "string", "recoveries": "binary"} | PATH).items():
        schema = schema.add(name, kind)
    return by_bucket(
        [found.join(rejected, FACILITY, "inner"), flows.join(rejected, FACILITY, "left_semi")],
        FACILITY,
        variants.work_out,
        schema,
        panel.buckets,
    )


def _with_threshold_rates(run: Run[Settings], panel: Panel, history: DataFrame) -> DataFrame:
    """`min_amount` is in the lake's currency, so each month whose arrears it judges has a rate."""
    policy = run.conf.policy
    if panel.exchange is None or not any(p.default.min_amount for p in policy.variants().values()):
        return history
    judged = F.when(is_overdue(policy) & (F.col("past_due_amount") > 0), F.col("date"))
    return panel.exchange.with_rates(history, judged, "policy.default.min_amount").drop("currency")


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
            F.lit(-1).alias("definition"),
            F.lit(True).alias("registered"),
        )
    )
