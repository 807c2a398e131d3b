"""Each facility's expected loss with its interest accrued, and discounted."""

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore import high_rates
from creditcore import portfolio as core
from creditlake.pipeline.ingest.tables.history import FACILITIES
from creditlake.pipeline.portfolio.settings import Settings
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
