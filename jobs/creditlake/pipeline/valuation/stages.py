"""Collateral and then loans through their UDFs, and what is added up from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from creditlake.lake.declarations import POOLED
from creditlake.lake.frames import union_by_name
from creditlake.pipeline.ingest.tables.history import REJECTED_FACILITIES
from creditlake.pipeline.ingest.tables.valuation import COLLATERAL, LOANS
from creditlake.pipeline.valuation import properties
from creditlake.pipeline.valuation.book import NO_SEGMENT
from creditlake.pipeline.valuation.loans import value_loans
from creditlake.pipeline.valuation.market import Market
from creditlake.pipeline.valuation.settings import Settings
from creditlake.pipeline.valuation.tables import (
    COLLATERAL_FORWARDS,
    COLLATERAL_VALUES,
    LOAN_VALUES,
    VALUATION_TOTALS,
)
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import bucket_count, by_bucket

_LOAN = ["bank_id", "loan_id"]
_OF_PROPERTIES = "collateral_id region kind value volatility carry senior_claims unusable notes"
_OUTCOMES = ("valued", "not_applicable", "failed")
_AMOUNTS = ("balance", "value", "expected_loss")
_WEIGHTS = {"cash_flow": 5, "closed_form": 2, "longstaff_schwartz": 250, "tree": 100}
"""The rows that a loan counts for when buckets are sized, so that slow methods get small ones."""

_WORTH_COMPILING = 300
"""Loans. The whole book decides, so that no figure hangs on how it is divided among tasks."""


def value_book(run: Run[Settings], markets: Mapping[str, Market]) -> None:
    loans, collateral = run.read(LOANS), run.read(COLLATERAL)
    count, with_options, assets = _counts(loans, collateral, run.conf.valuation.options.segments)
    if with_options >= _WORTH_COMPILING:
        markets = {bank: replace(market, compiled=True) for bank, market in markets.items()}
    valued = by_bucket(
        [collateral],
        ["bank_id", "collateral_id"],
        partial(properties.value_collateral, markets),
        ", ".join(f"`{name}` {kind}" for name, kind in properties.TYPES.items()),
        bucket_count(run, assets * len(run.conf.valuation.collateral.horizons)),
    )
    valued, is_forward, counted = run.keep(valued), F.isnotnull("years"), []
    if assets:
        run.write(COLLATERAL_VALUES, valued.where(~is_forward).select(*COLLATERAL_VALUES.names))
        run.write(COLLATERAL_FORWARDS, valued.where(is_forward).select(*COLLATERAL_FORWARDS.names))
        failed = valued.where(F.isnotnull("reason"))
        counted.append(failed.select("bank_id", "reason", F.lit("failed").alias("outcome")))
    if count:
        weight = sum(_WEIGHTS[method] for method in run.conf.valuation.methods)
        values = by_bucket(
            [loans, _about_loans(run, valued.where(~is_forward))],
            _LOAN,
            partial(value_loans, markets),
            LOAN_VALUES.spark_schema(*LOAN_VALUES.names),
            bucket_count(run, count * weight),
        )
        values = run.keep(values)
        run.write(LOAN_VALUES, values)
        counted.append(values)
    sums = _sums(counted)
    _warn_of_failures(run, sums[sums["failed"] > 0])
    if count:
        run.write(VALUATION_TOTALS, _with_pools(sums[sums["method"].notna()]))


def _counts(loans: DataFrame, collateral: DataFrame, segments: Sequence[str] | None) -> Row:
    """The loans, those of them in the option methods' segments, and the assets."""
    segment = F.coalesce("segment", F.lit(NO_SEGMENT))
    chosen = segment.isin(*segments) if segments else F.lit(segments is None)
    kinds = loans.select(F.lit(True).alias("is_loan"), chosen.alias("chosen"))
    kinds = kinds.union(
        collateral.select(F.lit(False).alias("is_loan"), F.lit(False).alias("chosen"))
    )
    counts = F.count_if("is_loan"), F.count_if("chosen"), F.count_if(~F.col("is_loan"))
    return kinds.agg(*counts).collect()[0]


def _about_loans(run: Run[Settings], valued: DataFrame) -> DataFrame:
    """The collateral of each loan, and a row for each table that rejected a row of it."""
    rows = valued.select(
        *_LOAN, *_OF_PROPERTIES.split(), F.lit(None).cast("string").alias("rejected")
    )
    if run.has(REJECTED_FACILITIES):
        marks = run.read(REJECTED_FACILITIES).select(*_LOAN, F.col("table_name").alias("rejected"))
        rows = union_by_name(rows, marks)
    return rows.where(F.isnotnull("loan_id"))


def _sums(parts: list[DataFrame]) -> pd.DataFrame:
    """By bank, segment and method, in one Spark job. Collateral has no method."""
    rows = union_by_name(*parts)
    schema = LOAN_VALUES.spark_schema()
    absent = {f.name: F.lit(None).cast(f.dataType) for f in schema if f.name not in rows.columns}
    has = {outcome: F.col("outcome") == outcome for outcome in _OUTCOMES}
    sums = (
        rows.withColumns(absent)
        .groupBy("bank_id", "segment", "method")
        .agg(
            *(F.count_if(where).alias(outcome) for outcome, where in has.items()),
            *(F.sum(F.when(has["valued"], F.col(name))).alias(name) for name in _AMOUNTS),
            F.sum(F.col("standard_error") ** 2).alias("variance"),
            F.min(F.when(has["failed"], F.col("reason"))).alias("reason"),
        )
    )
    return sums.toArrow().to_pandas()


def _with_pools(sums: pd.DataFrame) -> pd.DataFrame:
    """Each loan has its own seed, so the variances of their errors add up."""
    sums = pd.concat([sums, sums.assign(bank_id=POOLED)])
    sums = pd.concat([sums, sums.assign(segment=POOLED)])
    cells = sums.groupby(["bank_id", "segment", "method"])[[*_OUTCOMES, *_AMOUNTS, "variance"]]
    totals = cells.sum(min_count=1).reset_index()
    return totals.assign(standard_error=totals["variance"] ** 0.5)[VALUATION_TOTALS.names]


def _warn_of_failures(run: Run[Settings], sums: pd.DataFrame) -> None:
    for (bank, method), rows in sums.groupby(["bank_id", "method"], dropna=False):
        count, example = rows["failed"].sum(), rows["reason"].min()
        if pd.isna(method):
            message = f"Assets without a sustainable value: {count:,}, in collateral_values."
            run.warn("collateral_not_valued", f"{message} One reason: {example}", bank)
        else:
            message = f"Loans that {method} could not value: {count:,}, left out of its totals."
            run.warn("loans_not_valued", f"{message} One reason: {example}", bank)
