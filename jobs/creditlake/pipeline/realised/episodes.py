"""The amounts of the dated episodes: their workout LGD and their LEQ."""

from functools import partial

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.pipeline.ingest.tables.history import CASHFLOWS
from creditlake.pipeline.ingest.tables.recoveries import RECOVERY_ACCOUNTS
from creditlake.pipeline.market.exchange import with_rates
from creditlake.pipeline.realised.book import Book
from creditlake.pipeline.realised.buckets import in_buckets, part, tagged
from creditlake.pipeline.realised.dating import SEEN
from creditlake.pipeline.realised.definitions import (
    default_definition,
    quarterly_recovery,
    workout_terms,
)
from creditlake.pipeline.realised.leq import observe
from creditlake.pipeline.realised.panel import FACILITY, OBLIGOR, months_of, numbered, placed
from creditlake.pipeline.realised.projections import PATH, project, tally
from creditlake.pipeline.realised.settings import BASE, LeqPolicy, Settings
from creditlake.pipeline.realised.summaries import write_summaries
from creditlake.pipeline.realised.tables.defaults import EPISODES, OBLIGOR_DEFAULTS
from creditlake.pipeline.realised.tables.drawings import LEQ_OBSERVATIONS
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
from creditlake.runtime.udfs import as_pandas

OUTPUTS = (
    *(EPISODES, RECOVERY_CURVES, LGD_POLICY_GRID, EFFECTIVE_RECOVERY),
    *(LGD_PROJECTIONS, WORKOUT_DEVELOPMENT, RECOVERY_PERIODS, CHAIN_LADDER),
    *(LEQ_OBSERVATIONS, OBLIGOR_DEFAULTS),
)

_LINES = [*FACILITY, "obligor_id", "segment", "date", *SEEN]


def write_episodes(run: Run[Settings], book: Book, looked_up: DataFrame | None) -> None:
    with_flows = run.banks_with(CASHFLOWS)
    banks = sorted({*book.last_months, *book.registered_banks})
    for bank in sorted(set(banks) - set(with_flows)):
        run.warn(
            "no_cashflows",
            "No cashflows were sent, so every default that did not cure shows a total loss. Send "
            "them, or set the segment's lgd under `assumptions`.",
            bank,
        )
    variants = _variants(run, banks or list(run.conf.banks))
    found = _worked_out(run, book, looked_up, variants)
    is_base = F.col("variant") == BASE
    with run.meanwhile(
        lambda: run.write(EPISODES, found["every"].where(is_base)),
        lambda: run.write(LEQ_OBSERVATIONS, found["observations"]),
        lambda: run.write(OBLIGOR_DEFAULTS, found["obligors"]),
    ):
        projected = run.keep(project(run, found["every"], found["tallies"], book.buckets))
        with run.meanwhile(lambda: run.write(LGD_PROJECTIONS, projected.where(is_base))):
            write_summaries(run, projected, variants)
    if run.has(RECOVERY_ACCOUNTS):
        run.write(EFFECTIVE_RECOVERY, quarterly_recovery(run))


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


def _worked_out(
    run: Run[Settings], book: Book, looked_up: DataFrame | None, variants: Variants
) -> dict[str, DataFrame]:
    """The episodes of every variant, and all else that follows from one obligor's alone."""
    policy, dated, lines = run.conf.policy.leq, book.parts["episodes"], book.parts["seen"]
    episodes = with_rates(book.exchange, dated, F.col("default_date"), "the defaults")
    if looked_up is not None:
        lines = lines.select(*_LINES).union(looked_up.select(*_LINES))
    if policy.chain_months is not None and book.exchange is not None:
        # A line goes on only from one in its own currency.
        lines = lines.join(book.exchange.foreign, FACILITY, "left")
        lines = lines.withColumn("segment", F.concat_ws("\x1f", "segment", "currency"))
    flows = run.read(CASHFLOWS).where(F.col("date") <= F.lit(run.conf.as_of))
    owners = dated.select(*FACILITY, "obligor_id").distinct()
    flows = flows.select(*CASHFLOWS.names).join(owners, FACILITY, "inner")
    every = EPISODES.spark_schema(*EPISODES.names)
    for name, kind in ({"variant": "string", "recoveries": "binary"} | PATH).items():
        every = every.add(name, kind)
    return in_buckets(
        run,
        tagged(episodes=episodes, lines=lines.select(*_LINES), flows=flows),
        OBLIGOR,
        book.buckets,
        partial(_work_out, variants, policy, episodes.columns),
        {
            "every": every,
            "observations": LEQ_OBSERVATIONS.spark_schema(*LEQ_OBSERVATIONS.names),
            "obligors": OBLIGOR_DEFAULTS.spark_schema(*OBLIGOR_DEFAULTS.names),
            "tallies": "tally binary",
        },
    )


def _work_out(
    variants: Variants, policy: LeqPolicy, columns: list[str], rows: pa.Table
) -> dict[str, pd.DataFrame]:
    dated, seen = part(rows, "episodes", *columns), part(rows, "lines", *_LINES)
    episodes, lines = as_pandas(dated), as_pandas(seen)
    facility, line = numbered(FACILITY, dated, seen)
    drawn = lines["drawn"].clip(lower=0).set_axis(placed(line, months_of(seen["date"])))
    ead, episodes["cure_balance"] = (
        drawn.reindex(placed(facility, months_of(dated[date]))).to_numpy()
        for date in ("default_date", "balance_date")
    )
    episodes["ead"] = episodes["ead"].where(episodes["registered"], ead)
    every = variants.work_out(episodes, as_pandas(part(rows, "flows", *CASHFLOWS.names)))
    observations, obligors = observe(policy, every[every["variant"] == BASE], lines)
    found = {"every": every, "observations": observations, "obligors": obligors}
    return found | {"tallies": tally(every)}
