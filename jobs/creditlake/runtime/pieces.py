"""The passes over rows that are too many for one task."""

from __future__ import annotations

import math
import pickle
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from creditcore._numbering import POSITION
from creditcore._pieces import Pass, Pieces, in_passes
from creditlake.runtime.run import Run
from creditlake.runtime.settings import RunSettings
from creditlake.runtime.udfs import as_pandas, by_row

ROWS_PER_PIECE = 1_000_000
"""As many as a task holds with ease, since passes cost several times what one piece does."""

_MERGED_AT_ONCE = 8
_TALLIES = "_piece long, tallies binary"
_R = TypeVar("_R")


@dataclass(frozen=True)
class Split:
    keys: Sequence[str]
    """Rows that agree in these stay in one piece."""

    ranked_by: Sequence[str] = ()
    """For seeded draws: each row is told the rank of these among all rows."""

    def prepared(self, run: Run[RunSettings], rows: DataFrame) -> DataFrame:
        return _with_ranks(run, rows, list(self.ranked_by)) if self.ranked_by else rows


def in_order(rows: pa.Table, order_by: Sequence[str]) -> pd.DataFrame:
    return as_pandas(rows.sort_by([(name, "ascending") for name in order_by]))


def over_tasks(
    run: Run[RunSettings],
    rows: DataFrame,
    count: int,
    split: Split,
    order_by: Sequence[str],
    work: Callable[[Pieces[pd.DataFrame]], _R],
) -> _R:
    """What `work` makes of so many rows, in pieces that do not depend on the engine's cores."""
    pieces = math.ceil(count / ROWS_PER_PIECE)
    rows = rows.withColumn("_piece", F.pmod(F.xxhash64(*split.keys), F.lit(pieces)).cast("long"))
    kept = run.keep(rows.repartition(pieces, "_piece"))
    return in_passes(work, lambda asked: _run(asked, kept, pieces, order_by))


def _run(asked: Pass, rows: DataFrame, pieces: int, order_by: Sequence[str]) -> list[Any]:
    def tally(key: tuple[Any, ...], group: pa.Table) -> pa.Table:
        return _packed(key, asked.tally(in_order(group, order_by)))

    def merge(key: tuple[Any, ...], group: pa.Table) -> pa.Table:
        return _packed(key, _merged(asked, (own.as_py() for own in group.sort_by("_piece")[1])))

    found = rows.groupBy("_piece").applyInArrow(tally, _TALLIES)
    # A few at a time, so that no task and not the driver holds the tallies of every piece.
    while pieces > _MERGED_AT_ONCE:
        pieces = math.ceil(pieces / _MERGED_AT_ONCE)
        found = found.withColumn("_group", F.col("_piece") % pieces).repartition(pieces, "_group")
        found = found.groupBy("_group").applyInArrow(merge, _TALLIES)
    return _merged(asked, (row[1] for row in sorted(found.collect(), key=lambda row: row[0])))


def _packed(key: tuple[Any, ...], tallies: list[Any]) -> pa.Table:
    return pa.table({"_piece": [key[0].as_py()], "tallies": [pickle.dumps(tallies)]})


def _merged(asked: Pass, packed: Iterable[bytes]) -> list[Any]:
    return reduce(asked.merge, map(pickle.loads, packed))


def _with_ranks(run: Run[RunSettings], rows: DataFrame, keys: list[str]) -> DataFrame:
    """Ranked in ranges that a thin sample of the keys bounds: one window would be one task."""
    distinct = run.keep(rows.select(*keys).distinct())
    is_bound = F.pmod(F.xxhash64(*keys), F.lit(max(ROWS_PER_PIECE // 4, 1))) == 0
    bounds = sorted(tuple(row) for row in distinct.where(is_bound).collect())

    def ranges(own: pd.DataFrame) -> pd.Series:
        found = [bisect_right(bounds, key) for key in own.itertuples(index=False, name=None)]
        return pd.Series(found, dtype="int64")

    distinct = run.keep(distinct.withColumn("_range", by_row(ranges, "long", keys)))
    counts = sorted(tuple(row) for row in distinct.groupBy("_range").count().collect())
    starts = zip(counts, accumulate((count for _, count in counts), initial=0), strict=False)
    before = [{"_range": number, "_before": start} for (number, _), start in starts]
    distinct = distinct.join(
        F.broadcast(run.small_frame(before, "_range long, _before long")), "_range"
    )
    within = F.row_number().over(Window.partitionBy("_range").orderBy(*keys))
    ranks = distinct.select(*keys, (F.col("_before") + within - 1).alias(POSITION))
    return rows.join(run.keep(ranks), keys, "inner")
