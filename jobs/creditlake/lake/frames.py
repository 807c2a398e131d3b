"""Frames built in ways that every engine takes."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession
    from pyspark.sql.types import StructType

    from creditlake.lake.declarations import Table


def no_rows(spark: SparkSession, schema: StructType) -> DataFrame:
    from pyspark.sql import functions as F

    columns = (F.lit(None).cast(field.dataType).alias(field.name) for field in schema)
    return spark.range(1, numPartitions=1).select(*columns).limit(0)


def union_by_name(*frames: DataFrame) -> DataFrame:
    """A column that a frame lacks is null there, and of the type that it has in another."""
    from pyspark.sql import functions as F

    types = {field.name: field.dataType for frame in frames for field in frame.schema}

    def filled(frame: DataFrame) -> DataFrame:
        own = set(frame.columns)
        return frame.select(
            *(named(n) if n in own else F.lit(None).cast(t).alias(n) for n, t in types.items())
        )

    return reduce(lambda a, b: a.union(b), map(filled, frames))


def named(name: str) -> Column:
    """The column of just this name, which may hold dots."""
    from pyspark.sql import functions as F

    return F.col(f"`{name.replace('`', '``')}`")


def as_declared(table: Table, rows: DataFrame) -> DataFrame:
    """The declared columns with their types and comments, then any more that an input has."""
    from pyspark.sql import functions as F

    declared = {
        c.name: F.col(c.name).cast(c.type).alias(c.name, metadata={"comment": c.comment})
        for c in table.stored_columns
    }
    further = [name for name in rows.columns if name not in declared and table.kind == "input"]
    return rows.select(*declared.values(), *map(named, further))
