"""Delta tables on the driver's own file system.

Spark takes a second or more for the smallest Delta read or write; delta-rs takes milliseconds.
So here delta-rs reads the logs and handles the small tables, and Spark does the rest.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder, write_deltalake

from creditlake.errors import CreditlakeError
from creditlake.lake.declarations import Table
from creditlake.lake.selections import Selection, spark_predicate, standard_predicate
from creditlake.lake.spark_tables import PROPERTIES, SparkStore

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

# Each partition is a scan of its own; past a few, Delta's reader plans faster.
_MAX_DIRECT_PARTITIONS = 4


class LocalStore(SparkStore):
    def __init__(self, folder: Path, spark: Callable[[], SparkSession]) -> None:
        # With the scheme, or a cluster would look for the folder on its default file system.
        super().__init__(f"file:{folder.as_posix()}", spark)
        self._folder = folder

    def _open(self, table: Table, version: int | None = None) -> DeltaTable:
        return DeltaTable(self._folder / table.name, version=version)

    def version(self, table: Table) -> int | None:
        log = self._folder / table.name / "_delta_log"
        return self._open(table).version() if any(log.glob("[0-9]*.json")) else None

    def read(self, table: Table, version: int, selection: Selection) -> DataFrame:
        from pyspark.sql import functions as F
        from pyspark.sql.types import StructType

        delta = self._open(table, version)
        files = self._files(table, delta, selection)
        plain = delta.protocol().min_reader_version == 1  # no deletion vectors, no renaming
        if not plain or len(files) > _MAX_DIRECT_PARTITIONS:
            return super().read(table, version, selection)
        schema = StructType.fromJson(json.loads(delta.schema().to_json()))
        if not files:
            return self._spark().createDataFrame([], schema).limit(0)

        def scan(values: tuple[Any, ...], paths: list[str]) -> DataFrame:
            constants = dict(zip(delta.metadata().partition_columns, values, strict=True))
            in_files = StructType([field for field in schema if field.name not in constants])
            reader = self._spark().read.schema(in_files).option("__globPaths__", "false")
            rows = reader.parquet(*(f"file:{path}" for path in paths))
            rows = rows.withColumns({name: F.lit(value) for name, value in constants.items()})
            return rows.select(*(f"`{name.replace('`', '``')}`" for name in schema.names))

        rows = reduce(lambda a, b: a.union(b), (scan(*item) for item in files.items()))
        return rows.where(spark_predicate(selection))

    def _files(
        self, table: Table, delta: DeltaTable, selection: Selection
    ) -> dict[tuple[Any, ...], list[str]]:
        """The files that may hold selected rows, by the values of their partition."""
        columns = delta.metadata().partition_columns
        files = defaultdict(list)
        for action in pa.table(delta.get_add_actions(flatten=True)).to_pylist():
            values = {name: action[f"partition.{name}"] for name in columns}
            wanted = all(value in selection.get(name, [value]) for name, value in values.items())
            if wanted and action["num_records"] != 0:
                path = self._folder / table.name / unquote(action["path"])
                if not path.exists():
                    raise CreditlakeError(
                        f"Version {delta.version()} of the table {table.name} lacks the file "
                        f"{path}. It was vacuumed or deleted: restore it from a backup."
                    )
                files[tuple(values.values())].append(path.as_posix())
        return files

    def fetch(self, table: Table, version: int, selection: Selection) -> pa.Table:
        query = QueryBuilder().register("stored", self._open(table, version))
        found = query.execute(f"SELECT * FROM stored WHERE {standard_predicate(selection)}")
        return pa.table(found.read_all())

    def holds(self, table: Table, version: int, selection: Selection) -> bool:
        if set(selection) <= set(table.partition_by):
            return bool(self._files(table, self._open(table, version), selection))
        return bool(self.fetch(table, version, selection).num_rows)

    def partitions(self, table: Table, version: int, column: str) -> set[str]:
        files = self._files(table, self._open(table, version), {})
        return {values[table.partition_by.index(column)] for values in files}

    def rows(self, table: Table) -> int:
        if self.version(table) is None:
            return 0
        actions = pa.table(self._open(table).get_add_actions(flatten=True))
        return sum(count or 0 for count in actions["num_records"].to_pylist())

    def compact(self, table: Table) -> None:
        self._open(table).optimize.compact()

    def current_files(self, table: Table) -> list[str]:
        return self._open(table).file_uris()

    def write_small(self, table: Table, rows: pa.Table, replacing: Selection | None) -> None:
        if self.version(table) is None:
            write_deltalake(
                self._folder / table.name,
                rows,
                partition_by=list(table.partition_by),
                description=table.comment,
                configuration=PROPERTIES,
            )
        elif replacing is None:
            write_deltalake(self._open(table), rows, mode="append", schema_mode="merge")
        else:
            write_deltalake(
                self._open(table),
                rows,
                mode="overwrite",
                predicate=standard_predicate(replacing),
                schema_mode="merge",
            )
