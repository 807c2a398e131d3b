"""Setting up lakes for tests, and reading them back."""

import datetime as dt

import pandas as pd

from creditlake.engines.choice import choose_engine
from creditlake.engines.settings import SparkSettings
from creditlake.lake.access import Lake
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.lake_tables import all_tables, stored_tables
from creditlake.pipeline.runner import _record, _set_status, new_run_id, open_lake
from creditlake.runtime.run import Run


def configure(folder, banks=("alpha",), as_of="2024-12-31", **settings):
    """A configuration whose lake is `folder`/lake, and whose banks send to `folder`/in/<bank>."""
    if not isinstance(banks, dict):
        banks = {bank: {"path": f"in/{bank}"} for bank in banks}
    given = {"lake": "lake", "as_of": as_of, "banks": banks, **settings}
    return Configuration.parsed(given, folder, "the test's configuration")


def lake_at(root):
    return Lake(str(root), choose_engine(SparkSettings()))


def store_inputs(conf, bank, **frames):
    """Put clean pandas frames in a bank's input tables as `ingest` would, but at once."""
    lake = open_lake(conf)
    for name, frame in frames.items():
        table = all_tables()[name]
        rows = frame.assign(bank_id=bank)
        for column in table.columns:
            if column.name not in rows:
                rows[column.name] = "normal" if column.name == "status" else None
            if column.type == "date":
                rows[column.name] = rows[column.name].astype("datetime64[s]")
        lake.replace(table, rows, {"bank_id": [bank]})
    _set_status("ingest", Run(conf, "stored", lake, print), "done")


def stored(conf, name, **equal):
    """A table in key order: for a result, the rows of this `as_of` and scenario."""
    table = stored_tables()[name]
    where = {column: [value] for column, value in equal.items()}
    if table.kind == "result":
        where = {"as_of": [conf.as_of], "scenario": [conf.scenario], **where}
    rows = open_lake(conf).fetch(table, where)
    order = [column for column in ("bank_id", *table.key) if column in rows]
    return rows.sort_values(order, ignore_index=True) if order else rows


def idle_run(conf):
    """A run without Spark, for a step that only reads the settings and warns."""
    return Run(conf, "idle", open_lake(conf), print)


def month_ends(first, count):
    return pd.date_range(first, periods=count, freq="ME")


def store_results(conf, job, status="done", **tables):
    """Record a job as run, with these rows: for each table, dicts of the columns that matter."""
    run = Run(conf, new_run_id(), open_lake(conf), print)
    for name, rows in tables.items():
        table = all_tables()[name]
        run.write(table, pd.DataFrame(rows).reindex(columns=table.names))
    _record(job, run, dt.datetime.now(dt.UTC), status, None)
