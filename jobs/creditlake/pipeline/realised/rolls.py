"""How performing facilities moved between bands of arrears, month by month.

Only the rows that are late or end a facility are shuffled. All that they leave of
`default_counts` was up to date, and stayed so or defaulted outright.
"""

import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from creditcore.ratings import ARREARS_BANDS
from creditlake.pipeline.realised.book import spells_of
from creditlake.pipeline.realised.panel import FACILITY, Panel
from creditlake.pipeline.realised.tables.defaults import ROLL_COUNTS, arrears_band

_CELL = ["bank_id", "segment", "month"]


def roll_counts(panel: Panel, episodes: DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """`counts` are the rows of `default_counts`, which each cell's moves add up to."""
    moves = _moves(panel, episodes).toArrow().to_pandas()
    moves = moves.merge(counts[_CELL].astype({"month": moves["month"].dtype}), on=_CELL)
    defaults = moves.assign(defaults=moves["n"].where(moves["outcome"] == "default", 0))
    listed = defaults.groupby(_CELL, as_index=False)[["n", "defaults"]].sum()
    rest = counts.merge(listed, how="left", on=_CELL, suffixes=("", "_listed"))
    outright = rest["defaults"] - rest["defaults_listed"].astype(float).fillna(0)
    stayed = rest["performing"] - rest["n"].astype(float).fillna(0) - outright
    current = rest[_CELL].assign(from_days=ARREARS_BANDS[0])
    parts = [
        moves.astype({"to_days": float}),
        current.assign(outcome="default", to_days=float("nan"), n=outright),
        current.assign(outcome="performing", to_days=0.0, n=stayed),
    ]
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return rows.loc[rows["n"] > 0, ROLL_COUNTS.names].astype({"n": int, "to_days": "Int64"})


def _moves(panel: Panel, episodes: DataFrame) -> DataFrame:
    date, final = F.col("date"), F.col("final_month")
    notable = (F.col("days_past_due") > 0) | F.col("status").isin("written_off", "closed")
    seen = panel.balances.where(notable).select(*FACILITY, "date", "days_past_due")
    rows = seen.join(panel.facilities.where(~F.col("skips_months")), FACILITY, "inner")
    rows = rows.where(F.isnull(final) | (date <= final))
    if panel.skipping is not None:  # a missing row is then no proof of being up to date
        rows = rows.union(panel.skipping.select(*rows.columns))
    rows = rows.where(~F.col("rejected_rows")).withColumn("band", arrears_band())

    history = Window.partitionBy(*FACILITY).orderBy("date")
    before, after = (F.last_day(F.add_months(date, step)) for step in (-1, 1))
    follows = F.col("skips_months") | (F.lag("date").over(history) == before)
    rows = rows.withColumns(
        {
            "earlier": F.when(follows, F.lag("band").over(history)).otherwise(0),
            "is_followed": F.col("skips_months") | F.lead("date").over(history).eqNullSafe(after),
        }
    )

    def move(month: Column, start: str, end: Column, happened: Column) -> Column:
        parts = {"month": month, "from_days": F.col(start), "band": end, "happened": happened}
        return F.struct(*(column.alias(name) for name, column in parts.items()))

    into = move(date, "earlier", F.col("band"), date > F.col("first_month"))
    goes_on = ~F.col("is_followed") & ~date.eqNullSafe(final)
    out_of = move(after, "band", F.lit(0).cast("long"), goes_on)
    moves = rows.select(
        *FACILITY, "segment", "last_month", final, F.explode(F.array(into, out_of)).alias("move")
    )
    moves = moves.select(*FACILITY, "segment", "last_month", final, "move.*").where("happened")

    month, keys = F.col("month"), [*FACILITY, "segment", "month", "from_days"]
    inside = (month >= F.col("began")) & ~F.coalesce(month > F.col("ended"), F.lit(False))
    moves = moves.join(spells_of(episodes), FACILITY, "left")
    moves = moves.groupBy(*keys, "band", "last_month", final).agg(
        F.max(month.eqNullSafe(F.col("began"))).alias("defaults"),
        F.max(F.coalesce(inside, F.lit(False))).alias("in_default"),
    )
    # A registered default need not have a balance in its month. Any other move must.
    counted = F.col("defaults") | (~F.col("in_default") & (month <= F.col("last_month")))
    outcome = F.when(F.col("defaults"), "default").when(month == final, "closed")
    moves = moves.where(counted).withColumn("outcome", outcome.otherwise("performing"))
    moves = moves.withColumn("to_days", F.when(F.col("outcome") == "performing", F.col("band")))
    implied = (F.col("from_days") == 0) & (F.col("defaults") | F.col("to_days").eqNullSafe(0))
    found = moves.where(~implied).groupBy(*_CELL, "from_days", "outcome", "to_days")
    return found.agg(F.count("*").alias("n"))
