"""Estimates for each bank and segment, and for each pool of them."""

from __future__ import annotations

import pickle
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.lake.declarations import POOLED, Table
from creditlake.runtime.run import Run
from creditlake.runtime.settings import RunSettings
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, Findings, as_pandas, stack


def by_cell(
    run: Run[RunSettings],
    frame: DataFrame,
    order_by: Sequence[str],
    estimate: Callable[[Cell, pd.DataFrame], Findings],
) -> defaultdict[Table, pd.DataFrame]:
    """Run `estimate` on executors for each bank and segment, and for each pool of them.

    It gets the cell's rows sorted by `order_by`, so that seeded draws repeat, and returns a few
    rows for any number of tables. They come to the driver with `bank_id` and `segment` added;
    those for `WARNINGS` (`code`, `message`) are issued. Cells with the very same rows, such as a
    lone bank and its pool, are estimated once, under the more specific name.
    """

    def call(key: tuple[Any, ...], group: pa.Table) -> pa.Table:
        cell = Cell(*(name.as_py() for name in key))
        rows = as_pandas(group.drop_columns(["_bank", "_segment"]))
        banks, segments = rows["bank_id"].unique(), rows["segment"].unique()
        narrowest = Cell(*(names[0] if len(names) == 1 else POOLED for names in (banks, segments)))
        found = None
        if cell == narrowest:
            rows = rows.sort_values(list(order_by), ignore_index=True)
            found = dict(estimate(cell, rows))
        return pa.table({"found": [pickle.dumps((cell, narrowest, found))]})

    cells = frame.select("*", _own_and_pool("bank_id", "_bank"))
    cells = cells.select("*", _own_and_pool("segment", "_segment"))
    grouped = cells.repartition(2 * run.cores, "_bank", "_segment").groupBy("_bank", "_segment")
    answers = [pickle.loads(row[0]) for row in grouped.applyInArrow(call, "found binary").collect()]
    findings = {cell: found for cell, _, found in answers}
    parts = defaultdict(list)
    for cell, narrowest, _ in sorted(answers, key=lambda a: (a[0].bank_id, a[0].segment)):
        for table, rows in findings[narrowest].items():
            if table != WARNINGS and not rows.empty:
                parts[table].append(rows.assign(bank_id=cell.bank_id, segment=cell.segment))
            elif cell == narrowest:
                for row in rows.itertuples():
                    run.warn(row.code, row.message, cell.bank_id, cell.segment)
    stacked = {table: stack(rows) for table, rows in parts.items()}
    return defaultdict(pd.DataFrame, stacked)


def _own_and_pool(column: str, alias: str) -> Column:
    return F.explode(F.array(column, F.lit(POOLED))).alias(alias)
