"""The `provisions` job: curves and links on the driver, and each facility's allowance in a UDF."""

from collections.abc import Mapping
from functools import partial

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.lake.declarations import Table
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS
from creditlake.pipeline.provisions import kernel, tables
from creditlake.pipeline.provisions.collateral import sales, with_collateral
from creditlake.pipeline.provisions.histories import (
    FACILITY,
    count_prepayments,
    prepayment_rates,
    read_histories,
)
from creditlake.pipeline.provisions.kernel import Basis
from creditlake.pipeline.provisions.movement import movements, read_opening
from creditlake.pipeline.provisions.origination import with_past
from creditlake.pipeline.provisions.outlooks import link_outlooks
from creditlake.pipeline.provisions.settings import Settings
from creditlake.pipeline.provisions.term_structures import RATED, SCORECARD, curve_rows, read_curves
from creditlake.pipeline.provisions.terms import read_terms, take_census, with_terms
from creditlake.pipeline.provisions.totals import add_up, summary_tables
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS
from creditlake.runtime.run import NothingToDo, Run
from creditlake.runtime.udfs import Cell, bucket_count, by_bucket, stack

OUTPUTS = tuple(table for table in vars(tables).values() if isinstance(table, Table))


def execute(run: Run[Settings]) -> None:
    if run.conf.provisions is None:
        raise NothingToDo("the configuration has no section `provisions`")
    opening = read_opening(run)
    if not run.has(LIVE_PARAMETERS) and opening.rows is None:
        raise NothingToDo("no bank has a live facility")
    terms, monthly = read_terms(run), run.fetch(DEFAULT_COUNTS)
    book = with_terms(run, terms)
    census = take_census(run, book)
    _warn_of_unused_segments(run, set(census["segment"]))
    cells = [Cell(row.bank_id, row.segment) for row in census.itertuples() if row.performing]

    curves = read_curves(run, cells)
    measures = {own.staged_by for own in curves.values()}
    histories = read_histories(run, with_ratings=not measures.isdisjoint(RATED))
    with run.meanwhile(partial(count_prepayments, run, histories, terms, monthly)) as (prepaid,):
        outlooks, found = link_outlooks(run, cells, monthly)
    found[tables.PREPAYMENT_RATES] = prepayment_rates(run, cells, prepaid.result(), monthly)
    found[tables.PD_TERM_STRUCTURES] = stack(curve_rows(curves))
    rates, secured = found[tables.PREPAYMENT_RATES].get("value", ()), sales(run, cells)
    bases = {
        cell: Basis(curves[cell], outlooks[cell], rate, secured.get(cell))
        for cell, rate in zip(cells, rates, strict=True)
    }

    book = with_past(run, book, histories, opening.rows, with_scores=SCORECARD in measures)
    book = with_collateral(run, book) if secured else book
    rows = _provide(run, bases, book, int(census["performing"].sum()))
    sums, provisions = add_up(rows), rows.where(F.isnull("outlook"))
    _warn_of_missing_collateral(run, sums)
    steps = movements(run, opening, provisions, histories)
    found |= summary_tables(run, sums, steps, opening)
    own = provisions.select(*tables.PROVISIONS.names)
    with run.meanwhile(partial(run.write, tables.PROVISIONS, own)):
        for table, figures in found.items():
            if not figures.empty:
                run.write(table, figures.reindex(columns=table.names))


def _provide(
    run: Run[Settings], bases: Mapping[Cell, Basis], book: DataFrame, count: int
) -> DataFrame:
    schema = ", ".join(f"`{name}` {kind}" for name, kind in kernel.TYPES.items())
    unread = (
        "sector",
        "credit_limit",
        "leq",
        "leq_method",
        "lgd_method",
        "sent_rate",
        "odd_repayment",
        "counterparty_id",
        "currency",
        "exchange_rate",
    )
    provide = partial(kernel.provide, run.conf.provisioning, bases)
    return run.keep(
        by_bucket([book.drop(*unread)], FACILITY, provide, schema, bucket_count(run, count))
    )


def _warn_of_unused_segments(run: Run[Settings], segments: set[str]) -> None:
    settings = run.conf.provisioning
    named = {*settings.link.approved, *settings.collateral.segments, *settings.cancellable}
    for name in sorted(named - segments):
        message = f"provisions names the segment '{name}', which has no live facility."
        run.warn("unused_setting", message)


def _warn_of_missing_collateral(run: Run[Settings], sums: pd.DataFrame) -> None:
    chosen = sums["segment"].isin(run.conf.provisioning.collateral.segments)
    counts = sums[chosen & sums["in_default"].eq(False)].groupby(["bank_id", "segment"])["own_lgd"]
    for (bank, segment), count in counts.sum().items():
        if count:
            message = (
                f"{count:,} facilities have no collateral that is all valued under their id as "
                "loan_id, and keep their estimated LGD. `provisions.lgd` shows which."
            )
            run.warn("no_collateral", message, bank, segment)
