"""Contributions by obligor, segment and bank, worked out on the executors in two passes.

The first sums the covariances, so that the second can share each total out exactly.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore import portfolio as core
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.methods import Contributor
from creditlake.pipeline.portfolio.settings import Settings
from creditlake.pipeline.portfolio.tables import OBLIGOR_CONTRIBUTIONS, RISK_CONTRIBUTIONS
from creditlake.runtime.run import Run

_BOOK = ["bank_id", "model"]
_CELL = ["member_bank_id", "segment"]
_MOMENTS = ["expected_loss", "covariance"]


@dataclass(frozen=True)
class Totals:
    """One model's figures for one book, and what gives each obligor's moments in it."""

    bank_id: str
    model: str
    contributor: Contributor
    std: float
    var: float
    expected_shortfall: float


def write_contributions(
    run: Run[Settings], book: DataFrame, obligors: DataFrame, totals: Sequence[Totals]
) -> None:
    level, names = run.conf.portfolio.contribution_level, OBLIGOR_CONTRIBUTIONS.names
    keys = ["bank_id", "obligor_id"]
    segments = book.where(~F.col("in_default")).groupBy(*keys, "segment")
    rows = obligors.join(segments.agg(F.sum("expected_loss").alias("part")), keys)

    def summed(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for moments in _moments(batches, totals):
            yield moments.groupby([*_BOOK, *_CELL], as_index=False)[_MOMENTS].sum()

    labels = ", ".join(f"{name} string" for name in [*_BOOK, *_CELL])
    sums = rows.mapInPandas(summed, f"{labels}, expected_loss double, covariance double")  # type: ignore[arg-type]
    sums = sums.groupBy(*_BOOK, *_CELL).agg(*(F.sum(name).alias(name) for name in _MOMENTS))
    cells = pd.DataFrame(sums.collect(), columns=sums.columns)
    if cells.empty:
        return
    wholes = {key: _as_core(own) for key, own in cells.groupby(_BOOK)}
    by_book = {(each.bank_id, each.model): each for each in totals}

    def shared(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for moments in _moments(batches, totals):
            yield _shared(moments, by_book, wholes, level)[names]

    schema = OBLIGOR_CONTRIBUTIONS.spark_schema(*names)
    run.write(OBLIGOR_CONTRIBUTIONS, rows.mapInPandas(shared, schema))  # type: ignore[arg-type]
    pool = cells[cells["bank_id"] == POOLED]
    cells = pd.concat([cells, pool.assign(member_bank_id=POOLED)])
    cells = pd.concat([cells, cells.assign(segment=POOLED)])
    cells = cells.groupby([*_BOOK, *_CELL], as_index=False)[_MOMENTS].sum()
    parts = [_shared(own, by_book, wholes, level) for _, own in cells.groupby(_BOOK)]
    run.write(RISK_CONTRIBUTIONS, pd.concat(parts))


def _moments(batches: Iterator[pd.DataFrame], totals: Sequence[Totals]) -> Iterator[pd.DataFrame]:
    """Each row's expected loss and covariance, a frame for each book and model that it is in."""
    for batch in batches:
        for each in totals:
            rows = batch if each.bank_id == POOLED else batch[batch["bank_id"] == each.bank_id]
            if rows.empty:
                continue
            found, whole = each.contributor(rows), rows["loss"] * rows["pd"]
            share = (rows["part"] / whole).where(whole > 0, 0)
            yield rows[["obligor_id", "segment"]].assign(
                bank_id=each.bank_id,
                model=each.model,
                member_bank_id=rows["bank_id"],
                expected_loss=share * found.expected_loss,
                covariance=share * found.covariance,
            )


def _shared(
    moments: pd.DataFrame,
    totals: Mapping[tuple[str, str], Totals],
    wholes: Mapping[tuple[str, str], core.Contributions],
    level: float,
) -> pd.DataFrame:
    """Rows of one book and model, with their parts of its totals."""
    key = moments["bank_id"].iloc[0], moments["model"].iloc[0]
    own, whole, total = _as_core(moments), wholes[key], totals[key]
    var = own.allocate(total.var, whole)
    return moments.assign(
        level=level,
        std=own.share(whole) * total.std,
        economic_capital=var - own.expected_loss,
        var=var,
        expected_shortfall=own.allocate(total.expected_shortfall, whole),
    )


def _as_core(moments: pd.DataFrame) -> core.Contributions:
    return core.Contributions(*(moments[name].to_numpy() for name in _MOMENTS))
