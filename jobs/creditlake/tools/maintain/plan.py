"""Compacting tables and deleting old files, with the cost in repeatable runs known beforehand.

Delta's VACUUM picks its files as it runs, by the clock. Here they are picked once, from the log,
so that what is deleted is exactly what was announced.
"""

from __future__ import annotations

import datetime as dt
import json
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from creditlake.errors import CreditlakeError
from creditlake.lake.access import Lake
from creditlake.lake.declarations import Table
from creditlake.lake.files import File
from creditlake.pipeline.ingest.tables.quality import PENDING_WRITES
from creditlake.pipeline.lake_tables import stored_tables
from creditlake.pipeline.publishing import publish
from creditlake.runtime.past_runs import PastJob, recorded_jobs
from creditlake.runtime.tables import PUBLISHED
from creditlake.tools.maintain.data_files import DataFile, History, read_history

SMALL_FILE_BYTES = 32 * 2**20
_DAY = 86_400
_STRAY_DAYS = 7  # a younger one may belong to a write that another tool has yet to commit


@dataclass(frozen=True)
class TableWork:
    table: Table
    small_files: int
    """Those that share a partition with another, and so can be merged."""

    deletions: list[File]


@dataclass(frozen=True)
class LostRun:
    run_id: str
    as_of: dt.date
    scenario: str
    tables: list[str]


@dataclass(frozen=True)
class Plan:
    work: list[TableWork]
    lost_runs: list[LostRun]
    """The runs that can be repeated now, and could not be afterwards."""

    kept_runs: int


def plan_maintenance(lake: Lake, keep_days: float | None) -> Plan:
    """Keep the versions that were current in the last `keep_days` days; all, if that is None."""
    if keep_days is not None and lake.holds(PENDING_WRITES, {}):
        raise CreditlakeError(
            "An ingest was stopped, and undoing its writes needs earlier versions. Run "
            "`creditlake run CONF --only ingest` first. Nothing was changed."
        )
    now = time.time()
    cutoff = -math.inf if keep_days is None else now - keep_days * _DAY
    histories = {name: read_history(lake.files, table) for name, table in stored_tables().items()}
    _spare_published(lake, histories)
    work = []
    for name, table in stored_tables().items():
        history = histories[name]
        old = [file.stored for file in history.files if file.stored and file.removed_at < cutoff]
        old += [f for f in history.strays if f.modified < min(cutoff, now - _STRAY_DAYS * _DAY)]
        if (small := _small_files(history)) or old:
            work.append(TableWork(table, small, old))
    return Plan(work, *_runs_after(cutoff, lake, histories))


def _runs_after(
    cutoff: float, lake: Lake, histories: Mapping[str, History]
) -> tuple[list[LostRun], int]:
    """Of the runs that `repeat` can check today, those that are lost, and how many are not."""
    runs: dict[tuple[str, dt.date, str], list[tuple[str, DataFile]]] = defaultdict(list)
    for job in recorded_jobs(lake):
        if job.job != "ingest" and job.status == "done":
            runs[job.run_id, job.as_of, job.scenario] += _files_of(job, histories)
    lost, kept = [], 0
    for run, needed in runs.items():
        if all(file.stored for _, file in needed):
            if tables := sorted({name for name, file in needed if file.removed_at < cutoff}):
                lost.append(LostRun(*run, tables))
            else:
                kept += 1
    return lost, kept


def carry_out(lake: Lake, plan: Plan, say: Callable[[str], None]) -> None:
    for work in plan.work:
        say(f"{work.table.name} ...")
        if work.deletions:
            lake.delete_files(work.table, work.deletions)
        if work.small_files:
            lake.compact(work.table)
    if lake.version(PUBLISHED) is not None:
        publish(lake, None)


def _spare_published(lake: Lake, histories: Mapping[str, History]) -> None:
    """Readers still see the files that an unpublished run has replaced."""
    for row in lake.fetch(PUBLISHED, {}).itertuples():
        own = {"as_of": str(row.as_of)[:10], "scenario": row.scenario}
        for file in histories.get(row.table_name, History()).files:
            is_own = all(
                own.get(column, value) == value for column, value in file.partition.items()
            )
            if is_own and file.added <= row.version < file.removed:
                file.removed_at = math.inf


def _small_files(history: History) -> int:
    counts = Counter(
        tuple(sorted(file.partition.items()))
        for file in history.files
        if file.removed == math.inf and file.stored and file.stored.size < SMALL_FILE_BYTES
    )
    return sum(count for count in counts.values() if count > 1)


def _files_of(job: PastJob, histories: Mapping[str, History]) -> list[tuple[str, DataFile]]:
    """The data files that a job read or wrote, each with its table's name."""
    own = {
        "as_of": [str(job.as_of)],
        "scenario": [job.scenario],
        "bank_id": list(json.loads(job.settings)["banks"]),
    }
    return [
        (name, file)
        for name, version in [*job.read.items(), *job.written.items()]
        if version is not None and name in histories
        for file in histories[name].files
        if file.added <= version < file.removed
        and all(value in own.get(column, [value]) for column, value in file.partition.items())
    ]
