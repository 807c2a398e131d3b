"""Each loan's collateral as one asset, with the forward values that `valuation` gave it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore._arrays import Floats
from creditcore.provisions import Security
from creditlake.errors import ConfigurationError
from creditlake.pipeline.ingest.tables.history import REJECTED_FACILITIES
from creditlake.pipeline.ingest.tables.valuation import COLLATERAL
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.provisions.histories import FACILITY
from creditlake.pipeline.provisions.settings import Settings
from creditlake.pipeline.valuation.tables import COLLATERAL_FORWARDS, COLLATERAL_VALUES
from creditlake.runtime.run import Run
from creditlake.runtime.tables import JOB_STATUS
from creditlake.runtime.udfs import Cell

_ASSET = ["bank_id", "collateral_id"]


@dataclass(frozen=True)
class Sale:
    """How one bank and segment's collateral turns into money."""

    years: tuple[float, ...]
    cost: float
    delay: float
    unrecovered: float

    def security(self, loans: Mapping[str, Floats]) -> Security:
        """Of rows as `with_collateral` gives them."""
        return Security(
            self.years,
            np.column_stack([loans[f"forward_{place}"] for place in range(len(self.years))]),
            volatility=loans["volatility"],
            senior=loans["senior"],
            cost=self.cost,
            delay=self.delay,
            unrecovered=self.unrecovered,
        )


def sales(run: Run[Settings], cells: Iterable[Cell]) -> dict[Cell, Sale]:
    """For the cells whose LGD follows their collateral. A default that cures loses nothing."""
    chosen = [cell for cell in cells if cell.segment in run.conf.provisioning.collateral.segments]
    if not chosen:
        return {}
    rows, settings = run.fetch(PARAMETERS), run.conf.valuation
    rows = rows[rows["selected"] & (rows["parameter"] == "cure_rate")]
    cures = {Cell(row.bank_id, row.segment): row.value for row in rows.itertuples()}
    return {
        cell: Sale(
            (0, *settings.collateral.horizons),
            settings.loans.enforcement_cost,
            settings.loans.enforcement_years,
            (1 - cures.get(cell, 0)) * (1 - settings.loans.recourse),
        )
        for cell in chosen
    }


def with_collateral(run: Run[Settings], book: DataFrame) -> DataFrame:
    """`book` with `volatility`, `senior`, and forward_0, forward_1, … for today and each horizon.

    They are null unless the facility is a loan's `loan_id`, all of whose collateral is valued.
    """
    _require_valuation(run)
    horizons, column = (
        run.conf.valuation.collateral.horizons,
        run.conf.provisioning.collateral.value,
    )
    names = [f"forward_{place + 1}" for place in range(len(horizons))]
    at = [F.max(F.when(F.col("years") == years, F.col(column))) for years in horizons]
    wide = [value.alias(name) for value, name in zip(at, names, strict=True)]
    forwards = run.read(COLLATERAL_FORWARDS).groupBy(*_ASSET).agg(*wide)
    assets = (
        run.read(COLLATERAL_VALUES)
        .join(forwards, _ASSET, "left")
        .join(run.read(COLLATERAL).select(*_ASSET, "senior_claims"), _ASSET, "left")
        .where(F.isnotnull("loan_id"))
    )
    loans = assets.groupBy("bank_id", F.col("loan_id").alias("facility_id")).agg(
        F.sum("value").alias("forward_0"),
        *(F.sum(name).alias(name) for name in names),
        F.sum(F.col("value") * F.col("volatility")).alias("volatility"),
        F.sum(F.coalesce("senior_claims", F.lit(0.0))).alias("senior"),
        F.max(F.isnull(sum(map(F.col, names), F.col("value")))).alias("unvalued"),
    )
    if run.has(REJECTED_FACILITIES):
        marks = run.read(REJECTED_FACILITIES).where(F.col("table_name") == COLLATERAL.name)
        marks = marks.select("bank_id", F.col("loan_id").alias("facility_id"))
        loans = loans.join(marks, FACILITY, "left_anti")
    mean = F.when(F.col("forward_0") > 0, F.col("volatility") / F.col("forward_0")).otherwise(0.0)
    loans = loans.where(~F.col("unvalued")).drop("unvalued").withColumn("volatility", mean)
    return book.join(loans, FACILITY, "left")


def _require_valuation(run: Run[Settings]) -> None:
    states = run.fetch(JOB_STATUS)
    is_done = (states["status"][states["job"] == "valuation"] == "done").any()
    if not (is_done and run.has(COLLATERAL_FORWARDS)):
        raise ConfigurationError(
            "provisions.collateral needs the forward values of `valuation`, and it has given none "
            "for this date and scenario. Send `collateral`, and run valuation first."
        )
