"""The whole book from its digest: episodes' dates, monthly moves, and what is live."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from creditcore.defaults import DefaultDefinition
from creditlake.pipeline.ingest.tables.history import (
    BALANCES,
    DEFAULTS,
    EXPOSURES,
    FACILITIES,
    REJECTED_FACILITIES,
)
from creditlake.pipeline.market.exchange import Exchange, converted, read_exchange, with_rates
from creditlake.pipeline.market.members import members, refuse_absent
from creditlake.pipeline.realised.buckets import in_buckets, tagged
from creditlake.pipeline.realised.dating import LISTED, PARTS, Dating, least_overdue_days
from creditlake.pipeline.realised.definitions import default_definitions
from creditlake.pipeline.realised.digest import Digest
from creditlake.pipeline.realised.panel import FACILITY, month_ends
from creditlake.pipeline.realised.settings import Settings
from creditlake.pipeline.realised.tables.defaults import LIVE_BOOK
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import bucket_count

# A month that is only a bit in the digest takes so much less memory than a row.
_MONTHS_A_ROW = 10
# The months of a facility that defaulted stand for its flows and its LEQ observations.
_MONTHS_A_FLOW = 4


@dataclass(frozen=True)
class Book:
    parts: dict[str, DataFrame]
    """As in `dating.PARTS`."""

    last_months: dict[str, dt.date]
    registered_banks: list[str]
    missing_from: dict[str, dt.date]
    missing: int
    """The facilities for which balances must be looked up."""

    buckets: int
    """Enough for the facilities that defaulted."""

    exchange: Exchange | None


def read_book(run: Run[Settings], digest: Digest) -> Book:
    registered, exchange = run.banks_with(DEFAULTS), read_exchange(run)
    definitions = default_definitions(run.conf.policy)
    rows = digest.rows
    rows_held, months = rows.agg(F.count("*"), F.sum(F.bit_count("reported"))).collect()[0]
    if exchange is not None and any(rule.min_amount for rule in definitions):
        rows = _with_threshold_rates(exchange, rows, definitions, registered)
    listed = run.read(FACILITIES).select(*FACILITY, *LISTED).where(F.isnotnull("obligor_id"))
    if not any(p.lgd.discounting == "contract" for p in run.conf.policy.variants().values()):
        listed = listed.withColumn("interest_rate", F.lit(None).cast("double"))
    listed = listed.withColumn("owner", F.hash("bank_id", "obligor_id"))
    rejected = None
    if run.has(REJECTED_FACILITIES):
        rejected = run.read(REJECTED_FACILITIES).select(*FACILITY).where(F.isnotnull("facility_id"))
    rows = tagged(digest=rows, rejected=rejected, register=_register(run) if registered else None)
    rows = rows.join(listed.select(*FACILITY, "owner"), FACILITY, "left")
    rows = rows.withColumn("owner", F.coalesce("owner", F.hash(*FACILITY)))
    parts = in_buckets(
        run,
        tagged(rows, facilities=listed),
        ["owner"],
        bucket_count(run, rows_held + (months or 0) // _MONTHS_A_ROW),
        Dating(definitions, run.conf.policy.leq, registered),
        PARTS,
    )
    sums = (F.sum(name).alias(name) for name in ("unknown", "defaulted_rows", "missing"))
    ends = F.max("last_month").alias("last_month"), F.min("missing_from").alias("missing_from")
    banks = sorted(parts["banks"].groupBy("bank_id").agg(*sums, *ends).collect())
    last_months = {b.bank_id: _end_of(b.last_month) for b in banks if b.last_month >= 0}
    if run.conf.pool.require_all_banks:
        _refuse_late(run, last_months)
    for bank in banks:
        _warn_of_gaps(run, bank, last_months.get(bank.bank_id))
    if exchange is not None:
        exchange.warn_of_doubts()
    return Book(
        parts,
        last_months,
        registered,
        {bank.bank_id: _end_of(bank.missing_from) for bank in banks if bank.missing},
        sum(bank.missing for bank in banks),
        bucket_count(run, sum(bank.defaulted_rows for bank in banks) // _MONTHS_A_FLOW),
        exchange,
    )


def write_live_book(run: Run[Settings], book: Book) -> None:
    live = with_rates(book.exchange, book.parts["live"], F.lit(run.conf.as_of), "the live book")
    amounts = {
        "drawn": F.greatest("drawn", F.lit(0.0)),
        "credit_limit": F.when(F.col("credit_limit") > 0, F.col("credit_limit")),
    }
    run.write(LIVE_BOOK, converted(live, *amounts).withColumns(amounts))


def _end_of(month: int) -> dt.date:
    day: dt.date = month_ends(np.array([month]))[0].item()
    return day


def _with_threshold_rates(
    exchange: Exchange, digest: DataFrame, rules: list[DefaultDefinition], registered: list[str]
) -> DataFrame:
    """`min_amount` is in the lake's currency, so each month whose arrears it judges has a rate."""
    date = F.col("date")
    endings = digest.where(F.col("status").isin("written_off", "closed"))
    finals = endings.groupBy(*FACILITY).agg(F.min(date).alias("final"))
    counts = (date <= F.coalesce("final", date)) & ~F.col("bank_id").isin(*registered)
    is_overdue = F.col("days_past_due") >= least_overdue_days(rules)
    judged = F.when(counts & is_overdue & (F.col("past_due_amount") > 0), date)
    rows = digest.join(finals, FACILITY, "left")
    return exchange.with_rates(rows, judged, "policy.default.min_amount").drop("currency", "final")


def _register(run: Run[Settings]) -> DataFrame:
    """As it stood at `as_of`: an outcome that came later is still open."""
    as_of = F.lit(run.conf.as_of)
    is_open = F.coalesce(F.col("end_date") > as_of, F.lit(False)) | (F.col("outcome") == "open")
    return (
        run.read(DEFAULTS)
        .where(F.col("default_date") <= as_of)
        .select(
            *FACILITY,
            "default_date",
            F.when(~is_open, F.col("end_date")).alias("end_date"),
            F.when(is_open, "open").otherwise(F.col("outcome")).alias("outcome"),
            "ead",
            F.last_day("end_date").alias("balance_date"),
        )
    )


def _refuse_late(run: Run[Settings], last_months: dict[str, dt.date]) -> None:
    """`exposures` have no date, and stand only for a bank that sends no balances."""
    undated = set(run.banks_with(EXPOSURES)) - set(run.banks_with(BALANCES))
    due = run.last_month_end
    reasons = {
        bank: f"has no balances for {due}; its latest: {last_months.get(bank, 'none')}"
        for bank in members(run)
        if bank not in undated and last_months.get(bank) != due
    }
    refuse_absent(run, reasons)


def _warn_of_gaps(run: Run[Settings], bank: Row, last_month: dt.date | None) -> None:
    if bank.unknown:
        run.warn(
            "unknown_facilities",
            f"{bank.unknown:,} facilities with stored history are no longer in `facilities`, and "
            "are left out of every figure. Send them again, closed ones included.",
            bank.bank_id,
        )
    has_balances = bank.bank_id in run.banks_with(BALANCES) if not last_month else True
    if has_balances and last_month != run.last_month_end:
        run.warn(
            "no_live_book",
            f"No balance is dated {run.last_month_end}, so the live book is empty and adds "
            f"nothing to portfolio losses. The latest by then is {last_month or 'none'}: "
            "send the missing months, or change as_of.",
            bank.bank_id,
        )
