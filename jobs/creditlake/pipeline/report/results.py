"""What the report may read: the tables of the jobs that ended well, reduced where they are."""

from functools import cached_property
from typing import Any

import pandas as pd

from creditlake.lake.declarations import POOLED, Table
from creditlake.lake.selections import Selection
from creditlake.pipeline.ingest.tables.quality import DELIVERED_FILES
from creditlake.pipeline.jobs import NEEDS
from creditlake.pipeline.report.settings import Settings
from creditlake.runtime.past_runs import past_jobs
from creditlake.runtime.reductions import Slice, reduce_rows
from creditlake.runtime.run import Run
from creditlake.runtime.tables import JOB_STATUS, RUNS, WARNINGS
from creditlake.runtime.udfs import stack

_SOURCES = [job for job in NEEDS if job not in ("ingest", "report")]
_GRAVE = ("delivery_refused", "outdated", "pool_incomplete", "unfinished")
_LAST_INGEST = """
    SELECT run_id FROM {{runs}} WHERE job = 'ingest'
    ORDER BY CASE WHEN as_of = DATE '{as_of}' THEN 0 ELSE 1 END, started_at DESC LIMIT 1"""


class Results:
    """Each read names the job that wrote the table, and gives no row unless that job is done."""

    def __init__(self, run: Run[Settings]) -> None:
        self.run = run
        self.made: dict[Table, pd.DataFrame] = {}
        """The report's own tables."""

        self._fetched: dict[Table | str, pd.DataFrame] = {}
        states = self.across(JOB_STATUS, run.own_results)
        self.states: dict[str, Any] = {s.job: s for s in states.itertuples() if s.job in _SOURCES}
        self._warn_of_doubts()

    def is_done(self, job: str) -> bool:
        return job == "ingest" or (job in self.states and self.states[job].status == "done")

    def why_empty(self, job: str) -> str:
        if job not in self.states:
            return f"The job {job} has not run for this date and scenario."
        if self.states[job].status == "skipped":
            return f"The job {job} was skipped: no bank has sent its inputs."
        if not self.is_done(job):
            return f"The job {job} did not finish, so its tables are left out."
        return "The banks' data gives nothing to show here."

    def fetch(self, table: Table, job: str) -> pd.DataFrame:
        """A table that does not grow with the history."""
        if not self.is_done(job):
            return table.arrow_schema().empty_table().to_pandas()[table.names]
        if table not in self._fetched:
            self._fetched[table] = self.run.fetch(table)
        return self._fetched[table]

    def reduce(self, query: str, job: str, **tables: Table) -> pd.DataFrame:
        """The few rows of a query, in which `{name}` stands for each of `tables`.

        Has no column if one of them has never been written.
        """
        if not self.is_done(job):
            return pd.DataFrame()
        if query not in self._fetched:
            slices = {name: Slice.of(self.run, table) for name, table in tables.items()}
            exist = all(part.version is not None for part in slices.values())
            found = reduce_rows(query, slices, self.run.spark) if exist else pd.DataFrame()
            self._fetched[query] = found
        return self._fetched[query]

    def across(self, table: Table, where: Selection) -> pd.DataFrame:
        """A few rows of any date and scenario, at a version that `runs` will record."""
        version = Slice.of(self.run, table).version
        return self.run.lake.fetch(table, {"run_id": []} if version is None else where, version)

    @cached_property
    def settings(self) -> Settings:
        """Those under which the defaults were found, which need not be today's."""
        run, state = self.run, self.states.get("realised")
        if state is None or state.run_id == run.run_id:
            return run.conf
        rows = self.across(RUNS, {"run_id": [state.run_id], "job": ["realised"]})
        jobs = past_jobs(rows.to_dict("records"))
        return jobs[0].configuration(run.conf) if jobs else run.conf

    @cached_property
    def ingest_warnings(self) -> pd.DataFrame:
        """Of the latest ingest for this `as_of`, or else the latest: all scenarios share inputs."""
        conf = self.run.conf
        last = self.reduce(_LAST_INGEST.format(as_of=conf.as_of), "ingest", runs=RUNS)
        where = {"run_id": list(last.get("run_id", [])), "job": ["ingest"]}
        return self.across(WARNINGS, where | {"bank_id": [*conf.banks, POOLED]})

    def warnings(self) -> pd.DataFrame:
        stored = self.fetch(WARNINGS, "ingest")
        own = pd.DataFrame(self.run.warnings).assign(job="report")
        parts = [self.ingest_warnings, stored[stored["job"].isin(_SOURCES)], own]
        return stack(parts).reindex(columns=WARNINGS.names)

    def alerts(self) -> list[str]:
        """The warnings that the page opens with."""
        rows = self.warnings()
        grave = rows[rows["code"].isin(_GRAVE)].itertuples()
        texts = (r.message if r.bank_id == POOLED else f"{r.bank_id}: {r.message}" for r in grave)
        return sorted(set(texts))

    def _warn_of_doubts(self) -> None:
        run, states = self.run, self.states
        for job, state in states.items():
            if state.status in ("running", "failed"):
                run.warn("unfinished", f"{self.why_empty(job)} Run {job} again.")
            for earlier in NEEDS[job]:
                is_newer = earlier in states and states[earlier].changed_at > state.changed_at
                if is_newer and self.is_done(job):
                    run.warn("outdated", f"{earlier} ran again after {job}. Run {job} again.")
        if times := [state.changed_at for job, state in states.items() if self.is_done(job)]:
            files = self.fetch(DELIVERED_FILES, "ingest")
            for bank in sorted(set(files.loc[files["read_at"] > min(times), "bank_id"])):
                message = "A delivery came after the figures were worked out. Run every job again."
                run.warn("outdated", message, bank)


def with_pools(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Figures by bank and segment, and their sums over the banks, the segments and both."""
    if rows.empty:
        return rows
    rows = pd.concat([rows, rows.assign(bank_id=POOLED)])
    rows = pd.concat([rows, rows.assign(segment=POOLED)])
    cells = rows.groupby(["bank_id", "segment", *keys], dropna=False)
    return cells.sum(min_count=1).reset_index()
