"""Delta tables through Apache Spark alone, which reaches any file system that Hadoop does."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyarrow as pa

from creditlake.engines.interface import Engine
from creditlake.lake.declarations import Table
from creditlake.lake.frames import as_declared
from creditlake.lake.selections import Selection, spark_predicate
from creditlake.lake.task_rows import TaskRows

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

PROPERTIES = {
    # Spark and delta-rs escape a name such as O'Brien & Co differently in a partition's folder, and
    # then one fails to remove what the other wrote. Random folders keep names out of Spark's paths.
    "delta.randomizeFilePrefixes": "true",
    # Past runs are repeated from past versions. Left to itself, Delta deletes a version's log after
    # 30 days, and Spark refuses to read one older than 7. Only `maintain` gives up history.
    "delta.logRetentionDuration": "interval 36500 days",
    "delta.deletedFileRetentionDuration": "interval 36500 days",
}


class SparkTables:
    def __init__(self, root: str, engine: Engine) -> None:
        self._root = root.rstrip("/")
        self._engine = engine

    def location(self, table: Table) -> str:
        return f"{self._root}/{table.name}"

    def version(self, table: Table) -> int | None:
        return self._engine.delta_version(self.location(table))

    def read(self, table: Table, version: int, selection: Selection) -> DataFrame:
        return self._engine.read_delta(self.location(table), version).where(
            spark_predicate(selection)
        )

    def columns(self, table: Table, version: int) -> list[str]:
        return self.read(table, version, {}).columns

    def fetch(self, table: Table, version: int, selection: Selection) -> pa.Table:
        return self.read(table, version, selection).toArrow()

    def holds(self, table: Table, version: int, selection: Selection) -> bool:
        return not self.read(table, version, selection).isEmpty()

    def partitions(self, table: Table, version: int, column: str) -> set[str]:
        return {row[0] for row in self.read(table, version, {}).select(column).distinct().collect()}

    def write(self, table: Table, rows: DataFrame | TaskRows, replacing: Selection | None) -> None:
        """Append `rows`, or put them in the place of the selected ones, in one commit."""
        rows = as_declared(table, rows.frame() if isinstance(rows, TaskRows) else rows)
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
        frame = self._engine.spark.createDataFrame(rows, schema)
        self.write(table, frame.coalesce(1), replacing)

    def compact(self, table: Table) -> None:
        from delta import DeltaTable

        DeltaTable.forPath(self._engine.spark, self.location(table)).optimize().executeCompaction()

    def current_files(self, table: Table) -> list[str]:
        return self._engine.spark.read.format("delta").load(self.location(table)).inputFiles()
