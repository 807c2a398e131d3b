"""The scorecard on each live facility's first balance, with which staging compares today's."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from pyspark.sql import functions as F

from creditlake.pipeline.ingest.tables.history import BALANCES
from creditlake.pipeline.parameters.pd.models import Models, inputs_of, score
from creditlake.pipeline.parameters.risk_drivers import (
    FACILITY,
    FROM_BALANCE,
    aliases,
    columns_of,
    in_lake_currency,
    with_drivers,
)
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables.pd import ORIGINATION_SCORES
from creditlake.pipeline.realised.tables.defaults import LIVE_BOOK
from creditlake.runtime.run import Run

_SEEN = ("date", "drawn", "credit_limit", "days_past_due", "status", "rating")


def score_first_balances(run: Run[Settings], models: Models) -> None:
    """Only for provisions, and only if a driver has a past: those of `facilities` are today's."""
    card = models.settings.scorecard
    is_dated = card is not None and not set(FROM_BALANCE).isdisjoint(columns_of(card.drivers))
    if not (is_dated and models.scorecards and getattr(run.conf, "provisions", None)):
        return
    live = run.read(LIVE_BOOK).where(~F.col("in_default")).select(*FACILITY, "segment")
    balances = run.read(BALANCES).select(*FACILITY, *_SEEN)
    firsts = balances.groupBy(*FACILITY).agg(F.min("date").alias("date"))
    rows = balances.join(firsts.join(live, FACILITY, "inner"), [*FACILITY, "date"], "inner")
    inputs, rows = inputs_of(models.settings), in_lake_currency(run, rows)
    rows = with_drivers(run, rows, list(inputs.values()), F.col("date"), "parameters.pd")
    keep = [*FACILITY, "_day", "_late"]

    def adapter(batches: Any) -> Iterator[pd.DataFrame]:
        for batch in batches:
            if len(found := score(models, ["scorecard"], batch, keep)):
                yield found[[*keep, "pd"]]

    given = [F.unix_date("date").alias("_day"), F.col("days_past_due").alias("_late")]
    rows = rows.select(*FACILITY, "segment", "rating", *given, *aliases(inputs))
    schema = "bank_id string, facility_id string, _day int, _late long, pd double"
    named = {"date": F.date_from_unix_date("_day"), "days_past_due": F.col("_late")}
    run.write(ORIGINATION_SCORES, rows.mapInPandas(adapter, schema).withColumns(named))
