"""What staging needs of each facility's past: its first rating or score, and its last trigger."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.pipeline.parameters.tables.pd import ORIGINATION_SCORES, PD_SCORES
from creditlake.pipeline.provisions.histories import FACILITY, months_between
from creditlake.pipeline.provisions.settings import Settings
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.runtime.run import Run


def with_past(
    run: Run[Settings],
    book: DataFrame,
    histories: DataFrame,
    opening: DataFrame | None,
    with_scores: bool,
) -> DataFrame:
    """`book` with first_rating, rated_months and months_since_trigger.

    With scores also scored_pd, first_pd, first_days_past_due and scored_months.
    """

    def since(day: str) -> Column:
        return months_between(F.lit(run.last_month_end), F.col(day))

    past = histories.select(
        *FACILITY,
        "first_rating",
        since("rated_on").alias("rated_months"),
        since("triggered_on").alias("months_since_trigger"),
    )
    book = book.join(past, FACILITY, "left")
    if run.conf.provisioning.staging.probation_months:
        cures = run.read(EPISODES).where(F.col("cured")).groupBy(*FACILITY)
        # The month of a cure is the first out of default.
        earlier = [cures.agg((F.min(since("end_date")) + 1).alias("earlier"))]
        if opening is not None:
            waited = F.col("months_since_trigger") + since("since")
            earlier.append(opening.select(*FACILITY, waited.alias("earlier")))
        for rows in earlier:
            least = F.least("months_since_trigger", "earlier")
            book = book.join(rows, FACILITY, "left").withColumn("months_since_trigger", least)
            book = book.drop("earlier")
    if not with_scores:
        return book
    today = run.read(PD_SCORES).where(F.col("method") == "scorecard")
    first = run.read(ORIGINATION_SCORES).select(
        *FACILITY,
        F.col("pd").alias("first_pd"),
        F.col("days_past_due").alias("first_days_past_due"),
        since("date").alias("scored_months"),
    )
    today = today.select(*FACILITY, F.col("pd").alias("scored_pd"))
    return book.join(today, FACILITY, "left").join(first, FACILITY, "left")
