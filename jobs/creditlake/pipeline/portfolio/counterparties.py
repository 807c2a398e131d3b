"""A borrower of several banks as one obligor of the pool. Each bank's own book stays as it is."""

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.book import NO_SECTOR, SEPARATOR, mean_pd, steady_sum
from creditlake.pipeline.portfolio.settings import Settings
from creditlake.pipeline.portfolio.tables import SHARED_COUNTERPARTIES
from creditlake.runtime.run import Run

_FIGURES = ("bank_id", "obligor_id", "sector", "ead", "loss", "pd")
_LEI = "^[A-Z0-9]{18}[0-9]{2}$"


def join_counterparties(run: Run[Settings], obligors: DataFrame) -> DataFrame | None:
    """`obligors`, each with the figures that it has in the pool. None if no two banks share one.

    Writes `shared_counterparties`.
    """
    named = obligors.where(F.isnotnull("counterparty_id") & (F.col("ead") > 0))
    _warn_of_conflicts(run, named)
    shared = run.keep(_shared(named))
    if not _count(run, shared):
        return None
    run.write(SHARED_COUNTERPARTIES, shared)
    whole = shared.withColumn("obligor_id", F.col("counterparty_id"))
    whole = whole.select(
        "counterparty_id", "first", *(F.col(name).alias(f"pool_{name}") for name in _FIGURES)
    )
    rows = obligors.join(whole, "counterparty_id", "left")
    own = {f"pool_{name}": F.coalesce(f"pool_{name}", name) for name in _FIGURES}
    stands_for_it = F.col("first") == _name()
    marks = {"is_shared": F.isnotnull("first"), "stands_for_it": stands_for_it}
    return rows.withColumns(own | marks).drop("first")


def with_pool_rows(joined: DataFrame) -> DataFrame:
    """The banks' obligors, and under the pool's name a row for each that they share."""
    figures = {name: F.col(f"pool_{name}") for name in _FIGURES} | {"is_shared": F.lit(False)}
    return joined.union(joined.where("is_shared AND stands_for_it").withColumns(figures))


def may_be_shared(run: Run[Settings], book: DataFrame) -> bool:
    if not run.conf.pool.counterparties or len(run.conf.banks) < 2:
        return False
    naming = book.where(F.isnotnull("counterparty_id")).select("bank_id").distinct()
    return len(naming.collect()) > 1


def as_in_pool(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of the banks' obligors as the pool's models saw them."""
    return rows.assign(**{n: rows[f"pool_{n}"] for n in _FIGURES if f"pool_{n}" in rows})


def _name() -> Column:
    return F.concat_ws(SEPARATOR, "bank_id", "obligor_id")


def _shared(named: DataFrame) -> DataFrame:
    """By the rule for an obligor's facilities: one loss, at the PD that keeps the expected loss."""
    known = F.when(F.col("sector") != NO_SECTOR, F.struct("ead", "sector"))
    sums = named.groupBy("counterparty_id").agg(
        F.size(F.collect_set("bank_id")).alias("banks"),
        F.count("*").alias("obligors"),
        F.min(_name()).alias("first"),
        *(steady_sum(F.col(name)).alias(name) for name in ("ead", "loss")),
        steady_sum(F.col("pd") * F.col("loss")).alias("expected_loss"),
        F.min("pd").alias("least_pd"),
        F.max("pd").alias("most_pd"),
        F.max(known).alias("main"),
    )
    return sums.where(F.col("banks") > 1).select(
        F.lit(POOLED).alias("bank_id"),
        *("counterparty_id", "banks", "obligors", "first", "ead", "loss"),
        F.coalesce("main.sector", F.lit(NO_SECTOR)).alias("sector"),
        mean_pd().alias("pd"),
    )


def _count(run: Run[Settings], shared: DataFrame) -> int:
    """Banks' own numbers would meet by chance, and a code for `unknown` would join hundreds."""
    doubtful = ~F.col("counterparty_id").rlike(_LEI) | (F.col("obligors") > F.col("banks"))
    widest = F.max(F.when(doubtful, F.struct("obligors", "counterparty_id")))
    count, doubts, example = shared.agg(F.count("*"), F.count_if(doubtful), widest).collect()[0]
    if doubts:
        run.warn(
            "doubtful_counterparties",
            f"{doubts:,} of the {count:,} counterparties that banks share are no LEI, or are "
            f"several obligors of one bank. '{example[1]}' joins {example[0]:,} obligors in the "
            "pool. If the banks do not follow one scheme, set `pool: {counterparties: false}`.",
        )
    return int(count)


def _warn_of_conflicts(run: Run[Settings], named: DataFrame) -> None:
    rows = named.where("has_two_names").groupBy("bank_id").agg(F.count("*"), F.min("obligor_id"))
    for bank, count, example in sorted(rows.collect()):
        run.warn(
            "two_counterparties",
            f"{count:,} obligors, such as {example}, have facilities with different values of "
            "counterparty_id, and take that of the largest. Send one for each obligor.",
            bank,
        )
