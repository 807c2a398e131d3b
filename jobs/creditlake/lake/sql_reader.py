"""SQL over a lake's tables, by delta-rs and its DataFusion engine. Only `frame` imports pandas."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder
from deltalake.exceptions import DeltaError, TableNotFoundError

from creditlake.engines.file_systems import local_path
from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.lake.declarations import Table
from creditlake.settings import is_uri

if TYPE_CHECKING:
    import pandas as pd

Parts = int | Mapping[int, str] | None
"""A Delta version, or several with a condition on the rows of each; None for no rows."""

Versions = Mapping[Table, Parts]

_TYPES = {"long": "BIGINT", "string": "VARCHAR", "timestamp": "TIMESTAMP WITH TIME ZONE"}
# What the engine says when the fault is the query's, and not the lake's.
_QUERY_FAULTS = re.compile(
    "SQL error|Schema error|during planning|not implemented|Execution error|Cast error|by zero"
)


class HistoryGoneError(CreditlakeError):
    def __init__(self, table: Table, version: int) -> None:
        super().__init__(
            f"Version {version} of the table {table.name} can no longer be read: its files or its "
            "log were vacuumed. Restore that table from a backup made before the vacuum."
        )


class Reader:
    """A table that no run has written reads as empty."""

    def __init__(self, root: str, pinned: Mapping[str, int | None] | None = None) -> None:
        """`pinned` has the versions that stand for the latest, by table."""
        self._pinned = pinned or {}
        self.root = str(local_path(root) or root).rstrip("/")
        self._opened: dict[tuple[str, int], DeltaTable] = {}
        if not is_uri(self.root) and not Path(self.root).is_dir():
            raise ConfigurationError(
                f"There is no lake at {root}. Fill it with `creditlake run`, or correct `lake`."
            )

    def version(self, table: Table) -> int | None:
        if table.name in self._pinned:
            return self._pinned[table.name]
        location = f"{self.root}/{table.name}"
        if not is_uri(location) and not Path(location, "_delta_log").is_dir():
            return None
        try:
            delta = DeltaTable(location)
        except TableNotFoundError:
            return None
        except (DeltaError, OSError) as error:
            raise CreditlakeError(
                f"Cannot open {location}: {error}\nFor a URI, delta-rs takes its credentials from "
                "environment variables, and not from `spark.conf`."
            ) from error
        self._opened[table.name, delta.version()] = delta
        return delta.version()

    def latest(self, *tables: Table) -> dict[Table, int | None]:
        return {table: self.version(table) for table in tables}

    def open(self, table: Table, version: int) -> DeltaTable:
        if (table.name, version) not in self._opened:
            try:
                delta = DeltaTable(f"{self.root}/{table.name}", version=version)
            except DeltaError as error:
                raise HistoryGoneError(table, version) from error
            self._opened[table.name, version] = delta
        return self._opened[table.name, version]

    def stream(self, query: str, versions: Versions) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
        """Run a query that is known to be a SELECT."""
        engine = QueryBuilder()
        # As in standard SQL, a name without quotes may be written in any case.
        engine.execute("SET datafusion.sql_parser.enable_ident_normalization = true")
        for table, version in versions.items():
            if version is None:
                engine.execute(f"CREATE VIEW {table.name} AS SELECT {declared(table)} WHERE FALSE")
            elif isinstance(version, int):
                engine.register(table.name, self.open(table, version))
            else:
                parts = []
                for number, condition in version.items():
                    engine.register(name := f"_{table.name}_{number}", self.open(table, number))
                    parts.append(self.select(table, condition, number, name))
                engine.execute(f"CREATE VIEW {table.name} AS {' UNION ALL '.join(parts)}")
        with self._explaining(versions):
            batches = pa.RecordBatchReader.from_stream(engine.execute(query))

        def read() -> Iterator[pa.RecordBatch]:
            with self._explaining(versions):
                yield from batches

        return batches.schema, read()

    def select(self, table: Table, condition: str, version: int | None, name: str = "") -> str:
        """The query for the declared columns of the rows that meet `condition`."""
        fields = [] if version is None else self.open(table, version).schema().fields
        columns = declared(table, [field.name for field in fields])
        return f"SELECT {columns} FROM {name or table.name} WHERE {condition}"

    def frame(self, query: str, versions: Versions) -> "pd.DataFrame":
        schema, batches = self.stream(query, versions)
        return pa.Table.from_batches(batches, schema).to_pandas(date_as_object=False)

    @contextmanager
    def _explaining(self, versions: Versions) -> Iterator[None]:
        try:
            yield
        except (DeltaError, pa.ArrowException, OSError) as error:
            message = str(error).strip()
            for table, version in versions.items():
                if version is not None and f"/{table.name}/" in message and "not found" in message:
                    oldest = version if isinstance(version, int) else min(version)
                    raise HistoryGoneError(table, oldest) from error

            failure = ConfigurationError if _QUERY_FAULTS.search(message) else CreditlakeError
            raise failure(f"The query failed. {message}") from error


def declared(table: Table, stored: Collection[str] = ()) -> str:
    """A select list of the declared columns, null where they are not among those `stored`."""
    return ", ".join(
        f'"{c.name}"'
        if c.name in stored
        else f'CAST(NULL AS {_TYPES.get(c.type, c.type)}) AS "{c.name}"'
        for c in table.stored_columns
    )
