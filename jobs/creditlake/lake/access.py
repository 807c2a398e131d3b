"""Access to the Delta tables of one lake, by path."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from creditlake.engines.file_systems import local_path, task_file_system
from creditlake.engines.hadoop import HadoopFileSystem
from creditlake.engines.interface import Engine
from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.lake.declarations import Table
from creditlake.lake.delta_rs_tables import DeltaRsTables
from creditlake.lake.files import File, Files
from creditlake.lake.format import FORMAT_VERSION, LAKE_FORMAT
from creditlake.lake.frames import no_rows
from creditlake.lake.locks import FolderLock, Lease
from creditlake.lake.parquet_files import write_files
from creditlake.lake.selections import Selection
from creditlake.lake.spark_tables import SparkTables
from creditlake.lake.task_rows import TaskRows, in_tasks

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Rows: TypeAlias = "DataFrame | pd.DataFrame"


class Lake:
    """Each read takes a Delta version, or the latest; a table never written reads as empty.

    The engine is started only when it is needed.
    """

    def __init__(self, root: str, engine: Engine) -> None:
        self.root = root
        self.engine = engine
        self._lease: Lease | None = None

    @cached_property
    def _store(self) -> SparkTables:
        only_hadoop = isinstance(self.engine.file_system(self.root), HadoopFileSystem)
        return (SparkTables if only_hadoop else DeltaRsTables)(self.root, self.engine)

    @property
    def folder(self) -> Path | None:
        """Where the lake is on this machine, if it is."""
        return local_path(self.root)

    def home(self, table: Table) -> Lake:
        """The lake from which a table is read: another, where a past run is being repeated."""
        return self

    @property
    def files(self) -> Files:
        return Files(self.root, self.engine.file_system(self.root))

    def location(self, table: Table) -> str:
        return self._store.location(table)

    def version(self, table: Table) -> int | None:
        return self._store.version(table)

    def read(self, table: Table, where: Selection, version: int | None = None) -> DataFrame:
        from pyspark.sql import functions as F

        version = self.version(table) if version is None else version
        if version is None:
            return no_rows(self.engine.spark, table.spark_schema())
        rows = self._store.read(table, version, where)
        # A table that an earlier release wrote lacks the columns added since.
        stored = set(rows.columns)
        added = {c.name: F.lit(None).cast(c.type) for c in table.columns if c.name not in stored}
        return rows.withColumns(added) if added else rows

    def fetch(self, table: Table, where: Selection, version: int | None = None) -> pd.DataFrame:
        """The declared columns on the driver: for tables that do not grow with the history."""
        version = self.version(table) if version is None else version
        schema = table.arrow_schema()
        rows = schema.empty_table() if version is None else self._store.fetch(table, version, where)
        columns = [
            rows[field.name].cast(field.type)
            if field.name in rows.column_names
            else pa.nulls(rows.num_rows, field.type)
            for field in schema
        ]
        return pa.table(columns, names=schema.names).to_pandas(date_as_object=False)

    def columns(self, table: Table, version: int | None) -> list[str]:
        """Those that a version has, which may be fewer than are declared now."""
        return table.names if version is None else self._store.columns(table, version)

    def holds(self, table: Table, where: Selection, version: int | None = None) -> bool:
        version = self.version(table) if version is None else version
        return version is not None and self._store.holds(table, version, where)

    def banks(self, table: Table, version: int | None = None) -> set[str]:
        """The banks that have rows in an input table."""
        version = self.version(table) if version is None else version
        return set() if version is None else self._store.partitions(table, version, "bank_id")

    def append(self, table: Table, rows: Rows | TaskRows) -> None:
        self._write(table, rows, None)

    def replace(self, table: Table, rows: Rows | TaskRows, where: Selection) -> None:
        """Put `rows` in the place of the selected ones, in one commit."""
        self._write(table, rows, where)

    def _write(self, table: Table, rows: Rows | TaskRows, replacing: Selection | None) -> None:
        self._require_lease()
        if isinstance(rows, pd.DataFrame):
            self._store.write_small(table, _as_arrow(table, rows), replacing)
        else:
            self._store.write(table, rows, replacing)

    def write_parquet(self, rows: DataFrame, folder: str) -> None:
        """Plain files in a new folder of the lake: at least one, which has the columns."""
        from pyspark.sql.pandas.types import to_arrow_schema

        path = local_path(folder)
        if self.engine.writes_delta:
            rows.write.parquet(f"file:{path}" if path else folder)
        elif not write_files(in_tasks(rows, schema := to_arrow_schema(rows.schema)), folder, ()):
            with task_file_system(folder).create(f"{folder}/empty.parquet") as file:
                pq.write_table(schema.empty_table(), file)

    def compact(self, table: Table) -> None:
        """Merge small files in a new version. The earlier versions keep theirs."""
        self._require_lease()
        self._store.compact(table)

    def delete_files(self, table: Table, files: Sequence[File]) -> None:
        """Delete data files for good, once Delta itself agrees that the table needs none."""
        current = {path.rpartition("/")[2] for path in self._store.current_files(table)}
        if in_use := [file.path for file in files if file.name in current]:
            raise CreditlakeError(
                f"{in_use[0]} is in use, so no file of {table.name} was deleted. Is another tool "
                "writing to the lake? Run again when it has ended."
            )
        for file in files:
            self._require_lease()
            self.files.delete(file.path)

    def check_format(self) -> int | None:
        """The lake's format, or None for a new lake. Refuses one that is too new."""
        formats = self.fetch(LAKE_FORMAT, {})
        if formats.empty:
            return None
        latest = formats.loc[formats["format_version"].idxmax()]
        if latest["format_version"] > FORMAT_VERSION:
            raise ConfigurationError(
                f"The lake {self.root} has format {latest['format_version']}, written by "
                f"creditlake {latest['package_version']}. This release knows formats up to "
                f"{FORMAT_VERSION}: upgrade creditlake. Nothing was changed."
            )
        return int(latest["format_version"])

    @contextmanager
    def locked(self, wait_seconds: float, say: Callable[[str], None]) -> Iterator[None]:
        """Keep other runs out: by a lock that ends with its process, or at a URI by a lease."""
        lock: Lease | FolderLock
        lock = FolderLock(self.folder) if self.folder else Lease(self.files)
        try:
            if not (is_held := lock.acquire(0)):
                say(f"Another run is using the lake. Waiting up to {wait_seconds:g} s for it.")
                is_held = lock.acquire(wait_seconds)
        except OSError as error:
            raise ConfigurationError(
                f"Cannot write to the lake {self.root}: {error.strerror}. Point `lake` at a "
                "folder that you can write to."
            ) from error
        if not is_held:
            raise CreditlakeError(
                f"Another run is still using the lake {self.root}. Run again when it has ended, "
                f"or raise lock_wait_seconds. Nothing was changed.{lock.after_a_kill}"
            )
        self._lease = lock if isinstance(lock, Lease) else None
        try:
            yield
        finally:
            self._lease = None
            lock.release()

    def _require_lease(self) -> None:
        if self._lease is not None:
            self._lease.require_held()


def _as_arrow(table: Table, rows: pd.DataFrame) -> pa.Table:
    schema = table.arrow_schema(*(rows if table.kind == "input" else ()))
    if rows.empty:
        return schema.empty_table()

    def column(field: pa.Field) -> pa.Array:
        values = rows[field.name]
        if values.isna().all():
            return pa.nulls(len(values), field.type)
        return pa.array(values, from_pandas=True).cast(field.type)

    return pa.table([column(field) for field in schema], schema=schema)
