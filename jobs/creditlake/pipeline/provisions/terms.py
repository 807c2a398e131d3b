"""Each facility's maturity, repayment and rates: its own, or else its segment's assumption."""

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.errors import ConfigurationError
from creditlake.pipeline.ingest.tables.history import FACILITIES
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS
from creditlake.pipeline.parameters.tables.live import read_live_parameters
from creditlake.pipeline.provisions.histories import FACILITY, months_between
from creditlake.pipeline.provisions.settings import MOST_MONTHS, REPAYMENTS, Settings
from creditlake.runtime.run import Run

_ASSUMED = {
    "repayment": "string",
    "interest_rate": "double",
    "term_months": "int",
    "remaining_months": "long",
}
_GAPS = {
    "no_life": ("term_months, or remaining_months", "have no maturity_date"),
    "no_age": ("remaining_months", "have no maturity_date, nor an origination_date"),
    "no_repayment": ("repayment", f"have no repayment that is one of {', '.join(REPAYMENTS)}"),
    "no_rate": ("interest_rate", "have no interest_rate"),
}


def read_terms(run: Run[Settings]) -> DataFrame:
    """`facilities` beside its assumptions. `due_on` is the end of the month of its maturity."""
    given = [
        {"segment": segment, **{f"_{name}": getattr(own, name) for name in _ASSUMED}}
        for segment, own in run.conf.assumptions.items()
    ]
    schema = ", ".join(["segment string", *(f"_{name} {kind}" for name, kind in _ASSUMED.items())])
    sent = run.read(FACILITIES)
    # They are further columns, so that a bank which has risk drivers of these names keeps them.
    effective, repayment = (
        (F.col(name) if name in sent.columns else F.lit(None)).cast("string")
        for name in ("effective_rate", "repayment")
    )
    # Systems write 9999-12-31 for no maturity.
    is_real = months_between(F.col("maturity_date"), F.lit(run.last_month_end)) <= MOST_MONTHS
    is_dated = F.year("origination_date").between(1901, run.last_month_end.year)
    rows = sent.select(
        *FACILITY,
        "segment",
        "interest_rate",
        effective.alias("sent_rate"),
        repayment.alias("sent_repayment"),
        F.when(F.lower(repayment).isin(*REPAYMENTS), F.lower(repayment)).alias("repayment"),
        F.when(is_dated, F.col("origination_date")).alias("origination_date"),
        F.when(is_real, F.col("maturity_date")).alias("maturity_date"),
    ).join(F.broadcast(run.small_frame(given, schema)), "segment", "left")
    by_term = F.add_months("origination_date", F.col("_term_months"))
    return rows.withColumn("due_on", F.last_day(F.coalesce("maturity_date", by_term)))


def with_terms(run: Run[Settings], terms: DataFrame) -> DataFrame:
    """`live_parameters` with the terms that its provision takes. One that is lacking is null."""
    rows = run.read(LIVE_PARAMETERS).join(terms.drop("segment"), FACILITY, "left")
    is_line = F.isnotnull("credit_limit") & F.isnull("maturity_date")
    repayment = F.coalesce("repayment", "_repayment", F.when(is_line, "revolving"))
    life = F.coalesce(
        months_between(F.col("due_on"), F.lit(run.last_month_end)),
        "_remaining_months",
        F.when(repayment == "revolving", run.conf.provisioning.revolving_months),
    )
    sent_rate = F.col("sent_rate").try_cast("double")
    # Only an annuity's schedule needs the contract's rate.
    needs_rate = repayment.eqNullSafe("annuity") | F.isnull(sent_rate)
    rate = F.coalesce("interest_rate", F.when(needs_rate, F.col("_interest_rate")))
    lacks = {
        "maturity": F.isnull("maturity_date"),
        "repayment": F.isnull("repayment"),
        "rate": F.isnull("interest_rate") & needs_rate,
    }
    assumed = F.concat_ws(", ", *(F.when(holds, name) for name, holds in lacks.items()))
    found = {
        "life_months": F.when(life < 1, 1).when(life > MOST_MONTHS, MOST_MONTHS).otherwise(life),
        "repayment": repayment,
        "interest_rate": rate,
        "effective_rate": F.coalesce(sent_rate, rate),
        "assumed": F.when(assumed != "", assumed),
        "no_rate": needs_rate & F.isnull(rate),
    }
    performing = [F.when(~F.col("in_default"), value).alias(name) for name, value in found.items()]
    unknown = F.when(F.isnull("repayment"), F.col("sent_repayment")).alias("odd_repayment")
    return rows.select(*LIVE_PARAMETERS.names, "sent_rate", "_term_months", unknown, *performing)


