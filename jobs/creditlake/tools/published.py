"""The lake as it was last published. One that never was is read at its latest versions."""

from collections import defaultdict
from typing import Any

from creditlake.lake.declarations import Table
from creditlake.lake.selections import standard_predicate
from creditlake.lake.sql_reader import Parts, Reader
from creditlake.pipeline.lake_tables import all_tables
from creditlake.runtime.settings import RunSettings
from creditlake.runtime.tables import JOB_STATUS, PUBLISHED, RUNS, WARNINGS


def published_parts(reader: Reader, tables: list[Table]) -> dict[Table, Parts]:
    """Of all dates and scenarios. The logs, and what tells of a run in progress, are the latest."""
    found: dict[Table, Parts] = dict(reader.latest(*tables))
    if (rows := _rows(reader)) is None:
        return found
    for table in (t for t in tables if t.kind != "log" and t not in (JOB_STATUS, WARNINGS)):
        own = [row for row in rows if row["table_name"] == table.name]
        periods = defaultdict(list)
        for row in own if table.kind == "result" else ():
            period = {name: [row[name]] for name in ("as_of", "scenario")}
            periods[row["version"]].append(f"({standard_predicate(period)})")
        by_version = {version: " OR ".join(some) for version, some in periods.items()}
        found[table] = by_version or (own[0]["version"] if own else None)
    return found


def published_reader(conf: RunSettings) -> Reader:
    """One whose latest results are those published for this date and scenario."""
    if (rows := _rows(Reader(conf.lake))) is None:
        return Reader(conf.lake)
    period = (conf.as_of, conf.scenario)
    own = {r["table_name"]: r["version"] for r in rows if (r["as_of"], r["scenario"]) == period}
    results = [name for name, table in all_tables().items() if table.kind == "result"]
    pinned = [*results, RUNS.name] if own else results
    return Reader(conf.lake, {name: own.get(name) for name in pinned})


def _rows(reader: Reader) -> list[dict[str, Any]] | None:
    if (version := reader.version(PUBLISHED)) is None:
        return None
    _, batches = reader.stream("SELECT * FROM published", {PUBLISHED: version})
    return [row for batch in batches for row in batch.to_pylist()]
