"""The shapes of pandas UDF that jobs use: many obligors a call, and any rows.

Except in `by_row`, a date is `datetime64[s]` in pandas, which is fast and holds 9999-12-31.
"""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.functions import pandas_udf
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructField, StructType

from creditlake.lake.declarations import Table
from creditlake.lake.frames import named, union_by_name
from creditlake.runtime.run import Run
from creditlake.runtime.settings import RunSettings

ROWS_PER_BUCKET = 250_000
_SIDE = "_side"

# Where tasks are threads of one process, all buckets arrive at once. They wait as Arrow.
_AT_WORK = threading.Semaphore(os.cpu_count() or 2)


def bucket_count(run: Run[RunSettings], rows: int) -> int:
    """Enough buckets to bound a call's memory, and to use the cores once that pays."""
    return max(math.ceil(rows / ROWS_PER_BUCKET), min(run.cores, math.ceil(rows / 25_000)), 1)


def by_bucket(
    frames: Sequence[DataFrame],
    keys: Sequence[str],
    kernel: Callable[..., pd.DataFrame],
    schema: StructType | str,
    buckets: int,
) -> DataFrame:
    """Apply `kernel` to one frame, or several, in buckets that never split a group of `keys`.

    A call gets many groups, in no order. Of several frames, any may be empty.
    """
    output: Any = StructType.fromDDL(schema) if isinstance(schema, str) else schema
    output = StructType([StructField(field.name, field.dataType) for field in output])
    wanted = to_arrow_schema(output)
    # The frames travel as one, in which they share the columns of one name and type.
    places: dict[tuple[str, object], str] = {(key, None): key for key in keys}
    sides = [
        {
            places.setdefault(
                (f.name, None if f.name in keys else f.dataType), f"_{len(places)}"
            ): f.name
            for f in frame.schema
        }
        for frame in frames
    ]

    def call(rows: pa.Table) -> list[pa.Table]:
        parts = []
        for number, side in enumerate(sides):
            own = rows.select(list(side)).rename_columns(list(side.values()))
            own = own.filter(pc.equal(rows[_SIDE], number)) if len(sides) > 1 else own
            parts.append(as_pandas(own))
        return [as_arrow(kernel(*parts), wanted)]

    tagged = (
        frame.select(*(named(name).alias(at) for at, name in side.items()), F.lit(n).alias(_SIDE))
        for n, (frame, side) in enumerate(zip(frames, sides, strict=True))
    )
    return by_bucket_in_arrow(union_by_name(*tagged), keys, call, output, buckets)


def by_bucket_in_arrow(
    rows: DataFrame,
    keys: Sequence[str],
    kernel: Callable[[pa.Table], Iterable[pa.Table]],
    schema: StructType,
    buckets: int,
) -> DataFrame:
    """Apply `kernel` to each bucket that has rows."""
    call = partial(_called, kernel)
    # A fixed number of partitions, or Spark would merge these small but costly ones.
    return rows.repartition(buckets, *keys).mapInArrow(call, schema)


def _called(
    kernel: Callable[[pa.Table], Iterable[pa.Table]], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    if given := [batch for batch in batches if len(batch)]:
        with _AT_WORK:
            found = list(kernel(pa.Table.from_batches(given)))
            given.clear()
        for table in found:
            yield from table.to_batches(65_536)


def by_row(kernel: Callable[[pd.DataFrame], Any], returns: str, columns: Sequence[str]) -> Column:
    """A column from a kernel that takes some rows of `columns`, and gives a value for each."""

    def call(*values):  # type: ignore[no-untyped-def]  # PySpark would read the annotations
        return kernel(pd.DataFrame(dict(zip(columns, values, strict=True))))

    # Not as one struct, which Sail refuses if its fields have comments.
    return pandas_udf(call, returns)(*map(named, columns))  # type: ignore[call-overload, no-any-return]


@dataclass(frozen=True)
class Cell:
    """A bank or the pool, and a segment or all of them."""

    bank_id: str
    segment: str


Findings = Mapping[Table, pd.DataFrame]


def stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The frames one under another. Empty frames and all-null columns do not decide a type."""
    filled = [frame for frame in frames if not frame.empty]
    starts = list(accumulate(map(len, filled), initial=0))
    parts: dict[str, dict[int, Any]] = {name: {} for frame in frames for name in frame.columns}
    for start, frame in zip(starts, filled, strict=False):
        for name, column in frame.items():
            values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
            if not pd.isna(values).all():
                parts[name][start] = values
    columns = {name: _stacked(own, starts[-1]) for name, own in parts.items()}
    return pd.DataFrame(columns, pd.RangeIndex(starts[-1]))


def _stacked(parts: Mapping[int, Any], size: int) -> Any:
    """A column from its parts, by their first rows. It is null where there is none."""
    if not parts:
        return np.full(size, np.nan)
    first, *others = parts.values()
    if isinstance(first, np.ndarray) and all(other.dtype == first.dtype for other in others):
        column = pd.Series(np.concatenate([first, *others]), dtype=first.dtype)
    else:
        column = pd.concat(
            [pd.Series(own, dtype=own.dtype) for own in parts.values()], ignore_index=True
        )
    if len(column) == size:
        return column
    rows = np.concatenate([start + np.arange(len(own)) for start, own in parts.items()])
    return column.set_axis(rows).reindex(range(size))


def as_pandas(rows: pa.Table) -> pd.DataFrame:
    in_seconds = [
        (f.name, pa.timestamp("s") if f.type == pa.date32() else f.type) for f in rows.schema
    ]
    return rows.cast(pa.schema(in_seconds)).to_pandas()


def as_arrow(rows: pd.DataFrame, schema: pa.Schema) -> pa.Table:
    def column(field: pa.Field) -> pa.Array:
        values = rows[field.name]
        if field.type == pa.date32():
            values = values.to_numpy().astype("datetime64[D]")
        elif values.dtype.kind in "fO" and field.type != pa.float64() and values.isna().all():
            return pa.nulls(len(values), field.type)
        return pa.array(values, from_pandas=True).cast(field.type)

    return pa.table([column(field) for field in schema], schema=schema)
