"""The live facilities in default: the loss still expected, and the LGD that capital needs."""

from typing import Any

import pandas as pd
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from creditcore.lgd import best_estimate, lgd_in_default
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.lgd.projected import with_projections
from creditlake.pipeline.parameters.risk_drivers import FACILITY
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS
from creditlake.pipeline.realised.tables.defaults import EPISODES, LIVE_BOOK
from creditlake.pipeline.realised.tables.projections import RECOVERY_PERIODS
from creditlake.runtime.editions import LATEST, differ
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import by_row

_CELL = ["bank_id", "segment"]
_PROJECTED = ["ead", "discount_factor", "lgd_so_far", "projected_lgd", "cure_chance"]


def by_age(run: Run[Settings], live: DataFrame, parameters: pd.DataFrame) -> DataFrame:
    """`live` with `elbe` and `lgd_in_default`, and the `lgd` that makes ead × lgd that loss."""
    if run.conf.parameters.lgd.in_default != "by_age" or not run.has(RECOVERY_PERIODS):
        return live.withColumns(
            dict.fromkeys(["elbe", "lgd_in_default"], F.lit(None).cast("double"))
        )
    found = _best_estimates(run, parameters).select(*FACILITY, "elbe", "lgd_in_default")
    drawn_share = F.when(F.col("ead") > 0, F.col("drawn") / F.col("ead")).otherwise(1.0)
    method = F.when(F.isnull("elbe"), F.col("lgd_method")).otherwise("by_age")
    return live.join(found, FACILITY, "left").withColumns(
        {"lgd": F.coalesce(F.col("elbe") * drawn_share, "lgd"), "lgd_method": method}
    )


def compare_editions(run: Run[Settings], parameters: pd.DataFrame) -> None:
    """Warn where the stored loss in default is far from what `by_age` gives."""
    if not (run.conf.is_superseded("parameters.lgd.in_default") and run.has(RECOVERY_PERIODS)):
        return
    stored = run.read(LIVE_PARAMETERS).where("in_default")
    stored = stored.select(*FACILITY, (F.col("lgd") * F.col("ead")).alias("old"))
    rows = _best_estimates(run, parameters).join(stored, FACILITY, "inner")
    sums = rows.groupBy(*_CELL).agg(F.sum("old"), F.sum(F.col("elbe") * F.col("drawn")))
    for bank, segment, old, new in sorted(sums.collect()):
        if old is not None and differ(old, new):
            message = (
                f"The loans in default are expected to lose {old:,.0f}, at the segment's LGD. "
                f"Edition {LATEST} goes by their age, and gives {new:,.0f}. Set `edition: "
                f"{LATEST}` to use it."
            )
            run.warn("edition_in_default", message, bank, segment)


def _best_estimates(run: Run[Settings], parameters: pd.DataFrame) -> DataFrame:
    """Those with a projection, but for the segments whose LGD is assumed."""
    cures_lose = run.conf.policy.lgd.cured == "balance"

    def expected(rows: pd.DataFrame) -> pd.Series:
        return pd.Series(best_estimate(rows, rows["drawn"], cures_lose))

    def for_capital(rows: pd.DataFrame) -> pd.Series:
        prudent = lgd_in_default(rows["elbe"], rows["long_run"], rows["downturn"])
        return pd.Series(prudent).fillna(rows["elbe"])

    running = run.read(EPISODES).where(F.col("outcome").isin("open", "written_off"))
    latest = F.max("default_date").over(Window.partitionBy(*FACILITY)) == F.col("default_date")
    running = running.select(*FACILITY, "default_date", "ead", "own_ead", latest.alias("is_latest"))
    rows = run.read(LIVE_BOOK).where("in_default")
    rows = rows.select(*FACILITY, "segment", "drawn", "exchange_rate")
    rows = with_projections(run, rows.join(running.where("is_latest"), FACILITY, "inner"))
    # At the rate of `drawn`, or a move of the currency would pass for a repayment.
    at_todays_rate = F.coalesce(F.col("own_ead") / F.col("exchange_rate"), "ead")
    rows = rows.where(F.isnotnull("projected_lgd")).withColumn("ead", at_todays_rate)
    if assumed := [name for name, own in run.conf.assumptions.items() if own.lgd is not None]:
        rows = rows.where(~F.col("segment").isin(assumed))
    schema = "bank_id string, segment string, long_run double, downturn double"
    rows = rows.join(F.broadcast(run.small_frame(_levels(run, parameters), schema)), _CELL, "left")
    rows = rows.withColumn("elbe", by_row(expected, "double", [*_PROJECTED, "drawn"]))
    prudent = by_row(for_capital, "double", ["elbe", "long_run", "downturn"])
    return rows.select(*FACILITY, "segment", "drawn", "elbe", prudent.alias("lgd_in_default"))


def _levels(run: Run[Settings], parameters: pd.DataFrame) -> list[dict[str, Any]]:
    """Each cell's long-run LGD, and the higher of its selected and its downturn one."""
    rows, method = parameters[parameters["parameter"] == "lgd"], run.conf.parameters.lgd.method
    figures = {key: own.set_index("method")["value"] for key, own in rows.groupby(_CELL)}
    levels = []
    for row in rows[rows["selected"]].itertuples():
        own = figures[POOLED if row.method == "pooled" else row.bank_id, row.segment]
        highest = max(row.value, own.get("downturn", 0))
        cell = {"bank_id": row.bank_id, "segment": row.segment}
        levels.append(cell | {"long_run": own.get(method, row.value), "downturn": highest})
    return levels
