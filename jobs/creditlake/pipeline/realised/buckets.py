"""A kernel that takes several frames and gives several, in Arrow, for a bucket at a time."""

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
from creditlake.runtime.udfs import as_arrow, by_bucket_in_arrow

_PART = "_part"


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

    def call(given: pa.Table) -> Iterator[pa.Table]:
        for name, found in kernel(given).items():
            if count := len(found):
                own = pa.schema(map(wide.field, names[name]))
                is_arrow = isinstance(found, pa.Table)
                found = found.select(own.names).cast(own) if is_arrow else as_arrow(found, own)
                filled = dict(zip(own.names, found.columns, strict=True))
                filled[_PART] = pa.repeat(name, count)
                columns = [filled.get(f.name) or pa.nulls(count, f.type) for f in wide]
                yield pa.table(columns, schema=wide)

    kept = run.keep(by_bucket_in_arrow(rows, keys, call, output, buckets))
    return {name: kept.where(F.col(_PART) == name).select(*own) for name, own in names.items()}
