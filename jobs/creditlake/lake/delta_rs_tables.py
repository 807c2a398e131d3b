"""Delta tables that delta-rs reaches: on the driver's file system, or on S3.

It reads the logs and handles the small tables, in milliseconds. Tasks move all other rows.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder, Schema, write_deltalake
from deltalake.exceptions import TableNotFoundError
from deltalake.transaction import AddAction, RemoveAction, create_table_with_add_actions

from creditlake.engines.file_systems import local_path
from creditlake.engines.interface import Engine
from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.lake.declarations import Table
from creditlake.lake.frames import as_declared, named, no_rows
from creditlake.lake.parquet_files import write_files
from creditlake.lake.replacing import StoredFile, other_rows
from creditlake.lake.selections import Selection, spark_predicate, standard_predicate
from creditlake.lake.spark_tables import PROPERTIES, SparkTables
from creditlake.lake.task_rows import TaskRows, in_tasks

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# Each partition is a scan of its own; past a few, Delta's reader plans faster.
_MAX_DIRECT_PARTITIONS = 4


class DeltaRsTables(SparkTables):
    def __init__(self, root: str, engine: Engine) -> None:
        self._folder = local_path(root)
        # With the scheme, or a cluster would look for the folder on its default file system.
        super().__init__(f"file:{self._folder.as_posix()}" if self._folder else root, engine)
        self._is_seen = False

    def _place(self, table: Table) -> str:
        return str(self._folder / table.name) if self._folder else self.location(table)

    def _open(self, table: Table, version: int | None = None) -> DeltaTable:
        return DeltaTable(self._place(table), version=version)

    def version(self, table: Table) -> int | None:
        if self._folder:  # whatever was cleaned from a log, its last commit is there
            commits = (self._folder / table.name / "_delta_log").glob("[0-9]" * 20 + ".json")
            return max((int(commit.stem) for commit in commits), default=None)
        try:
            return self._open(table).version()
        except TableNotFoundError:
            return None

    def read(self, table: Table, version: int, selection: Selection) -> DataFrame:
        from pyspark.sql import functions as F
        from pyspark.sql.types import StructType

        self._require_seen()
        delta = self._open(table, version)
        files = self._files(table, delta, selection)
        schema = StructType.fromJson(json.loads(delta.schema().to_json()))
        if not files:
            return no_rows(self._engine.spark, schema)
        plain = delta.protocol().min_reader_version == 1  # no deletion vectors, no renaming
        direct = self._folder and self._engine.reads_files_faster
        if not (direct and plain) or len(files) > _MAX_DIRECT_PARTITIONS:
            return super().read(table, version, selection)

        def scan(values: tuple[Any, ...], paths: list[str]) -> DataFrame:
            constants = dict(zip(delta.metadata().partition_columns, values, strict=True))
            in_files = StructType([field for field in schema if field.name not in constants])
            reader = self._engine.spark.read.schema(in_files).option("__globPaths__", "false")
            rows = reader.parquet(*(f"file:{path}" for path in paths))
            filled = {name: F.lit(value).alias(name) for name, value in constants.items()}
            return rows.select(*(filled.get(name, named(name)) for name in schema.names))

        rows = reduce(lambda a, b: a.union(b), (scan(*item) for item in files.items()))
        return rows.where(spark_predicate(selection))

    def _stored(self, table: Table, delta: DeltaTable, selection: Selection) -> list[StoredFile]:
        """The files that may hold selected rows."""
        columns, actions = delta.metadata().partition_columns, delta.get_add_actions(flatten=True)
        wanted = {"path", "size_bytes", "num_records", *(f"partition.{name}" for name in columns)}
        wanted |= {f"{end}.{name}" for name in selection for end in ("min", "max")}
        found = pa.table(actions)
        files = (
            StoredFile(
                f"{self._place(table)}/{unquote(action['path'])}",
                action,
                {name: action[f"partition.{name}"] for name in columns},
            )
            for action in found.select([*wanted & {*found.column_names}]).to_pylist()
        )
        return [file for file in files if file.may_hold(selection)]

    def _files(
        self, table: Table, delta: DeltaTable, selection: Selection
    ) -> dict[tuple[Any, ...], list[str]]:
        """Their locations, by the values of their partition."""
        files = defaultdict(list)
        for file in self._stored(table, delta, selection):
            if file.action["num_records"] != 0:
                if self._folder and not (self._folder / file.location).exists():
                    raise CreditlakeError(
                        f"Version {delta.version()} of the table {table.name} lacks the file "
                        f"{file.location}. It was vacuumed or deleted: restore it from a backup."
                    )
                files[tuple(file.partition.values())].append(file.location)
        return files

    def columns(self, table: Table, version: int) -> list[str]:
        return [field.name for field in self._open(table, version).schema().fields]

    def _query(self, table: Table, version: int, query: str) -> pa.Table:
        found = QueryBuilder().register("stored", self._open(table, version)).execute(query)
        return pa.table(found.read_all())

    def fetch(self, table: Table, version: int, selection: Selection) -> pa.Table:
        condition = standard_predicate(selection)
        return self._query(table, version, f"SELECT * FROM stored WHERE {condition}")

    def holds(self, table: Table, version: int, selection: Selection) -> bool:
        if set(selection) <= set(table.partition_by):
            return bool(self._files(table, self._open(table, version), selection))
        query = f"SELECT 1 FROM stored WHERE {standard_predicate(selection)} LIMIT 1"
        return bool(self._query(table, version, query).num_rows)

    def partitions(self, table: Table, version: int, column: str) -> set[str]:
        files = self._files(table, self._open(table, version), {})
        return {values[table.partition_by.index(column)] for values in files}

    def compact(self, table: Table) -> None:
        self._open(table).optimize.compact()

    def current_files(self, table: Table) -> list[str]:
        return self._open(table).file_uris()

    def write_small(self, table: Table, rows: pa.Table, replacing: Selection | None) -> None:
        if self.version(table) is None:
            write_deltalake(self._place(table), rows, **_created_with(table))
            return
        delta = self._open(table)
        # delta-rs refuses a column whose comment a later release has reworded.
        stored = {field.name: field.metadata for field in pa.schema(delta.schema().to_arrow())}
        fields = (f.with_metadata(stored.get(f.name, f.metadata) or {}) for f in rows.schema)
        rows = pa.table(rows.columns, schema=pa.schema(fields))
        if replacing is None:
            write_deltalake(delta, rows, mode="append", schema_mode="merge")
        else:
            predicate = standard_predicate(replacing)
            write_deltalake(delta, rows, mode="overwrite", predicate=predicate, schema_mode="merge")

    def write(self, table: Table, rows: DataFrame | TaskRows, replacing: Selection | None) -> None:
        """The tasks write the data files, which is several times quicker than Spark's Delta."""
        delta = None if self.version(table) is None else self._open(table)
        if self._engine.writes_delta:
            self._require_seen()
            # A feature that another tool has turned on may ask more of a writer.
            if not self._folder or (delta is not None and delta.protocol().min_writer_version > 2):
                return super().write(table, rows, replacing)
        if not isinstance(rows, TaskRows):
            rows = as_declared(table, rows)
            rows = in_tasks(rows, table.arrow_schema(*rows.columns))
        if delta is not None:
            _check_added_rules(table, delta.metadata().configuration, rows)
        files = write_files(rows, self._place(table), table.partition_by)
        declared = Schema.from_arrow(table.arrow_schema(*rows.schema.names))
        if delta is None:
            options = _created_with(table)
            return create_table_with_add_actions(self._place(table), declared, files, **options)
        emptied, more = self._making_way(table, delta, replacing)
        stored = {field.name for field in delta.schema().fields}
        if added := [field for field in declared.fields if field.name not in stored]:
            delta.alter.add_columns(added)
        filters = [(name, "in", [*map(str, some)]) for name, some in (emptied or {}).items()]
        return delta.create_write_transaction(
            [*files, *more],
            "append" if emptied is None else "overwrite",
            delta.schema(),
            list(table.partition_by),
            filters or None,
        )

    def _making_way(
        self, table: Table, delta: DeltaTable, replacing: Selection | None
    ) -> tuple[Selection | None, Sequence[AddAction | RemoveAction]]:
        """The partitions that a commit must empty, and its actions that keep all other rows."""
        if replacing is None or not self.holds(table, delta.version(), replacing):
            return None, []
        partitions = {name: replacing[name] for name in table.partition_by if name in replacing}
        if partitions == replacing:
            return partitions, []
        place, schema = self._place(table), pa.schema(delta.schema().to_arrow())
        if delta.protocol().min_reader_version > 1:  # its files may hold deleted rows
            others = self.read(table, delta.version(), partitions)
            others = others.where(f"NOT coalesce({spark_predicate(replacing)}, FALSE)")
            return partitions, write_files(in_tasks(others, schema), place, table.partition_by)
        files = self._stored(table, delta, replacing)
        kept = other_rows(self._engine, files, replacing, schema)
        return None, [*write_files(kept, place, table.partition_by), *(f.removal() for f in files)]

    def _require_seen(self) -> None:
        if self._folder and not self._is_seen:
            logs = self._folder.glob("*/_delta_log/[0-9]*.json")
            if (log := next(logs, None)) is not None:
                self._engine.require_sight_of(log.as_posix())
                self._is_seen = True


def _check_added_rules(table: Table, settings: Mapping[str, str], rows: TaskRows) -> None:
    """What another tool has asked of a table's writers, and a commit of plain files would skip."""
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise ConfigurationError(
            f"The table {table.name} has been given column mapping, which the embedded engine "
            "cannot write. Set spark.engine to apache."
        )
    for key, rule in settings.items():
        name = key.removeprefix("delta.constraints.")
        if name != key and rows.frame().where(f"NOT coalesce({rule}, FALSE)").limit(1).collect():
            raise ConfigurationError(
                f"Rows for the table {table.name} break its constraint {name}, {rule}, and none "
                "was written. Mend their source, or drop the constraint."
            )


def _created_with(table: Table) -> dict[str, Any]:
    return {
        "partition_by": list(table.partition_by),
        "description": table.comment,
        "configuration": PROPERTIES,
    }
