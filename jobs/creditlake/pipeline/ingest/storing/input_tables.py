"""Writing accepted deliveries to the input tables: one commit a table, for all banks."""

from __future__ import annotations

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from creditchecks import Refers
from creditlake.lake.access import Rows
from creditlake.lake.frames import union_by_name
from creditlake.lake.task_rows import TaskRows
from creditlake.pipeline.ingest.checking.checked_rows import accepted_rows
from creditlake.pipeline.ingest.checking.delivery import (
    Delivery,
    Load,
    Record,
    accepted_days,
    days_of,
    month_end,
)
from creditlake.pipeline.ingest.checking.tally import Tally
from creditlake.pipeline.ingest.inputs import SUBJECTS
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.sources.files import SentFile
from creditlake.pipeline.ingest.tables.history import REJECTED_FACILITIES
from creditlake.pipeline.ingest.tables.quality import DELIVERED_FILES
from creditlake.runtime.run import Run


def store_tables(run: Run[Settings], deliveries: Sequence[Delivery]) -> None:
    """Banks share a commit unless they replace different months."""
    groups = defaultdict(list)
    for load in (load for delivery in deliveries for load in delivery.loads):
        groups[load.terms.name, load.adds, frozenset(load.months if load.adds else ())].append(load)
    marked = run.lake.banks(REJECTED_FACILITIES)
    for (name, adds, months), loads in groups.items():
        source, banks = loads[0].terms.input, [load.terms.bank for load in loads]
        sent = accepted_rows(run, loads)
        rows: Rows | TaskRows = sent
        where: dict[str, Any] = {"bank_id": banks}
        marks: dict[str, Any] = {"bank_id": banks, "table_name": [name]}
        still_marked: Rows = pd.DataFrame()
        has_marks = source.is_history and not marked.isdisjoint(banks)
        if adds and source.period:
            where[source.period] = _days(months, source.period in source.month_end)
            marks["month"] = sorted(months)
        elif adds:
            rows = run.keep(sent.frame())
            if has_marks:
                still_marked = _not_resent(
                    run.lake.read(REJECTED_FACILITIES, marks), rows, loads[0]
                )
            rows = _updated(run.lake.read(source.table, where), rows, source.table.key)
        run.lake.replace(source.table, rows, where)
        if has_marks:
            run.lake.replace(REJECTED_FACILITIES, still_marked, marks)


def _days(months: frozenset[dt.date], only_ends: bool) -> list[dt.date]:
    ends = sorted(months)
    return ends if only_ends else [end.replace(day=n + 1) for end in ends for n in range(end.day)]


def _updated(stored: Any, sent: Any, key: Sequence[str]) -> DataFrame:
    same = [stored[name].eqNullSafe(sent[name]) for name in ("bank_id", *key)]
    return union_by_name(stored.join(sent, same, "anti"), sent)


def _not_resent(marks: Any, sent: Any, load: Load) -> Rows:
    from pyspark.sql import functions as F

    same = [marks[name] == sent[name] for name in ("bank_id", str(load.terms.input.subject))]
    if date := load.terms.input.dated_by:
        same.append(marks["month"].isNull() | (marks["month"] == F.last_day(sent[date])))
    rows: Rows = marks.join(sent, same, "anti")
    return rows


def mark_facilities(run: Run[Settings], held: Rows, deliveries: Sequence[Delivery]) -> None:
    """List the facilities and loans of the held rows of stored deliveries."""
    loads = [load for d in deliveries for load in d.loads if load.terms.input.is_history]
    banks, tables = [d.bank for d in deliveries], list({load.terms.name for load in loads})
    if not any(load.held for load in loads):
        return
    rows: Any = held
    rows = rows[rows["bank_id"].isin(banks) & rows["table_name"].isin(tables)]
    marks = rows[REJECTED_FACILITIES.names].dropna(how="all", subset=list(SUBJECTS))
    run.lake.append(REJECTED_FACILITIES, marks.drop_duplicates())


def record_files(run: Run[Settings], deliveries: Sequence[Delivery]) -> None:
    records = []
    for load in (load for delivery in deliveries for load in delivery.tables.values()):
        records += _remaining(load) + [_record(run, load, *item) for item in load.by_file().items()]
    banks = [delivery.bank for delivery in deliveries]
    run.lake.replace(DELIVERED_FILES, pd.DataFrame(records), {"bank_id": banks})


def _remaining(load: Load) -> list[Record]:
    """The earlier files that still have rows in the lake."""
    if not load.files:
        return load.records
    if not load.adds:
        return []
    months, names, remaining = load.months, {file.name for file in load.files}, []
    for record in load.records:
        days = {day: n for day, n in days_of(record).items() if month_end(day) not in months}
        if days:
            remaining.append({**record, "days": _as_json(days)})
        elif not days_of(record) and record["source_file"] not in names:
            remaining.append(record)
    return remaining


def _record(run: Run[Settings], load: Load, file: SentFile, tallies: Sequence[Tally]) -> Record:
    references = [rule.reason for rule in load.terms.rules_of(Refers)]
    styles = [
        [setting, column, way]
        for (column, setting), way in {u for t in tallies for u in t.styles.used}
    ]
    formats: dict[str, Any] = {"form": file.form, "styles": sorted(styles)}
    if dialect := file.dialect:
        found = min((name for tally in tallies for name in tally.encodings), default="utf-8")
        formats |= {"delimiter": dialect.delimiter, "encoding": dialect.encoding or found}
    return {
        "bank_id": load.terms.bank,
        "table_name": load.terms.name,
        "source_file": file.name,
        "run_id": run.run_id,
        "read_at": dt.datetime.now(dt.UTC),
        "size": file.entry.size,
        "stamp": file.entry.stamp,
        "digest": file.digest,
        "source_version": file.version,
        "settings": load.terms.fingerprint,
        "formats": json.dumps(formats),
        "rows_sent": sum(tally.sent for tally in tallies),
        "rows_accepted": sum(tally.sent - tally.held for tally in tallies),
        "rows_unmatched": sum(tally.failures[reason] for tally in tallies for reason in references),
        "days": _as_json(accepted_days(tallies)),
    }


def _as_json(days: dict[dt.date, int]) -> str:
    return json.dumps({str(day): rows for day, rows in sorted(days.items())})
