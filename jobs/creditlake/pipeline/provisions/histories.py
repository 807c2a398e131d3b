"""What each facility's balances say beyond the last: its first rating, its end and its triggers."""

from collections.abc import Iterable
from dataclasses import asdict

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditcore.ratings import observed_pd
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.ingest.tables.history import BALANCES, REJECTED_FACILITIES
from creditlake.pipeline.provisions.settings import Settings
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Cell

FACILITY = ["bank_id", "facility_id"]


def months_between(late: Column, early: Column) -> Column:
    return ((F.year(late) - F.year(early)) * 12 + F.month(late) - F.month(early)).cast("long")


def read_histories(run: Run[Settings], with_ratings: bool) -> DataFrame:
    """A row a facility, from the job's one pass over `balances`."""
    staging, date, status = run.conf.provisioning.staging, F.col("date"), F.col("status")
    facts = {
        "first_month": (F.min, date),
        "last_month": (F.max, date),
        "closed_on": (F.min, F.when(status == "closed", date)),
        "written_off_on": (F.min, F.when(status == "written_off", date)),
    }
    if staging.probation_months:
        triggers = F.col("days_past_due") > staging.days_past_due
        for name in staging.statuses:
            triggers |= status == name
        facts["triggered_on"] = F.max, F.when(triggers, date)
    rows = run.read(BALANCES).where(date <= F.lit(run.last_month_end))
    # By rating first: Apache Spark would sort the whole panel to pick a text from each group.
    grouped = rows.groupBy(*FACILITY, *["rating"] * with_ratings)
    found = grouped.agg(*(end(day).alias(name) for name, (end, day) in facts.items()))
    if with_ratings:
        rated_on = F.when(F.isnotnull("rating"), F.col("first_month"))
        found = found.groupBy(*FACILITY).agg(
            *(end(name).alias(name) for name, (end, _) in facts.items()),
            F.min(rated_on).alias("rated_on"),
            F.min_by("rating", rated_on).alias("first_rating"),
        )
    unread = {"rated_on": "date", "first_rating": "string", "triggered_on": "date"}
    nulls = {n: F.lit(None).cast(kind) for n, kind in unread.items() if n not in found.columns}
    return run.keep(found.withColumns(nulls) if nulls else found)


def count_prepayments(
    run: Run[Settings], histories: DataFrame, terms: DataFrame, monthly: pd.DataFrame
) -> pd.Series:
    """By bank and segment: the facilities that left while performing, before their maturity.

    A facility leaves with a `closed` row, or by missing from all of its bank's later months.
    """
    lasts = monthly.groupby("bank_id")["month"].max().dt.date.rename("reported").reset_index()
    reported = run.small_frame(lasts.to_dict("records"), "bank_id string, reported date")
    gone = F.when(
        F.col("last_month") < F.col("reported"), F.last_day(F.add_months("last_month", 1))
    )
    left_on = F.col("left_on")
    rows = (
        histories.join(F.broadcast(reported), "bank_id", "inner")
        .withColumn("left_on", F.coalesce("closed_on", gone))
        .where((left_on > F.col("first_month")) & F.isnull("written_off_on"))
        .join(terms.select(*FACILITY, "segment", "due_on"), FACILITY, "inner")
        .where(F.isnull("due_on") | (left_on < F.col("due_on")))
    )
    # A register may give a cure without its date.
    cured_on = F.when(F.col("cured"), F.last_day(F.coalesce("end_date", "default_date")))
    ends = [F.max(~F.col("cured")).alias("failed"), F.max(cured_on).alias("cured_on")]
    spells = run.read(EPISODES).groupBy(*FACILITY).agg(*ends)
    was_in_default = F.col("failed") | (F.col("cured_on") >= left_on)
    rows = rows.join(spells, FACILITY, "left").where(~F.coalesce(was_in_default, F.lit(False)))
    if run.has(REJECTED_FACILITIES):
        rows = rows.join(run.read(REJECTED_FACILITIES).select(*FACILITY), FACILITY, "left_anti")
    counts = rows.groupBy("bank_id", "segment").agg(F.count("*").alias("n")).toArrow().to_pandas()
    return counts.set_index(["bank_id", "segment"])["n"]


def prepayment_rates(
    run: Run[Settings], cells: Iterable[Cell], prepaid: pd.Series, monthly: pd.DataFrame
) -> pd.DataFrame:
    """Rows of `prepayment_rates`: the assumption, or else the bank's own rate, or the pool's."""
    counts = monthly.groupby(["bank_id", "segment"])[["performing", "defaults"]].sum()
    months = counts["performing"] - counts["defaults"]
    own = pd.DataFrame({"months": months, "prepaid": prepaid.reindex(months.index, fill_value=0)})
    sums = dict(own.iterrows())
    sums |= {(POOLED, segment): row for segment, row in own.groupby("segment").sum().iterrows()}
    rows = []
    for cell in cells:
        assumed, found = run.conf.assumptions.get(cell.segment), {"method": "none", "value": 0.0}
        if assumed and assumed.prepayment is not None:
            found = {"method": "assumed", "value": assumed.prepayment}
        elif not (assumed and assumed.pd is not None):
            for method, bank in (("pooled", POOLED), ("observed", cell.bank_id)):
                if (seen := sums.get((bank, cell.segment))) is not None and seen["months"] > 0:
                    # One that skips a month and then closes may outnumber the months counted.
                    rate = observed_pd(seen["prepaid"], max(seen["months"], seen["prepaid"]))
                    found = {"method": method, **asdict(rate)}
        rows.append(asdict(cell) | found)
    return pd.DataFrame(rows)
