"""The live book's PD, facility by facility."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.cells import cells
from creditlake.pipeline.parameters.pd.models import Models, inputs_of, score
from creditlake.pipeline.parameters.pd.selection import is_assumed
from creditlake.pipeline.parameters.risk_drivers import FACILITY, aliases, with_drivers
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables.pd import PD_SCORES
from creditlake.pipeline.realised.tables.defaults import LIVE_BOOK
from creditlake.runtime.run import Run

_CELL = ["bank_id", "segment"]


def score_live_book(run: Run[Settings], models: Models) -> tuple[DataFrame, pd.DataFrame]:
    """Write `pd_scores`. Returns them, and each model's mean in each cell for `parameters`."""
    settings, keep = models.settings, [*FACILITY, "segment"]
    inputs, live = inputs_of(settings), run.read(LIVE_BOOK).where(~F.col("in_default"))
    live = with_drivers(
        run, live, list(inputs.values()), F.lit(run.last_month_end), "parameters.pd"
    )

    def adapter(batches: Any) -> Iterator[pd.DataFrame]:
        methods = list(settings.models)
        return (found for batch in batches if len(found := score(models, methods, batch, keep)))

    rows = live.select(*keep, "rating", *aliases(inputs))
    scores = run.keep(rows.mapInPandas(adapter, PD_SCORES.spark_schema(*PD_SCORES.names)))
    run.write(PD_SCORES, scores)
    counts = scores.groupBy(*_CELL, "method", "unscored").agg(
        F.count("*").alias("facilities"),
        F.count("pd").alias("n"),
        F.count_if(F.col("pd") == 0).alias("zeros"),
        # A decimal sum does not depend on its order.
        F.sum(F.col("pd").cast("decimal(34,18)")).cast("double").alias("total"),
    )
    found = counts.toArrow().to_pandas().sort_values([*_CELL, "method", "unscored"])
    report_gaps(run, found)
    means = [
        {**asdict(cell), "method": method, "value": own["total"].sum() / n, "n": n}
        for cell, scored in cells(found[found["n"] > 0])
        for method, own in scored.groupby("method")
        if (n := own["n"].sum())
    ]
    return scores, pd.DataFrame(means, columns=[*_CELL, "method", "value", "n"])


def report_gaps(run: Run[Settings], counts: pd.DataFrame) -> None:
    settings, refusals = run.conf.parameters.pd, []
    for (bank, segment, method), own in counts.groupby([*_CELL, "method"]):
        if method != settings.method_of(segment) or is_assumed(run, segment):
            continue
        if zeros := own["zeros"].sum():
            message = f"{method} gives {zeros:,} live facilities a PD of zero. Consider a `floor`."
            run.warn("pd_zero", message, bank, segment)
        gaps = own[own["unscored"].notna()]
        if gaps.empty:
            continue
        causes = "; ".join(f"{row.unscored}, {row.facilities:,}" for row in gaps.itertuples())
        fault = f"{method} cannot score {gaps['facilities'].sum():,} live facilities ({causes})."
        if settings.unscored == "stop":
            refusals.append(f"  {bank}, {segment}: {fault}")
        else:
            effect = "They take the segment's observed PD, and `pd_scores` lists them."
            run.warn("pd_unscored", f"{fault} {effect}", bank, segment)
    if refusals:
        raise ConfigurationError(
            "Some live facilities have no PD; `pd_scores` lists them. Send what they lack, or set "
            "`parameters.pd.unscored: observed`:\n" + "\n".join(refusals)
        )


def apply_scores(
    run: Run[Settings], scores: DataFrame, parameters: pd.DataFrame, live: DataFrame
) -> DataFrame:
    """Where a model is selected: its PD, or else the bank's observed one, or else the pool's."""
    settings, columns = run.conf.parameters.pd, live.columns
    method = F.lit(settings.method)
    for segment, own in settings.segments.items():
        method = F.when(F.col("segment") == segment, own).otherwise(method)
    chosen = scores.where(F.col("method") == method).select(
        *FACILITY, "method", F.col("pd").alias("scored")
    )
    observed = parameters[parameters["method"] == "observed"].to_dict("records")
    rates = run.small_frame(observed, "bank_id string, segment string, value double")
    pools = rates.where(F.col("bank_id") == POOLED).select("segment", F.col("value").alias("pool"))
    rows = live.join(chosen, FACILITY, "left")
    rows = rows.join(F.broadcast(rates), _CELL, "left").join(F.broadcast(pools), "segment", "left")
    applies = F.isnotnull("method") & ~F.col("pd_method").eqNullSafe("assumed")
    named = F.when(F.isnull("scored"), "unscored").otherwise(F.col("method"))
    replaced = {
        "pd": F.when(applies, F.coalesce("scored", "value", "pool")).otherwise(F.col("pd")),
        "pd_method": F.when(applies, named).otherwise(F.col("pd_method")),
    }
    return rows.withColumns(replaced).select(*columns)
