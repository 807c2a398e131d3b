"""The live book's LGD, facility by facility, from the selected model."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.ead import exposure_at_default
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.lgd.drivers import aliases, with_live_drivers
from creditlake.pipeline.parameters.lgd.models import Scorer
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import by_row

_NEEDED = ("bank_id", "segment", "in_default", "drawn", "credit_limit", "leq", "lgd_method")
_NOTES = {
    "unscored": "lack a usable driver or have a level that the model never saw, and keep the "
    "segment's LGD. `live_parameters.lgd_method` shows which.",
    "clipped": "had a predicted LGD out of range, which was moved to its edge. Consider another "
    "kind of model.",
}


def score_live_book(
    run: Run[Settings], scorers: pd.DataFrame, episodes: DataFrame, live: DataFrame
) -> DataFrame:
    settings = run.conf.parameters.lgd
    name = str(settings.score_with)
    by_cell = {(row.bank_id, row.segment): row.scorer for row in scorers.itertuples()}
    own = [aliases(settings)[driver] for driver in settings.drivers_of(name)]

    scores = by_row(partial(score, by_cell, settings), "lgd double, note string", [*_NEEDED, *own])
    rows = with_live_drivers(
        run, live.withColumn("ead", F.lit(None).cast("double")), episodes, name
    )
    rows = run.keep(rows.select(*live.columns, scores.alias("score")))
    noted = rows.where(F.isnotnull("score.note")).groupBy("bank_id", "segment", "score.note")
    for bank, segment, note, count in sorted(noted.count().collect()):
        run.warn(f"lgd_{note}", f"{count:,} live facilities {_NOTES[note]}", bank, segment)
    method = F.when(F.isnull("score.lgd"), F.col("lgd_method")).otherwise(F.lit(f"model:{name}"))
    return rows.withColumns({"lgd": F.coalesce("score.lgd", "lgd"), "lgd_method": method}).drop(
        "score"
    )


def score(
    scorers: Mapping[tuple[str, str], Scorer], settings: LgdEstimation, live: pd.DataFrame
) -> pd.DataFrame:
    """A facility takes the model of the cell whose figure it would have had, unless assumed."""
    live = live.reset_index(drop=True)
    drivers = pd.DataFrame(index=live.index)
    for name in settings.drivers_of(str(settings.score_with)):
        drivers[name] = live[aliases(settings)[name]]
        if settings.column_of(name) == "ead":
            expected = exposure_at_default(live["drawn"], live["credit_limit"], live["leq"])
            drivers[name] = np.where(live["in_default"], drivers[name], expected)
    lgd, note = np.full(len(live), np.nan), np.full(len(live), None)
    for (bank, segment, method), rows in live.groupby(["bank_id", "segment", "lgd_method"]):
        scorer = scorers.get((POOLED if method == "pooled" else bank, segment))
        if scorer and method != "assumed":
            found = scorer.model.predict(drivers.loc[rows.index])
            shifted = found["lgd"] + scorer.add_on
            lgd[rows.index] = shifted.clip(lower=0)
            note[rows.index[found["clipped"] | (shifted < 0)]] = "clipped"
            note[rows.index[shifted.isna()]] = "unscored"
    return pd.DataFrame({"lgd": lgd, "note": note})
