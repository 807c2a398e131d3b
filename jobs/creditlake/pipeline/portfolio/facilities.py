"""Figures for each facility alone: its discounted expected loss, and its IRB capital."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore import high_rates
from creditcore import portfolio as core
from creditlake.pipeline.ingest.tables.history import FACILITIES
from creditlake.pipeline.portfolio.settings import Settings
from creditlake.pipeline.portfolio.tables import IRB_CAPITAL
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import by_row


def with_discounted_loss(run: Run[Settings], book: DataFrame) -> DataFrame:
    """The book with `discounted_expected_loss`. A loss in default has happened, and stays as is."""
    settings, name = run.conf.portfolio.discounting, "discounted_expected_loss"
    if (discount_rate := settings.rate) is None:
        return book.withColumn(name, F.lit(None).cast("double"))

    def discounted(rows: pd.DataFrame) -> pd.Series:
        rate = rows["interest_rate"].mask(rows["in_default"], discount_rate)
        known = rows[rate.notna()]
        with high_rates():
            values = core.discounted_expected_loss(
                known["pd"], known["lgd"], known["ead"], rate.dropna(), discount_rate
            )
        return pd.Series(values, known.index).reindex(rows.index)

    rates = run.read(FACILITIES).select("bank_id", "facility_id", "interest_rate")
    rate = F.coalesce("interest_rate", F.lit(settings.interest_rate).cast("double"))
    with_rates = book.join(rates, ["bank_id", "facility_id"], "left").withColumn(
        "interest_rate", rate
    )
    needed = ["pd", "lgd", "ead", "in_default", "interest_rate"]
    return with_rates.withColumn(name, by_row(discounted, "double", needed))


def irb_capital(run: Run[Settings], book: DataFrame) -> DataFrame:
    """The capital of the facilities whose segment has an asset class."""
    irb, names = run.conf.portfolio.irb, IRB_CAPITAL.names

    def capital(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for batch in batches:
            for segment, rows in batch.groupby("segment"):
                terms, floored = irb.segments[segment], np.maximum(rows["pd"], irb.pd_floor)
                kind, turnover = terms.asset_class, terms.turnover_millions
                rate = irb.scaling * core.irb_capital(
                    kind, floored, rows["lgd"], maturity=terms.maturity_years, turnover=turnover
                )
                yield rows.assign(
                    asset_class=kind,
                    pd=floored,
                    correlation=core.irb_correlation(kind, floored, turnover),
                    risk_weight=12.5 * rate,
                    rwa=12.5 * rate * rows["ead"],
                    capital=rate * rows["ead"],
                )[names]

    mapped = book.where(F.col("segment").isin(*irb.segments))
    given = mapped.select(*(name for name in names if name in book.columns))
    return given.mapInPandas(capital, IRB_CAPITAL.spark_schema(*names))  # type: ignore[arg-type]
