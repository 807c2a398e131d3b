"""The live book's LEQ line by line, where the selected method is not a constant."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.ead import DRIVER_METHODS, LeqModel
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.risk_drivers import (
    aliases,
    columns_of,
    under_names,
    with_drivers,
)
from creditlake.pipeline.parameters.settings import Settings
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import by_row

Models = Mapping[tuple[str, str], LeqModel]

_NEEDED = ("bank_id", "segment", "drawn", "credit_limit", "leq", "leq_method")


def score_live_book(run: Run[Settings], models: Models, live: DataFrame) -> DataFrame:
    settings = run.conf.parameters.leq
    drivers = settings.drivers if settings.method in DRIVER_METHODS else {}
    names, today = list(drivers), F.lit(run.last_month_end)

    needed = [*_NEEDED, *aliases(names)]
    scores = by_row(partial(score, models, names), "leq double, leq_method string", needed)
    rows = with_drivers(run, live, columns_of(drivers), today, "parameters.leq.drivers")
    rows = rows.withColumn("score", scores)
    rows = rows.select(*live.drop("leq", "leq_method").columns, "score.*")
    if drivers:
        rows = run.keep(rows)
        unscored = rows.where(F.col("leq_method") == "unscored").groupBy("bank_id", "segment")
        for bank, segment, count in sorted(unscored.count().collect()):
            run.warn(
                "leq_unscored",
                f"{count:,} live lines lack a usable driver or have a level that the model never "
                "saw, and keep the segment's LEQ. `live_parameters.leq_method` shows which.",
                bank,
                segment,
            )
    return rows


def score(models: Models, drivers: Sequence[str], live: pd.DataFrame) -> pd.DataFrame:
    """A line takes the model of the cell whose figure it would have had. An assumption stays."""
    live = under_names(live.reset_index(drop=True), drivers)
    scores = live[["leq", "leq_method"]].astype({"leq": np.float64, "leq_method": object})
    is_open = (live["credit_limit"] > live["drawn"]) & (live["leq_method"] != "assumed")
    for (bank, segment, method), rows in live[is_open].groupby(
        ["bank_id", "segment", "leq_method"]
    ):
        leq = models[POOLED if method == "pooled" else bank, segment].predict(rows)
        scores.loc[rows.index, "leq"] = np.where(np.isnan(leq), rows["leq"], leq)
        scores.loc[rows.index[np.isnan(leq)], "leq_method"] = "unscored"
    return scores
