"""A PostgreSQL table or view, read by the executors as it stood at one moment."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
import pyarrow as pa
from psycopg import sql
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from creditlake.errors import ConfigurationError, FileRefusedError
from creditlake.pipeline.ingest.settings import Settings, Source
from creditlake.runtime.run import Run

_PAGES_A_TASK = 8192
_ROWS_AT_ONCE = 50_000
_ARROW = {
    "bigint": pa.int64(),
    "float8": pa.float64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "timestamptz": pa.timestamp("us", "UTC"),
    "text": pa.string(),
}
# A time without a zone names its own day. Any other type comes as text.
_READ_AS = {
    **dict.fromkeys(["int2", "int4", "int8"], "bigint"),
    **dict.fromkeys(["float4", "float8", "numeric", "money"], "float8"),
    **dict.fromkeys(["date", "timestamp"], "date"),
    "bool": "boolean",
    "timestamptz": "timestamptz",
}


@contextmanager
def database_rows(run: Run[Settings], source: Source, where: str) -> Iterator[DataFrame]:
    """The rows can be read while the block lasts, which holds their snapshot."""
    url, password = str(source.database), _password(source, where)
    with _refusing(url, password, where):
        connection = _connect(url, password)
    with connection:
        with _refusing(url, password, where):
            query, schema, pages = _describe(connection, str(source.table))
            (snapshot,) = connection.execute("SELECT pg_export_snapshot()").fetchone()
        count = min(math.ceil(pages / _PAGES_A_TASK), 4 * run.cores) or 1
        starts = [pages * number // count for number in range(count)]

        def read(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for number in (number for batch in batches for number in batch["id"].to_pylist()):
                low, high = starts[number], [*starts, 2**32 - 1][number + 1]
                part = f" WHERE ctid >= '({low},0)' AND ctid < '({high},0)'" if count > 1 else ""
                with _refusing(url, password, where), _connect(url, password) as own:
                    own.execute(sql.SQL("SET TRANSACTION SNAPSHOT {}").format(snapshot))
                    with own.cursor("rows") as cursor:
                        cursor.execute(query + part)
                        while rows := cursor.fetchmany(_ROWS_AT_ONCE):
                            yield pa.record_batch(list(zip(*rows, strict=True)), schema=schema)

        tasks = run.spark.range(0, count, 1, count)
        yield tasks.mapInArrow(read, from_arrow_schema(schema))  # type: ignore[arg-type]


def _password(source: Source, where: str) -> str | None:
    if source.password_env and source.password_env not in os.environ:
        raise ConfigurationError(
            f"The variable that {where}.password_env names is not set. Put the password in it."
        )
    return os.environ.get(source.password_env or "")


def _connect(url: str, password: str | None) -> Any:
    connection = psycopg.connect(url, password=password, connect_timeout=30)
    connection.isolation_level, connection.read_only = psycopg.IsolationLevel.REPEATABLE_READ, True
    return connection


def _describe(connection: Any, table: str) -> tuple[str, pa.Schema, int]:
    """The query for its rows, their schema, and its pages if tasks can share those out."""
    name, pages = connection.execute(
        "SELECT oid::regclass::text, CASE WHEN relkind IN ('r', 'm') AND NOT relhassubclass THEN "
        "pg_relation_size(oid) / current_setting('block_size')::int ELSE 0 END "
        "FROM pg_class WHERE oid = %s::regclass",
        [table],
    ).fetchone()
    selected, fields = [], []
    for column in connection.execute(f"SELECT * FROM {name} LIMIT 0").description:
        known = connection.adapters.types.get(column.type_code)
        is_scalar = known and known.oid == column.type_code
        kind = _READ_AS.get(known.name, "text") if is_scalar else "text"
        if kind == "float8" and column.scale == 0:  # such as an account's number, of many digits
            kind = "text"
        # By its digits, or the single-precision 0.1 would become 0.10000000149.
        by = {"float4": "::text", "money": "::numeric"}.get(known.name, "") if is_scalar else ""
        selected.append(f"{sql.Identifier(column.name).as_string(connection)}{by}::{kind}")
        fields.append((column.name, _ARROW[kind]))
    return f"SELECT {', '.join(selected)} FROM {name}", pa.schema(fields), pages


@contextmanager
def _refusing(url: str, password: str | None, where: str) -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        cause = str(error).strip().partition("\n")[0]
        cause = cause.replace(password, "***") if password else cause
        raise FileRefusedError(f"{url} cannot be read: {cause}. Check {where}.") from None
