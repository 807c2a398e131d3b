"""A kernel that takes several frames and gives several, in Arrow, for a bucket at a time."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructField, StructType

from creditlake.lake.frames import union_by_name
from creditlake.pipeline.realised.settings import Settings
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import as_arrow

_PART = "_part"

# Where tasks are threads of one process, all buckets arrive at once.
_AT_WORK = threading.Semaphore(os.cpu_count() or 2)


def tagged(*already: DataFrame, **frames: DataFrame | None) -> DataFrame:
    """Frames as one, in which they share the columns of one name."""
    given = ((name, frame) for name, frame in frames.items() if frame is not None)
    return union_by_name(*already, *(rows.withColumn(_PART, F.lit(name)) for name, rows in given))


def part(rows: pa.Table, name: str, *columns: str) -> pa.Table:
    """Some columns of one of the `tagged` frames."""
    return rows.select(columns).filter(pc.equal(rows[_PART], name)).combine_chunks()


def in_buckets(
    run: Run[Settings],
    rows: DataFrame,
    keys: Sequence[str],
    buckets: int,
    kernel: Callable[[pa.Table], Mapping[str, Any]],
    schemas: Mapping[str, StructType | str],
) -> dict[str, DataFrame]:
    """A kept frame for each of `schemas`. `kernel` gives their rows, in Arrow or in pandas."""
    parsed: dict[str, Any] = {
        name: StructType.fromDDL(own) if isinstance(own, str) else own
        for name, own in schemas.items()
    }
    types = {field.name: field.dataType for schema in parsed.values() for field in schema}
    output: Any = StructType([StructField(*item) for item in types.items()]).add(_PART, "string")
    wide, names = to_arrow_schema(output), {name: own.names for name, own in parsed.items()}

    def call(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if given := [batch for batch in batches if len(batch)]:
            yield from _called(kernel, given, names, wide)

    # A fixed number of partitions, or Spark would merge these small but costly ones.
    found = run.keep(rows.repartition(buckets, *keys).mapInArrow(call, output))  # type: ignore[arg-type]
    return {name: found.where(F.col(_PART) == name).select(*own) for name, own in names.items()}


def _called(
    kernel: Callable[[pa.Table], Mapping[str, Any]],
    batches: list[pa.RecordBatch],
    names: Mapping[str, list[str]],
    wide: pa.Schema,
) -> list[pa.RecordBatch]:
    with _AT_WORK:
        found = []
        for name, rows in kernel(pa.Table.from_batches(batches)).items():
            if count := len(rows):
                own = pa.schema(map(wide.field, names[name]))
                is_arrow = isinstance(rows, pa.Table)
                rows = rows.select(own.names).cast(own) if is_arrow else as_arrow(rows, own)
                filled = dict(zip(own.names, rows.columns, strict=True))
                filled[_PART] = pa.repeat(name, count)
                columns = [filled.get(f.name) or pa.nulls(count, f.type) for f in wide]
                found += pa.table(columns, schema=wide).to_batches(65_536)
        batches.clear()
        return found
