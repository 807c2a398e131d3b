"""Making the writes of one ingest all or nothing, although Delta commits a table at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import pandas as pd

from creditlake.lake.declarations import Table, declared_in
from creditlake.pipeline.ingest import tables as own_tables
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.tables.quality import DELIVERED_FILES, PENDING_WRITES
from creditlake.runtime.run import Run


@contextmanager
def undoable(run: Run[Settings], writes: Mapping[Table, Sequence[str]]) -> Iterator[None]:
    """Note which banks' rows of which tables may change, until all of them have."""
    rows = [
        {"run_id": run.run_id, "bank_id": bank, "table_name": table.name, "version": version}
        for table, banks in writes.items()
        for version in [run.lake.version(table)]
        for bank in banks
    ]
    run.lake.append(PENDING_WRITES, pd.DataFrame(rows))
    yield
    run.lake.replace(PENDING_WRITES, pd.DataFrame(), {})


def undo_unfinished(run: Run[Settings]) -> None:
    """Put back what a stopped run changed. By new commits, so that every version stays readable."""
    lake, pending = run.lake, run.lake.fetch(PENDING_WRITES, {})
    if pending.empty:
        return
    run.say(f"  undoing the unfinished writes of run {pending['run_id'].iloc[0]}")
    for name, writes in pending.groupby("table_name"):
        table, first = declared_in(own_tables)[name], writes.iloc[0]
        version = None if pd.isna(first["version"]) else int(first["version"])
        if lake.version(table) == version:
            continue
        if table.kind == "log":
            lake.replace(table, pd.DataFrame(), {"run_id": [first["run_id"]]})
        else:
            banks = {"bank_id": list(writes["bank_id"])}
            read = lake.fetch if table is DELIVERED_FILES else lake.read
            before = pd.DataFrame() if version is None else read(table, banks, version)
            lake.replace(table, before, banks)
    lake.replace(PENDING_WRITES, pd.DataFrame(), {})
