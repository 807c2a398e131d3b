"""Delta tables through Spark, which reaches any file system."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import pyarrow as pa

from creditlake.lake.declarations import Table
from creditlake.lake.selections import Selection, spark_predicate

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

PROPERTIES = {
    # Spark and delta-rs escape a name such as O'Brien & Co differently in a partition's folder, and
    # then one fails to remove what the other wrote. Random folders keep names out of Spark's paths.
    "delta.randomizeFilePrefixes": "true",
    # Past runs are repeated from past versions. Left to itself, Delta deletes a version's log after
    # 30 days, and Spark refuses to read one older than 7. Only `maintain` gives up history.
    "delta.logRetentionDuration": "interval 36500 days",
    "delta.deletedFileRetentionDuration": "interval 36500 days",
}


class SparkStore:
    def __init__(self, root: str, spark: Callable[[], SparkSession]) -> None:
        self._root = root.rstrip("/")
        self._spark = spark

    def location(self, table: Table) -> str:
        return f"{self._root}/{table.name}"

    def version(self, table: Table) -> int | None:
        spark = self._spark()
        delta_log = spark._jvm.org.apache.spark.sql.delta.DeltaLog  # type: ignore[union-attr]
        log = delta_log.forTable(spark._jsparkSession, self.location(table))
        version = int(log.update(False, *_defaults(log, "update", 2, 3)).version())
        return version if version >= 0 else None

    def read(self, table: Table, version: int, selection: Selection) -> DataFrame:
        reader = self._spark().read.format("delta").option("versionAsOf", version)
        return reader.load(self.location(table)).where(spark_predicate(selection))

    def fetch(self, table: Table, version: int, selection: Selection) -> pa.Table:
        return self.read(table, version, selection).toArrow()

    def holds(self, table: Table, version: int, selection: Selection) -> bool:
        return not self.read(table, version, selection).isEmpty()

    def partitions(self, table: Table, version: int, column: str) -> set[str]:
        return {row[0] for row in self.read(table, version, {}).select(column).distinct().collect()}

    def write(self, table: Table, rows: DataFrame, replacing: Selection | None) -> None:
        """Append `rows`, or put them in the place of the selected ones, in one commit."""
        location = self.location(table)
        if self.version(table) is None:
            creator = rows.writeTo(f"delta.`{location.replace('`', '``')}`").using("delta")
            for name, value in {**PROPERTIES, "comment": table.comment}.items():
                creator = creator.tableProperty(name, value)
            if table.partition_by:
                creator = creator.partitionedBy(*(rows[name] for name in table.partition_by))
            creator.create()
            return
        writer = rows.write.format("delta").option("mergeSchema", "true")
        if replacing is None:
            writer.mode("append").save(location)
            return
        writer = writer.mode("overwrite").option("partitionOverwriteMode", "static")
        writer.option("replaceWhere", spark_predicate(replacing)).save(location)

    def write_small(self, table: Table, rows: pa.Table, replacing: Selection | None) -> None:
        from pyspark.sql.types import StringType

        schema = table.spark_schema()
        for driver in rows.column_names[len(schema) :]:
            schema.add(driver, StringType())
        frame = self._spark().createDataFrame(rows, schema)
        self.write(table, frame.coalesce(1), replacing)

    def compact(self, table: Table) -> None:
        from delta import DeltaTable

        DeltaTable.forPath(self._spark(), self.location(table)).optimize().executeCompaction()

    def current_files(self, table: Table) -> list[str]:
        return self._spark().read.format("delta").load(self.location(table)).inputFiles()


def _defaults(java_object: object, method: str, *positions: int) -> list[object]:
    """Scala's default arguments, which Py4J does not fill in."""
    return [getattr(java_object, f"{method}$default${position}")() for position in positions]
