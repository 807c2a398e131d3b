"""What `creditlake sql` accepts: a SELECT, SHOW TABLES or DESCRIBE."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import Table
from creditlake.lake.sql_reader import Reader
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.lake_tables import all_tables
from creditlake.tools.published import published_parts

Answer = tuple[list[str], Iterator[Sequence[Any]]]

_TOKEN = re.compile(
    r"""(?P<blank>\s+|--[^\n]*|/\*.*?\*/)|'(?:[^']|'')*'|"(?:[^"]|"")*"|`[^`]*`|::|:?\w+|.""", re.S
)
_BEGINNINGS = ("select", "with", "values")
_WRITES = {"insert", "into", "update", "delete", "merge"}


def answer(reader: Reader, query: str, conf: Configuration, latest: bool = False) -> Answer:
    tokens = [t for t in _TOKEN.finditer(query.removeprefix("\ufeff")) if not t["blank"]]
    while tokens and tokens[-1][0] == ";":
        tokens.pop()
    words = [token[0].lower() for token in tokens]
    if words == ["show", "tables"]:
        return _list_tables(reader)
    if len(words) == 2 and words[0] in ("describe", "desc"):
        return _describe(reader, _table_named(words[1].strip('"`')))
    _require_one_select(words)

    # From its first word on, so that the engine sees a SELECT whatever it takes for a comment.
    text = tokens[0].string[tokens[0].start() : tokens[-1].end()]
    scenario = conf.scenario.replace("'", "''")
    values = {":as_of": f"DATE '{conf.as_of}'", ":scenario": f"'{scenario}'"}
    text = _TOKEN.sub(lambda token: values.get(token[0].lower(), token[0]), text)
    named = {word.strip('"`') for word in words}
    tables = [table for name, table in all_tables().items() if name in named]
    try:
        versions = reader.latest(*tables) if latest else published_parts(reader, tables)
        schema, batches = reader.stream(text, versions)
    except ConfigurationError as error:
        if unknown := re.search(r"table 'datafusion\.public\.(.*)' not found", str(error)):
            _table_named(unknown[1])
        raise
    rows = (
        zip(*(column.to_pylist() for column in batch.columns), strict=True) for batch in batches
    )
    return schema.names, (row for batch in rows for row in batch)


def _require_one_select(words: list[str]) -> None:
    """The engine itself would run COPY TO or CREATE EXTERNAL TABLE, so only a SELECT reaches it."""
    first = next((word for word in words if word != "("), "")
    if first not in _BEGINNINGS or _WRITES & set(words):
        raise ConfigurationError(
            "`sql` only reads. Give a SELECT, which may begin with WITH, or SHOW TABLES, or "
            "DESCRIBE and a table. To save a result, add --format csv and redirect the output."
        )
    if ";" in words:
        raise ConfigurationError("`sql` runs one statement at a time. Give each its own command.")


def _table_named(name: str) -> Table:
    tables = all_tables()
    if name not in tables:
        nearest = difflib.get_close_matches(name.lower(), tables, n=1, cutoff=0)[0]
        raise ConfigurationError(
            f"There is no table '{name}': did you mean '{nearest}'? SHOW TABLES lists them all."
        )
    return tables[name]


def _list_tables(reader: Reader) -> Answer:
    tables = sorted(all_tables().values(), key=lambda table: (table.kind, table.name))
    rows = [(t.name, t.kind, reader.version(t), t.comment) for t in tables]
    return ["table_name", "kind", "version", "comment"], iter(rows)


def _describe(reader: Reader, table: Table) -> Answer:
    rows = {c.name: (c.name, c.type, c.comment) for c in table.stored_columns}
    if (version := reader.version(table)) is not None:
        for field in reader.open(table, version).schema().fields:
            rows.setdefault(
                field.name, (field.name, "string", "A further column that a bank sent.")
            )
    return ["column_name", "type", "comment"], iter(rows.values())
