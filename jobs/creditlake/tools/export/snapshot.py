"""The results of one date and scenario, at versions that belong together. Needs no Java."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.lake.declarations import Table
from creditlake.lake.read_only import ReadOnlyLake
from creditlake.lake.selections import Selection, standard_predicate
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.jobs import NEEDS
from creditlake.runtime.past_runs import latest_jobs, recorded_jobs
from creditlake.runtime.tables import JOB_STATUS
from creditlake.tools.published import published_reader

_JOBS = ("realised", "parameters", "portfolio", "provisions", "report")


class Snapshot:
    def __init__(self, conf: Configuration, tables: Sequence[Table]) -> None:
        self._reader = published_reader(conf)
        self._own: Selection = {"as_of": [conf.as_of], "scenario": [conf.scenario]}
        self._versions = self._reader.latest(JOB_STATUS, *tables)
        jobs = latest_jobs(recorded_jobs(ReadOnlyLake(self._reader)), conf)
        if self._reader.version(JOB_STATUS) != self._versions[JOB_STATUS]:
            raise CreditlakeError("A run is writing to the lake. Export when it has ended.")
        _require_whole(self.rows(JOB_STATUS))
        self.settings = {name: job.configuration(conf) for name, job in jobs.items()}
        """By job, those that it ran under, which need not be today's."""

    def rows(self, table: Table, query: str = "SELECT * FROM own") -> pd.DataFrame:
        """A few rows, from a query in which `own` is the table for this date and scenario."""
        return self._reader.frame(*self._query(table, query, {}))

    def stream(self, table: Table, bank: str) -> Iterator[dict[str, Any]]:
        """A bank's rows, in the order of the table's key."""
        order = ", ".join(f'"{name}"' for name in table.key or ["bank_id"])
        query = self._query(table, f"SELECT * FROM own ORDER BY {order}", {"bank_id": [bank]})
        return (row for batch in self._reader.stream(*query)[1] for row in batch.to_pylist())

    def _query(
        self, table: Table, query: str, where: Selection
    ) -> tuple[str, dict[Table, int | None]]:
        version = self._versions[table]
        where = {**where, **self._own} if table.kind == "result" else where
        own = self._reader.select(table, standard_predicate(where), version)
        return f"WITH own AS ({own}) {query}", {table: version}


def _require_whole(status: pd.DataFrame) -> None:
    """Disclosure is judged on one job's tables and applied to another's, so they must agree."""
    states = {row.job: row for row in status.itertuples() if row.job in _JOBS}
    if "provisions" in states and states["provisions"].status == "skipped":
        del states["provisions"]  # it has no rows to be outdated
    if "parameters" not in states:
        raise ConfigurationError("parameters has not run. Run every job, and then export.")
    for job in (job for job in _JOBS if job in states):
        state = states[job]
        if state.status in ("running", "failed"):
            raise ConfigurationError(
                f"{job} has not finished, so its tables may be half written. Export once it has."
            )
        for earlier in _JOBS if job == "report" else NEEDS[job]:
            if earlier in states and states[earlier].changed_at > state.changed_at:
                raise ConfigurationError(
                    f"{earlier} ran again after {job}. Run {job} and the jobs that follow it "
                    "again, and then export."
                )
