"""The two shapes of pandas UDF that jobs use: many obligors a call, and one cell a call.

In both, a date is `datetime64[s]` on the pandas side, which is fast and holds 9999-12-31.
"""

from __future__ import annotations

import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DateType, IntegerType, StructField, StructType

from creditlake.lake.declarations import POOLED, Table
from creditlake.runtime.run import Run
from creditlake.runtime.settings import RunSettings
from creditlake.runtime.tables import WARNINGS

ROWS_PER_BUCKET = 250_000
_BUCKET = "_bucket"


def bucket_count(frame: DataFrame, rows: int) -> int:
    """Enough buckets to bound a call's memory, and to use the cores once that pays."""
    cores = frame.sparkSession.sparkContext.defaultParallelism
    return max(math.ceil(rows / ROWS_PER_BUCKET), min(cores, math.ceil(rows / 25_000)), 1)


def by_bucket(
    frames: Sequence[DataFrame],
    keys: Sequence[str],
    kernel: Callable[..., pd.DataFrame],
    schema: StructType | str,
    buckets: int,
) -> DataFrame:
    """Apply `kernel` to one frame, or two, in buckets that never split a group of `keys`.

    A call gets many groups, in no order. With two frames, either may be empty.
    """
    output: Any = StructType.fromDDL(schema) if isinstance(schema, str) else schema
    dates = [_dates(frame.schema) for frame in frames]
    dates_out, names = _dates(output), output.names

    def call(*parts: pd.DataFrame) -> pd.DataFrame:
        result = kernel(*map(_from_days, parts, dates))
        return _to_days(result[names], dates_out)

    bucket = F.pmod(F.xxhash64(*keys), F.lit(buckets)).cast("int").alias(_BUCKET)
    # A fixed number of partitions, or Spark would merge these small but costly ones.
    groups = [
        frame.select(*_in_days(frame), bucket).repartitionById(buckets, _BUCKET) for frame in frames
    ]
    wire = StructType(
        [StructField(f.name, IntegerType() if f.name in dates_out else f.dataType) for f in output]
    )
    grouped = groups[0].groupBy(_BUCKET)
    if len(groups) == 1:
        result = grouped.applyInPandas(lambda part: call(part), wire)
    else:
        both = grouped.cogroup(groups[1].groupBy(_BUCKET))
        result = both.applyInPandas(lambda left, right: call(left, right), wire)
    return result.withColumns({name: F.date_from_unix_date(name) for name in dates_out})


@dataclass(frozen=True)
class Cell:
    """A bank or the pool, and a segment or all of them."""

    bank_id: str
    segment: str


Findings = Mapping[Table, pd.DataFrame]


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
    dates = _dates(frame.schema)

    def call(key: tuple[Any, ...], rows: pd.DataFrame) -> pd.DataFrame:
        cell, rows = Cell(*key), rows.drop(columns=["_bank", "_segment"])
        banks, segments = rows["bank_id"].unique(), rows["segment"].unique()
        narrowest = Cell(*(names[0] if len(names) == 1 else POOLED for names in (banks, segments)))
        found = None
        if cell == narrowest:
            rows = _from_days(rows, dates).sort_values(list(order_by), ignore_index=True)
            found = dict(estimate(cell, rows))
        return pd.DataFrame({"found": [pickle.dumps((cell, narrowest, found))]})

    cells = frame.select(*_in_days(frame), _own_and_pool("bank_id", "_bank"))
    cells = cells.select("*", _own_and_pool("segment", "_segment"))
    cores = frame.sparkSession.sparkContext.defaultParallelism
    grouped = cells.repartition(2 * cores, "_bank", "_segment").groupBy("_bank", "_segment")
    answers = [
        pickle.loads(row[0]) for row in grouped.applyInPandas(call, "found binary").collect()
    ]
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


def stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The frames one under another. Empty frames and all-null columns do not decide a type."""
    names = list(dict.fromkeys(name for frame in frames for name in frame.columns))
    filled = [frame.dropna(axis="columns", how="all") for frame in frames if not frame.empty]
    return (pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()).reindex(
        columns=names
    )


def _own_and_pool(column: str, alias: str) -> Column:
    return F.explode(F.array(column, F.lit(POOLED))).alias(alias)


def _dates(schema: StructType) -> list[str]:
    return [field.name for field in schema if isinstance(field.dataType, DateType)]


def _in_days(frame: DataFrame) -> list[Column]:
    dates = _dates(frame.schema)
    columns = {name: F.col(f"`{name.replace('`', '``')}`") for name in frame.columns}
    return [F.unix_date(c).alias(name) if name in dates else c for name, c in columns.items()]


def _from_days(rows: pd.DataFrame, dates: Sequence[str]) -> pd.DataFrame:
    rows = rows.drop(columns=_BUCKET, errors="ignore")
    for name in dates:
        days = rows[name].to_numpy(dtype=np.float64, na_value=np.nan)
        rows[name] = days.astype("datetime64[D]").astype("datetime64[s]")
    return rows


def _to_days(rows: pd.DataFrame, dates: Sequence[str]) -> pd.DataFrame:
    def days(name: str) -> pd.arrays.IntegerArray:
        values = rows[name].to_numpy().astype("datetime64[D]")
        return pd.arrays.IntegerArray(values.astype(np.int32), np.isnat(values))

    return rows.assign(**{name: days(name) for name in dates})
