"""The little of `balances` that decides the figures, which one run carries to the next.

Most rows are normal and up to date, and matter only by being there. The digest has a bit for each
of those, and a copy of every other row. That dates all episodes and gives all counts, under any
policy. The amounts around an episode are then looked up, and their rows join the copies.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.pipeline.ingest.tables.history import BALANCES
from creditlake.pipeline.realised.panel import FACILITY
from creditlake.pipeline.realised.settings import Settings
from creditlake.pipeline.realised.tables.carried import CARRIED_DIGEST
from creditlake.pipeline.realised.trust import Carried, carried_months, record_reads
from creditlake.runtime.run import Run

_MOST_BROADCAST = 1_000_000
_BITS = ("block", "reported", "limited")
_COPIED = BALANCES.names[2:]


@dataclass(frozen=True)
class Digest:
    run: Run[Settings]
    carried: dict[str, Carried]
    version: int | None
    """Of `balances`: the proof and every scan must be of the same."""

    rows: DataFrame
    """The columns of `CARRIED_DIGEST`. Beside its rows, which are `kept`, are the last month's."""

    def look_up(self, missing: DataFrame, earliest: Mapping[str, dt.date], count: int) -> DataFrame:
        """The balances whose bits are in the `count` rows of `missing`, with their columns."""
        parts = []
        for banks in _alike(self.carried).values():
            if days := [earliest[bank] for bank in banks if bank in earliest]:
                since = F.col("date") >= F.lit(min(days))
                parts.append(_balances(self.run, banks, self.version).where(since))
        rows = reduce(lambda a, b: a.union(b), parts).select(*BALANCES.names)
        # Spark cannot tell how few they are, and would shuffle the whole panel to meet them.
        missing = F.broadcast(missing) if count <= _MOST_BROADCAST else missing
        rows = rows.withColumn("block", _block()).join(missing, [*FACILITY, "block"], "inner")
        rows = rows.where(F.col("months").bitwiseAND(_bit()) != 0)
        return self.run.keep(rows.drop("block", "months"))

    def carry_on(self, looked_up: DataFrame | None) -> None:
        """Keep the digest of each bank for which this run has read a month anew."""
        run = self.run
        if run.pinned or not self.carried:
            return
        kept = [bank for bank, own in self.carried.items() if own.to != run.last_month_end]
        if kept:
            rows = self.rows.where("kept").select(*CARRIED_DIGEST.names)
            rows = rows if looked_up is None else rows.union(_copies(looked_up))
            emptied = [bank for bank in run.conf.banks if bank not in self.carried]
            rows = rows.where(F.col("bank_id").isin(*kept))
            run.lake.replace(CARRIED_DIGEST, rows, {"bank_id": [*kept, *emptied]})
        record_reads(run, self.carried, kept, self.version)


def read_digest(run: Run[Settings]) -> Digest:
    carried, last = carried_months(run), run.last_month_end
    version, alike = run.versions_read[BALANCES.name], _alike(carried) or {None: []}
    # First, since reading starts the engine, without which no column can be made.
    groups = [(to, banks, _balances(run, banks, version)) for to, banks in alike.items()]
    date, yes, no = F.col("date"), F.lit(True), F.lit(False)
    is_notable = (F.col("days_past_due") > 0) | (F.col("status") != "normal")
    bits, copies = [], []
    for to, banks, stored in groups:
        balances = stored.where(date <= F.lit(last))
        is_new = yes if to is None else date > F.lit(to)
        limited = F.when(F.col("credit_limit") > 0, _bit()).otherwise(0)
        bits.append(balances.where(is_new).select(*FACILITY, *_named(_block(), _bit(), limited)))
        is_last, is_kept = date == F.lit(last), F.coalesce(is_notable & is_new, no)
        rows = balances.where(is_last if to == last else is_new & (is_notable | is_last))
        copies.append(_copies(rows, is_kept.alias("kept"), is_last.alias("is_last")))
        if to is not None:
            earlier = run.lake.read(CARRIED_DIGEST, {"bank_id": banks})
            bits.append(_bits_up_to(earlier, to))
            rows = earlier.where(date <= F.lit(to))
            copies.append(_copies(rows, yes.alias("kept"), no.alias("is_last")))
    merged = reduce(lambda a, b: a.union(b), bits).groupBy(*FACILITY, "block")
    rows = merged.agg(*(F.bit_or(name).alias(name) for name in _BITS[1:]))
    blanks = (F.lit(None).cast(c.type).alias(c.name) for c in BALANCES.columns[1:])
    rows = rows.select(*FACILITY, *_BITS, *blanks, yes.alias("kept"), no.alias("is_last"))
    return Digest(run, carried, version, run.keep(reduce(lambda a, b: a.union(b), copies, rows)))


def _balances(run: Run[Settings], banks: list[str], version: int | None) -> DataFrame:
    return run.lake.read(BALANCES, {"bank_id": banks}, version)


def _alike(carried: Mapping[str, Carried]) -> dict[dt.date | None, list[str]]:
    """Each group has a scan of its own, whose plain bound on the date lets it skip files."""
    banks = defaultdict(list)
    for bank, own in carried.items():
        banks[own.to].append(bank)
    return banks


def _copies(rows: DataFrame, *more: Column) -> DataFrame:
    return rows.select(*FACILITY, *_named(*[F.lit(None)] * 3), *_COPIED, *more)


def _named(*columns: Column) -> list[Column]:
    return [column.cast("long").alias(name) for column, name in zip(columns, _BITS, strict=True)]


def _bits_up_to(digest: DataFrame, to: dt.date) -> DataFrame:
    last, place = divmod(to.year * 12 + to.month - 1, 64)
    block, low_bits = F.col("block"), -1 if place == 63 else (2 << place) - 1
    mask = F.when(block == last, F.lit(low_bits).cast("long")).otherwise(F.lit(-1).cast("long"))
    masked = _named(block, *(F.col(name).bitwiseAND(mask) for name in _BITS[1:]))
    return digest.where(block <= last).select(*FACILITY, *masked).where(F.col("reported") != 0)


def _month() -> Column:
    """12 × year + month − 1 of a month's end: its middle in mean months, which is quick."""
    return ((F.unix_date("date") + 719_513) / 30.436875).cast("int")


def _block() -> Column:
    return F.shiftright(_month(), 6).cast("long")


def _bit() -> Column:
    return F.call_function("shiftleft", F.lit(1).cast("long"), _month().bitwiseAND(63))
