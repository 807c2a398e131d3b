"""The monthly panel, and the small part of it that can hold a default."""

import datetime as dt
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Row, Window
from pyspark.sql import functions as F

from creditlake.pipeline.ingest.tables.history import (
    BALANCES,
    DEFAULTS,
    EXPOSURES,
    FACILITIES,
    REJECTED_FACILITIES,
)
from creditlake.pipeline.market.exchange import Exchange, read_exchange
from creditlake.pipeline.market.members import members, refuse_absent
from creditlake.pipeline.realised.settings import Policy, Settings
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import bucket_count

FACILITY = ["bank_id", "facility_id"]
OBLIGOR = ["bank_id", "obligor_id"]
LABELS = ["obligor_id", "segment", "sector", "counterparty_id"]

_MOST_BROADCAST = 1_000_000


@dataclass(frozen=True)
class Panel:
    balances: DataFrame
    """Every row up to `as_of`."""

    facilities: DataFrame
    """One row a facility: its `LABELS`, rejected_rows, first_month, last_month,
    skips_months, and final_month, which is that of its first written-off or closed row, if any."""

    skipping: DataFrame | None
    """The rows that count of the facilities that skip a month, with all columns of `facilities`."""

    history: DataFrame
    """The rows that count, with obligor_id and segment, of the obligors that may have defaulted."""

    register: DataFrame | None
    """The defaults up to `as_of` of the banks in `registered_banks`."""

    registered_banks: list[str]
    last_months: dict[str, dt.date]
    buckets: int
    exchange: Exchange | None


def read_panel(run: Run[Settings]) -> Panel:
    balances = run.read(BALANCES).where(F.col("date") <= F.lit(run.conf.as_of))
    registered = run.banks_with(DEFAULTS)
    register = None
    if registered:
        register = run.read(DEFAULTS).where(F.col("default_date") <= F.lit(run.conf.as_of))
    facilities = run.keep(_facilities(run, balances, register))
    banks = (
        facilities.groupBy("bank_id")
        .agg(
            F.max("last_month").alias("last_month"),
            F.sum(F.when(F.col("suspect"), F.col("months") + 1)).alias("suspect_rows"),
            F.count_if(F.isnull("obligor_id")).alias("unknown"),
            F.count_if("suspect").alias("suspects"),
            F.count_if("skips_months").alias("skipping"),
        )
        .collect()
    )
    last_months = {bank.bank_id: bank.last_month for bank in banks if bank.last_month}
    if run.conf.pool.require_all_banks:
        _refuse_late(run, last_months)
    for bank in sorted(banks):
        _warn_of_gaps(run, bank)
    known = facilities.where(F.isnotnull("obligor_id"))
    suspects = known.where("suspect").select(*FACILITY, "obligor_id", "segment", "final_month")
    history = _rows_of(balances, suspects, sum(bank.suspects for bank in banks))
    skipping = sum(bank.skipping for bank in banks)
    if exchange := read_exchange(run):
        exchange.warn_of_doubts()
    return Panel(
        balances=balances,
        facilities=known,
        skipping=_rows_of(balances, known.where("skips_months"), skipping) if skipping else None,
        history=run.keep(history.drop("final_month")),
        register=register,
        registered_banks=registered,
        last_months=last_months,
        buckets=bucket_count(run, sum(bank.suspect_rows or 0 for bank in banks)),
        exchange=exchange,
    )


def _rows_of(balances: DataFrame, facilities: DataFrame, count: int) -> DataFrame:
    """The balances of `count` facilities, each up to its first written-off or closed row."""
    # Spark cannot tell how few they are, and would shuffle the whole panel to meet them.
    if count <= _MOST_BROADCAST:
        facilities = F.broadcast(facilities)
    still_counts = F.isnull("final_month") | (F.col("date") <= F.col("final_month"))
    return balances.join(facilities, FACILITY, "inner").where(still_counts)


def _may_trigger(policy: Policy) -> Column:
    """True for a row of every obligor that triggers under any variant: the kernel decides."""
    rules = [variant.default for variant in policy.variants().values()]
    statuses = sorted({status for rule in rules for status in rule.statuses})
    return is_overdue(policy) | F.col("status").isin(*statuses)


def is_overdue(policy: Policy) -> Column:
    """Whether a row is late enough for its arrears to count under any variant."""
    rules = [variant.default for variant in policy.variants().values()]
    days = min(min(r.days_past_due, r.refinancing_days_past_due or r.days_past_due) for r in rules)
    return F.col("days_past_due") >= days


def _facilities(run: Run[Settings], balances: DataFrame, register: DataFrame | None) -> DataFrame:
    ending = F.col("status").isin("written_off", "closed")
    spans = balances.groupBy(*FACILITY).agg(
        F.min("date").alias("first_month"),
        F.max("date").alias("last_month"),
        F.min(F.when(ending, F.col("date"))).alias("final_month"),
        F.count("*").alias("months"),
        F.max(_may_trigger(run.conf.policy)).alias("may_trigger"),
    )
    listed = run.read(FACILITIES).select(*FACILITY, *LABELS)
    rejected = run.read(REJECTED_FACILITIES) if run.has(REJECTED_FACILITIES) else None
    rows = listed.join(spans, FACILITY, "full")
    rows = _flag(_flag(rows, rejected, "rejected_rows", "left"), register, "registered", "full")
    rows = rows.fillna({"months": 0, "may_trigger": False})
    whole_obligor = Window.partitionBy(*OBLIGOR)
    suspect = F.max(F.col("may_trigger") | F.col("registered")).over(whole_obligor)
    skips = F.col("months") <= F.months_between("last_month", "first_month")
    return rows.withColumns({"suspect": suspect, "skips_months": skips.eqNullSafe(True)})


def _flag(facilities: DataFrame, members: DataFrame | None, name: str, how: str) -> DataFrame:
    if members is None:
        return facilities.withColumn(name, F.lit(False))
    marked = members.select(*FACILITY).distinct().withColumn(name, F.lit(True))
    return facilities.join(marked, FACILITY, how).fillna({name: False})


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


def _warn_of_gaps(run: Run[Settings], bank: Row) -> None:
    if bank.unknown:
        run.warn(
            "unknown_facilities",
            f"{bank.unknown:,} facilities with stored history are no longer in `facilities`, and "
            "are left out of every figure. Send them again, closed ones included.",
            bank.bank_id,
        )
    has_balances = bank.bank_id in run.banks_with(BALANCES) if not bank.last_month else True
    if has_balances and bank.last_month != run.last_month_end:
        run.warn(
            "no_live_book",
            f"No balance is dated {run.last_month_end}, so the live book is empty and adds "
            f"nothing to portfolio losses. The latest by then is {bank.last_month or 'none'}: "
            "send the missing months, or change as_of.",
            bank.bank_id,
        )
