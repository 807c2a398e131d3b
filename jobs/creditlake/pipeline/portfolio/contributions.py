"""Contributions by obligor, segment and bank, worked out on the executors in two passes.

The first sums the covariances and tail losses, so that the second can share each total exactly.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore import portfolio as core
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.counterparties import as_in_pool
from creditlake.pipeline.portfolio.methods import Contributor, TailContributor
from creditlake.pipeline.portfolio.settings import Portfolio, Settings
from creditlake.pipeline.portfolio.tables import OBLIGOR_CONTRIBUTIONS, RISK_CONTRIBUTIONS
from creditlake.runtime.editions import LATEST, differ
from creditlake.runtime.run import Run

_BOOK = ["bank_id", "model"]
_CELL = ["member_bank_id", "segment"]
_MOMENTS = ["expected_loss", "covariance", "tail", "room"]


@dataclass(frozen=True)
class Totals:
    """One model's figures for one book, and what gives each obligor's moments in it."""

    bank_id: str
    model: str
    contributor: Contributor
    tail: TailContributor | None
    std: float
    var: float
    expected_shortfall: float


def write_contributions(
    run: Run[Settings], book: DataFrame, obligors: DataFrame, totals: Sequence[Totals]
) -> None:
    settings, names = run.conf.portfolio, OBLIGOR_CONTRIBUTIONS.names
    keys = ["bank_id", "obligor_id"]
    segments = book.where(~F.col("in_default")).groupBy(*keys, "segment")
    rows = obligors.join(segments.agg(F.sum("expected_loss").alias("part")), keys)

    def summed(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for moments in _moments(batches, totals):
            yield moments.groupby([*_BOOK, *_CELL], as_index=False)[_MOMENTS].sum()

    labels = ", ".join(f"{name} string" for name in [*_BOOK, *_CELL])
    figures = ", ".join(f"{name} double" for name in _MOMENTS)
    sums = rows.mapInPandas(summed, f"{labels}, {figures}")  # type: ignore[arg-type]
    sums = sums.groupBy(*_BOOK, *_CELL).agg(*(F.sum(name).alias(name) for name in _MOMENTS))
    cells = pd.DataFrame(sums.collect(), columns=sums.columns)
    if cells.empty:
        return
    wholes = {key: own[_MOMENTS] for key, own in cells.groupby(_BOOK)}
    by_book = {(each.bank_id, each.model): each for each in totals}

    def shared(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for moments in _moments(batches, totals):
            yield _shared(moments, by_book, wholes, settings)[names]

    schema = OBLIGOR_CONTRIBUTIONS.spark_schema(*names)
    run.write(OBLIGOR_CONTRIBUTIONS, rows.mapInPandas(shared, schema))  # type: ignore[arg-type]
    pool = cells[cells["bank_id"] == POOLED]
    cells = pd.concat([cells, pool.assign(member_bank_id=POOLED)])
    cells = pd.concat([cells, cells.assign(segment=POOLED)])
    cells = cells.groupby([*_BOOK, *_CELL], as_index=False)[_MOMENTS].sum()
    found = pd.concat(_shared(own, by_book, wholes, settings) for _, own in cells.groupby(_BOOK))
    run.write(RISK_CONTRIBUTIONS, found)
    if run.conf.is_superseded("portfolio.allocation"):
        _compare_editions(run, found)


def _compare_editions(run: Run[Settings], cells: pd.DataFrame) -> None:
    pooled = cells[(cells["bank_id"] == POOLED) & cells["euler"].notna()]
    for row in pooled[(pooled[_CELL] != POOLED).all(axis=1)].itertuples():
        if differ(row.expected_shortfall, row.euler):
            message = (
                f"Model {row.model}: its part of the expected shortfall is "
                f"{row.expected_shortfall:,.0f} by covariance. Edition {LATEST} follows Euler's "
                f"rule, and gives {row.euler:,.0f}. Set `edition: {LATEST}` to use it."
            )
            run.warn("edition_allocation", message, row.member_bank_id, row.segment)


def _moments(batches: Iterator[pd.DataFrame], totals: Sequence[Totals]) -> Iterator[pd.DataFrame]:
    """Each row's moments, a frame for each book and model that it is in."""
    for batch in batches:
        for each in totals:
            rows = batch if each.bank_id == POOLED else batch[batch["bank_id"] == each.bank_id]
            if rows.empty:
                continue
            seen = as_in_pool(rows) if each.bank_id == POOLED else rows
            found, whole = each.contributor(seen), seen["loss"] * seen["pd"]
            share = (rows["part"] / whole).where(whole > 0, 0)
            tail = each.tail(seen) if each.tail else core.TailLosses(np.zeros(1), np.zeros(1))
            yield rows[["obligor_id", "segment"]].assign(
                bank_id=each.bank_id,
                model=each.model,
                member_bank_id=rows["bank_id"],
                expected_loss=share * found.expected_loss,
                covariance=share * found.covariance,
                tail=share.to_numpy() * tail.expected,
                room=share.to_numpy() * tail.room,
            )


def _shared(
    moments: pd.DataFrame,
    totals: Mapping[tuple[str, str], Totals],
    wholes: Mapping[tuple[str, str], pd.DataFrame],
    settings: Portfolio,
) -> pd.DataFrame:
    """Rows of one book and model, with their parts of its totals."""
    key = moments["bank_id"].iloc[0], moments["model"].iloc[0]
    own, whole, total = _as_core(moments), _as_core(wholes[key]), totals[key]
    var = own.allocate(total.var, whole)
    euler = np.full(len(moments), np.nan)
    if total.tail:
        euler = _in_tail(moments).allocate(total.expected_shortfall, _in_tail(wholes[key]))
    is_euler = total.tail is not None and settings.allocation == "euler"
    return moments.assign(
        level=settings.contribution_level,
        std=own.share(whole) * total.std,
        economic_capital=var - own.expected_loss,
        var=var,
        expected_shortfall=euler if is_euler else own.allocate(total.expected_shortfall, whole),
        allocation="euler" if is_euler else "covariance",
        euler=euler,
    )


def _as_core(moments: pd.DataFrame) -> core.Contributions:
    return core.Contributions(moments["expected_loss"].to_numpy(), moments["covariance"].to_numpy())


def _in_tail(moments: pd.DataFrame) -> core.TailLosses:
    return core.TailLosses(moments["tail"].to_numpy(), moments["room"].to_numpy())
