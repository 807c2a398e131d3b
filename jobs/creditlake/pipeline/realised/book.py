"""The whole book around the defaults: how many were at risk, and what is live."""

import datetime as dt

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.pipeline.market.exchange import converted, with_rates
from creditlake.pipeline.realised.panel import FACILITY, LABELS, Panel
from creditlake.pipeline.realised.tables.defaults import LIVE_BOOK


def default_counts(panel: Panel, episodes: DataFrame) -> pd.DataFrame:
    """A facility is at risk in each month that it enters performing, so never in its first."""
    cell = ["bank_id", "segment", "date"]
    sound = panel.facilities.where(~F.col("rejected_rows"))
    after_first = F.col("date") > F.col("first_month")

    spells = spells_of(episodes).join(
        sound.select(*FACILITY, "segment", "first_month"), FACILITY, "inner"
    )
    inside = (F.col("date") >= F.col("began")) & ~F.coalesce(
        F.col("date") > F.col("ended"), F.lit(False)
    )
    in_default = panel.history.select(*FACILITY, "date").join(spells, FACILITY, "inner")
    in_default = in_default.where(inside & after_first).select(*cell, "facility_id").distinct()
    # From the episodes, since a registered default need not have a balance in its month.
    new = spells.withColumn("date", F.col("began")).where(after_first | F.col("seen"))

    def counted(rows: DataFrame, performing: int, defaults: int) -> DataFrame:
        return rows.select(
            *cell, F.lit(performing).alias("performing"), F.lit(defaults).alias("defaults")
        )

    reported = _unbroken_months(sound.where(~F.col("skips_months")))
    reported = reported.select(
        *cell, F.col("count").alias("performing"), F.lit(0).alias("defaults")
    )
    if panel.skipping is not None:
        skipping = panel.skipping.where(after_first & ~F.col("rejected_rows"))
        reported = reported.union(counted(skipping, 1, 0))
    counts = (
        reported.union(counted(in_default, -1, 0))
        .union(counted(new, 1, 1))
        .groupBy("bank_id", "segment", F.col("date").alias("month"))
        .agg(F.sum("performing").alias("performing"), F.sum("defaults").alias("defaults"))
        .toArrow()
        .to_pandas()
    )
    # A register can run on past the balances, where nobody is known to have been at risk.
    return counts[counts["month"] <= counts["bank_id"].map(panel.last_months)]


def spells_of(episodes: DataFrame) -> DataFrame:
    """The first and last month of each episode, and whether its start was `seen`."""
    began = F.last_day("default_date")
    # A register may give a cure without its date.
    ended = F.coalesce(F.last_day("end_date"), F.when(F.col("cured"), began))
    # A refinancing is a new default even on the new loan's first row.
    seen = ~F.col("registered") & ~F.col("excluded").eqNullSafe("already_in_default")
    return episodes.select(
        *FACILITY, began.alias("began"), ended.alias("ended"), seen.alias("seen")
    )


def _unbroken_months(facilities: DataFrame) -> DataFrame:
    """How many were reported in each month after their first, without reading the panel again."""
    later = F.months_between(F.least("last_month", "final_month"), "first_month").cast("int")
    spans = facilities.groupBy("bank_id", "segment", "first_month", later.alias("later")).count()
    months = spans.where(F.col("later") > 0).withColumn(
        "step", F.explode(F.sequence(F.lit(1), "later"))
    )
    return months.withColumn("date", F.last_day(F.add_months("first_month", "step")))


def live_book(panel: Panel, episodes: DataFrame, month: dt.date, as_of: dt.date) -> DataFrame:
    not_ended = F.isnull("final_month")
    facilities = panel.facilities.where(not_ended).select(*FACILITY, *LABELS)
    # Only a register can call a live facility written off; it is then still in default.
    defaulted = episodes.where(F.col("outcome").isin("open", "written_off")).select(*FACILITY)
    defaulted = defaulted.distinct().withColumn("in_default", F.lit(True))
    live = panel.balances.where(F.col("date") == F.lit(month)).join(facilities, FACILITY, "inner")
    live = with_rates(panel.exchange, live, F.lit(as_of), "the live book")
    return (
        converted(live, "drawn", "credit_limit")
        .join(defaulted, FACILITY, "left")
        .withColumns(
            {
                "in_default": F.isnotnull("in_default"),
                "drawn": F.greatest("drawn", F.lit(0.0)),
                "credit_limit": F.when(F.col("credit_limit") > 0, F.col("credit_limit")),
            }
        )
        .select(*LIVE_BOOK.names)
    )