def take_census(run: Run[Settings], book: DataFrame) -> pd.DataFrame:
    """A row for each live bank and segment. Stops, naming the settings, if a term is lacking."""
    performs, rate = ~F.col("in_default"), F.col("sent_rate").try_cast("double")
    in_percent = (rate > 1) & ~F.coalesce(F.col("interest_rate") > rate / 10, F.lit(False))
    is_odd = F.isnotnull("sent_rate") & (F.isnull(rate) | (rate <= -1) | in_percent)
    methods = F.concat_ws(" ", "lgd_method", "leq_method")
    tests: dict[str, Column] = {
        "performing": performs,
        "unestimated": F.isnull(F.col("pd") + F.col("lgd") + F.col("ead")),
        "no_life": performs & F.isnull("life_months") & F.isnull("_term_months"),
        "no_age": performs & F.isnull("life_months") & F.isnotnull("_term_months"),
        "no_repayment": performs & F.isnull("repayment"),
        "no_rate": F.col("no_rate"),
        "prudent": performs & (methods.contains("downturn") | methods.contains("margin")),
    }
    counts = [F.sum(F.when(test, 1).otherwise(0)).alias(name) for name, test in tests.items()]
    odd = [
        F.min(F.when(performs & is_odd, F.col("sent_rate"))).alias("odd_rate"),
        F.min(F.when(performs, F.col("odd_repayment"))).alias("odd_repayment"),
    ]
    census = book.groupBy("bank_id", "segment").agg(*counts, *odd).toArrow().to_pandas()
    census = census.sort_values(["bank_id", "segment"], ignore_index=True)
    if census["unestimated"].any():
        read_live_parameters(run, list(run.conf.banks))
    for row in census.dropna(subset="odd_repayment").itertuples():
        message = (
            f"A repayment such as '{row.odd_repayment}' is none of {', '.join(REPAYMENTS)}, and "
            "counts as not sent. The column's `codes` can translate it."
        )
        run.warn("unknown_repayment", message, row.bank_id, row.segment)
    _refuse_gaps(census)
    for row in census[census["prudent"] > 0].itertuples():
        message = (
            "An allowance is to be unbiased, and this LGD or LEQ is a downturn's or has a margin. "
            "Work out provisions in a scenario without those."
        )
        run.warn("prudent_parameters", message, row.bank_id, row.segment)
    return census


def _refuse_gaps(census: pd.DataFrame) -> None:
    for row in census.dropna(subset="odd_rate").itertuples():
        raise ConfigurationError(
            f"{row.bank_id} has the effective_rate '{row.odd_rate}' in {row.segment}, which is no "
            "yearly rate as a fraction. Correct it, or for percent set "
            f"banks.{row.bank_id}.tables.facilities.columns.effective_rate.scale to 0.01."
        )
    faults = [
        f"  assumptions.{segment}.{setting} ({counts[gap]:,} live facilities {lack})"
        for segment, counts in census.groupby("segment")[list(_GAPS)].sum().iterrows()
        for gap, (setting, lack) in _GAPS.items()
        if counts[gap]
    ]
    if faults:
        raise ConfigurationError(
            "Some facilities lack what their provision needs. Send it in `facilities`, or set "
            "these, as in `assumptions: {mortgage: {term_months: 360}}`:\n" + "\n".join(faults)
        )
