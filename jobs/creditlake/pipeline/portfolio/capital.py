"""Regulatory capital: of each facility, and under Basel 3.1 of each bank after the output floor."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore import portfolio as core
from creditlake.lake.declarations import POOLED
from creditlake.lake.frames import named
from creditlake.pipeline.ingest.tables.history import FACILITIES
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS
from creditlake.pipeline.portfolio.settings import Irb, IrbSegment, Settings
from creditlake.pipeline.portfolio.tables import CAPITAL_TOTALS, IRB_CAPITAL
from creditlake.runtime.run import Run

_FACILITY = ["bank_id", "facility_id"]
_MOST_LTV = 5  # past that it was sent in percent, or is a code for none


def write_capital(run: Run[Settings], book: DataFrame) -> None:
    """For the facilities whose segment has an asset class."""
    irb, names = run.conf.portfolio.irb, IRB_CAPITAL.names

    def adapter(batches: Any) -> Iterator[pd.DataFrame]:
        for batch in batches:
            for segment, rows in batch.groupby("segment"):
                yield capital(irb, irb.segments[segment], rows)[names]

    mapped = book.where(F.col("segment").isin(*irb.segments))
    given = mapped.select(*(name for name in names if name in book.columns))
    is_final = irb.framework == "basel_3_1"
    given = _with_limits_and_homes(run, given) if is_final else given
    run.write(IRB_CAPITAL, given.mapInPandas(adapter, IRB_CAPITAL.spark_schema(*names)))
    if is_final:
        _write_totals(run)


def capital(irb: Irb, terms: IrbSegment, rows: pd.DataFrame) -> pd.DataFrame:
    kind, is_final = terms.asset_class, irb.framework == "basel_3_1"
    rows = rows.assign(pd=np.maximum(rows["pd"], irb.pd_floor))
    rows = (
        _floored(irb, terms, rows) if is_final else rows.assign(ltv=np.nan, standardised_rwa=np.nan)
    )
    firm: Any = {"turnover": terms.turnover_millions, "large_financial": terms.large_financial}
    rate = irb.scaling * core.irb_capital(
        kind, rows["pd"], rows["lgd"], maturity=terms.maturity_years, **firm
    )
    if is_final:
        unexpected = core.defaulted_capital(rows["lgd"], rows["elbe"])
        rate = np.where(rows["in_default"], unexpected, rate)
    expected = rows["pd"] * rows["lgd"] * rows["ead"]
    return rows.assign(
        asset_class=kind,
        correlation=core.irb_correlation(kind, rows["pd"], **firm),
        risk_weight=12.5 * rate,
        rwa=12.5 * rate * rows["ead"],
        capital=rate * rows["ead"],
        expected_loss=rows["expected_loss"].where(rows["in_default"], expected),
    )


def _floored(irb: Irb, terms: IrbSegment, rows: pd.DataFrame) -> pd.DataFrame:
    kind, defaulted = terms.asset_class, rows["in_default"]
    drawn, elbe = rows["drawn"].fillna(rows["ead"]), rows["elbe"].fillna(rows["lgd"])
    inputs = core.floored_inputs(
        kind,
        rows["pd"],
        rows["lgd_in_default"].fillna(rows["lgd"]),
        rows["ead"],
        drawn=drawn,
        undrawn=(rows["credit_limit"] - drawn).fillna(0).clip(lower=0),
        conversion=terms.conversion,
        transactor=terms.transactor,
        collateral=terms.collateral,
        secured_share=terms.secured_share,
    )
    is_home = kind == "residential_mortgage"
    ltv = rows["ltv"].where(is_home & (rows["ltv"] > 0) & (rows["ltv"] <= _MOST_LTV))
    usual = core.standardised_weight(
        kind, transactor=terms.transactor, turnover=terms.turnover_millions
    )
    by_ltv = core.standardised_weight(kind, ltv=ltv.fillna(1), loan_splitting=irb.loan_splitting)
    in_default = core.standardised_weight(kind, provisioned=elbe)
    weight = np.select([defaulted, ltv.notna()], [in_default, by_ltv], usual)
    floored = {"pd": inputs.pd, "lgd": inputs.lgd, "ead": inputs.ead}
    return rows.assign(
        **floored, elbe=elbe, ltv=ltv, standardised_rwa=weight * inputs.standardised_ead
    )


def _with_limits_and_homes(run: Run[Settings], book: DataFrame) -> DataFrame:
    """A row of `exposures` has none of these, and counts as fully drawn."""
    live = run.read(LIVE_PARAMETERS)
    live = live.select(*_FACILITY, "drawn", "credit_limit", "elbe", "lgd_in_default")
    book, column = book.join(live, _FACILITY, "left"), run.conf.portfolio.irb.ltv_column
    facilities = run.read(FACILITIES)
    if column not in facilities.columns:
        return book.withColumn("ltv", F.lit(None).cast("double"))
    ltv = named(column).try_cast("double").alias("ltv")
    return book.join(facilities.select(*_FACILITY, ltv), _FACILITY, "left")


def _write_totals(run: Run[Settings]) -> None:
    """The floor is on each bank's totals, and the pool adds up the banks."""
    irb = run.conf.portfolio.irb
    is_home = (F.col("asset_class") == "residential_mortgage") & ~F.col("in_default")
    amounts = {"irb_rwa": "rwa", "standardised_rwa": "standardised_rwa"}
    rows = (
        run.read(IRB_CAPITAL)
        .groupBy("bank_id")
        .agg(
            *(F.sum(column).alias(name) for name, column in amounts.items()),
            F.count(F.when(is_home & F.isnull("ltv"), 1)).alias("without_ltv"),
        )
    )
    banks = rows.toArrow().to_pandas().sort_values("bank_id").round(2)
    for row in banks[banks["without_ltv"] > 0].itertuples():
        message = (
            f"{row.without_ltv:,} home loans have no fraction in the column '{irb.ltv_column}' of "
            "`facilities`, and take the standardised weight of other retail. Send it, or set "
            "portfolio.irb.ltv_column or the column's scale."
        )
        run.warn("no_ltv", message, row.bank_id)
    banks["rwa"] = core.output_floor(banks["irb_rwa"], banks["standardised_rwa"], irb.output_floor)
    banks = banks.assign(floor_add_on=banks["rwa"] - banks["irb_rwa"], capital=banks["rwa"] / 12.5)
    rows = pd.concat([banks, banks.assign(bank_id=POOLED)]).groupby("bank_id").sum().round(2)
    run.write(CAPITAL_TOTALS, rows.reset_index())
