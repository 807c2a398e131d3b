"""The facilities that were performing at the start of each cohort, and what became of them."""

import datetime as dt
from collections.abc import Mapping

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.ratings import CLOSED, DEFAULTED, MISSING, UNRATED
from creditlake.pipeline.ingest.tables.history import BALANCES, FACILITIES, REJECTED_FACILITIES
from creditlake.pipeline.parameters.pd.models import RATED
from creditlake.pipeline.parameters.risk_drivers import FACILITY, in_lake_currency
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.runtime.run import Run

_SEEN = ("date", "drawn", "credit_limit", "days_past_due", "status", "rating")


def cohort_starts(run: Run[Settings], monthly: pd.DataFrame) -> dict[str, list[dt.date]]:
    """For each bank, the cohorts that it has reported from start to end, the latest first.

    Cohorts follow each other, and the last ends with the last month.
    """
    months, found = run.conf.parameters.pd.cohort_months, {}
    for bank, seen in monthly.groupby("bank_id")["month"]:
        first, last = pd.Period(seen.min(), "M") - 1, pd.Period(seen.max(), "M")
        starts = pd.period_range(first, run.last_month_end, freq="M")[::-months]
        found[bank] = [start.end_time.date() for start in starts if start + months <= last]
    return found


def read_cohorts(run: Run[Settings], starts: Mapping[str, list[dt.date]]) -> DataFrame:
    """What the models read of a balance row for each, with obligor_id, segment and `to_rating`.

    Only the rows of a cohort's first and last month, and those that end a facility, are joined. A
    window over each facility's rows would take the embedded engine three times as long.
    """
    months = run.conf.parameters.pd.cohort_months
    began = {start for own in starts.values() for start in own}
    dates = sorted(began | {(pd.Period(start, "M") + months).end_time.date() for start in began})
    date, ending = F.col("date"), F.col("status").isin("written_off", "closed")
    seen = (
        _SEEN if run.conf.parameters.pd.models.keys() - set(RATED) else ("date", "status", "rating")
    )
    rows = run.keep(run.read(BALANCES).where(date.isin(dates) | ending).select(*FACILITY, *seen))
    endings = rows.where(ending).groupBy(*FACILITY).agg(F.min("date").alias("ended"))
    rows = rows.where(date.isin(dates))
    rating = F.coalesce("rating", F.lit(UNRATED))
    later = rows.select(*FACILITY, date.alias("end"), rating.alias("later"))

    # A bank that is late has not yet shown how its last cohort ends.
    reported = F.lit(False)
    for bank, own in starts.items():
        if own:
            reported |= (F.col("bank_id") == bank) & (date <= F.lit(max(own)))
    rows = rows.where(reported).withColumn("end", F.last_day(F.add_months("date", months)))
    owners = run.read(FACILITIES).select(*FACILITY, "obligor_id", "segment")
    if run.has(REJECTED_FACILITIES):
        owners = owners.join(run.read(REJECTED_FACILITIES), FACILITY, "left_anti")
    owners = owners.join(endings, FACILITY, "left").join(_spells(run), FACILITY, "left")
    rows = owners.join(rows, FACILITY, "inner").where(F.isnull("ended") | (date < F.col("ended")))
    rows = rows.join(later, [*FACILITY, "end"], "left")

    in_default = F.exists("spells", lambda s: (s["began"] <= date) & (date < s["ended"]))
    defaults = F.exists("spells", lambda s: (date < s["began"]) & (s["began"] <= F.col("end")))
    to_rating = (
        F.when(defaults, DEFAULTED)
        .when(F.col("ended") <= F.col("end"), CLOSED)
        .otherwise(F.coalesce("later", F.lit(MISSING)))
    )
    performing = rows.where(~in_default.eqNullSafe(True))
    names = [*FACILITY, "obligor_id", "segment", *seen]
    return in_lake_currency(run, performing.select(*names, to_rating.alias("to_rating")))


def _spells(run: Run[Settings]) -> DataFrame:
    """Each facility's episodes: the month's end at which one began, and at which it was over."""
    began = F.last_day("default_date")
    # A register may give a cure without its date, or write off a facility that is still reported.
    ended = F.coalesce(
        F.when(F.col("outcome") != "written_off", F.last_day("end_date")),
        F.when(F.col("cured"), began),
        F.lit("9999-12-31").cast("date"),
    )
    spell = F.struct(began.alias("began"), ended.alias("ended"))
    return run.read(EPISODES).groupBy(*FACILITY).agg(F.collect_list(spell).alias("spells"))
