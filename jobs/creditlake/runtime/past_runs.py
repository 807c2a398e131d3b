"""What `runs` remembers of each job."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from creditlake.errors import ConfigurationError
from creditlake.lake.access import Lake
from creditlake.runtime.settings import RunSettings
from creditlake.runtime.tables import RUNS

_Settings = TypeVar("_Settings", bound=RunSettings)


@dataclass(frozen=True)
class PastJob:
    run_id: str
    job: str
    as_of: dt.date
    scenario: str
    status: str
    started_at: dt.datetime
    package_version: str
    settings: str
    read: dict[str, int | None]
    written: dict[str, int]

    def configuration(self, current: _Settings) -> _Settings:
        """The job's own settings, but for where the lake is now and how Spark is started."""
        source = f"The configuration of run {self.run_id} (creditlake {self.package_version})"
        recorded = current.parsed(json.loads(self.settings), Path.cwd(), source)
        return recorded.model_copy(update={"lake": current.lake, "spark": current.spark})


def recorded_jobs(lake: Lake) -> list[PastJob]:
    lake.check_format()
    return past_jobs(lake.fetch(RUNS, {}).to_dict("records"))


def past_jobs(runs: Iterable[Mapping[str, Any]]) -> list[PastJob]:
    """Rows of `runs`, oldest first."""
    jobs = (
        PastJob(
            run_id=row["run_id"],
            job=row["job"],
            as_of=row["as_of"].date(),
            scenario=row["scenario"],
            status=row["status"],
            started_at=row["started_at"],
            package_version=row["package_version"],
            settings=row["configuration"],
            read=json.loads(row["table_versions"]),
            written=json.loads(row["versions_written"] or "{}"),
        )
        for row in runs
    )
    return sorted(jobs, key=lambda job: job.started_at)


def latest_jobs(jobs: list[PastJob], conf: RunSettings) -> dict[str, PastJob]:
    """The last run of each job for the configured `as_of` and scenario, but for `ingest`."""
    results = [job for job in jobs if job.job != "ingest"]
    own = (conf.as_of, conf.scenario)
    latest = {job.job: job for job in results if (job.as_of, job.scenario) == own}
    if not latest:
        others = sorted({f"{job.as_of} ({job.scenario})" for job in results})
        remedy = f"It has {', '.join(others[-6:])}: pass --as-of, or change `scenario`."
        raise ConfigurationError(
            f"The lake has no results as of {conf.as_of} for the scenario {conf.scenario}. "
            + (remedy if others else "Start with `creditlake run`.")
        )
    return latest
