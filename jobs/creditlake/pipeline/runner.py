"""Running jobs in order, and keeping the record of it."""

from __future__ import annotations

import datetime as dt
import json
import platform
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version

import pandas as pd

from creditlake.engines.choice import choose_engine
from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.lake.access import Lake
from creditlake.lake.declarations import POOLED
from creditlake.lake.format import FORMAT_VERSION, LAKE_FORMAT
from creditlake.pipeline.catalog import register_tables
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.jobs import NEEDS, jobs_in_order, part_of
from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.publishing import pins_while_unpublished, publish
from creditlake.runtime.progress import to_stderr
from creditlake.runtime.run import NothingToDo, Run
from creditlake.runtime.tables import JOB_STATUS, PUBLISHED, RUNS, WARNINGS


def open_lake(conf: Configuration) -> Lake:
    """Close its engine, if that was started."""
    return Lake(conf.lake, choose_engine(conf.spark, conf.locations()))


def new_run_id() -> str:
    return f"{_now():%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:8]}"


def run_jobs(
    conf: Configuration,
    only: Sequence[str] = (),
    say: Callable[[str], None] = to_stderr,
    frames: Mapping[str, Mapping[str, object]] | None = None,
) -> str:
    """Run every job, or those in `only`, and return the run's id."""
    jobs = jobs_in_order(only)
    lake = open_lake(conf)
    run_id = new_run_id()
    refusals: dict[str, CreditlakeError] = {}

    with lake.engine, lake.locked(conf.lock_wait_seconds, say):
        if lake.check_format() is None:
            row = {"format_version": FORMAT_VERSION, "package_version": version("creditlake")}
            lake.append(LAKE_FORMAT, pd.DataFrame([row]))
        say(
            f"Run {run_id}: as of {conf.as_of}, scenario {conf.scenario}, {lake.engine.name} engine"
        )
        with _published_after(lake, conf, say):
            for job in jobs:
                run = Run(conf, run_id, lake, say, frames=frames or {})
                try:
                    _check_earlier_jobs(job, run)
                    _keep_to_published(job, run)
                    run_job(job, run)
                except CreditlakeError as error:
                    if not refusals:
                        raise
                    raise _as_one([*refusals.values(), error]) from error
                refusals |= run.refusals
                if len(refusals) == len(conf.banks):
                    break
        if conf.spark.catalog:
            register_tables(lake, conf.spark.catalog, say)
    if refusals:
        refusal = _as_one(list(refusals.values()))
        if len(refusals) < len(conf.banks):
            refusal.refused_banks = tuple(refusals)
        raise refusal
    return run_id


@contextmanager
def _published_after(lake: Lake, conf: Configuration, say: Callable[[str], None]) -> Iterator[None]:
    """Also after a failure, since a first run's earlier jobs may show what to mend."""
    if lake.version(PUBLISHED) is None:
        publish(lake, None)
    try:
        yield
    except Exception:
        with suppress(Exception):  # which must not hide the first
            publish(lake, conf)
        raise
    if waiting := publish(lake, conf):
        say(
            f"Not published yet: readers see the earlier results until {', '.join(waiting)} "
            f"{'has' if len(waiting) == 1 else 'have'} run again."
        )


def _keep_to_published(job: str, run: Run[Configuration]) -> None:
    """For a job that only shows the others' results."""
    shows_results = getattr(part_of(job, "job"), "READS_PUBLISHED", False)
    if shows_results and (pins := pins_while_unpublished(run.lake, run.conf, job)):
        run.pinned = pins
        message = "These are the published results. A later run has not ended: run every job again."
        run.warn("outdated", message)


def run_job(job: str, run: Run[Configuration]) -> None:
    """Execute one job, and record it in `runs` however it ends."""
    started = _now()
    run.say(f"{job} ...")
    _set_status(job, run, "running")
    status, message = "failed", None
    try:
        module = part_of(job, "job")
        try:
            with run.progress.shown(job, run.say), run.lake.engine.working():
                module.execute(run)
            outcome = "done"
        except NothingToDo as reason:
            outcome, message = "skipped", str(reason)
        # What an earlier run wrote and this one has not would pass for current.
        for table in module.OUTPUTS:
            if table.name not in run.written and run.has(table):
                run.write(table, pd.DataFrame())
        for bank, error in run.refusals.items():
            outcome, message = "refused", "\n".join(map(str, run.refusals.values()))
            run.warn(
                "delivery_refused",
                f"{error} Results rest on what the lake already held for this bank, if anything.",
                bank,
            )
        status = outcome
    except Exception as error:
        message = str(error)[:4000]
        raise
    finally:
        _record(job, run, started, status, message)
    seconds = (_now() - started).total_seconds()
    run.say(
        f"{job} skipped: {message}" if status == "skipped" else f"{job} ended in {seconds:.1f} s"
    )


def _check_earlier_jobs(job: str, run: Run[Configuration]) -> None:
    """Refuse to build on tables that are missing or half written, and warn of outdated ones."""
    if not NEEDS[job]:
        return
    states = run.lake.fetch(JOB_STATUS, {}).sort_values("changed_at")
    # Inputs serve every date and scenario, so the latest ingest of any of them is what counts.
    is_own = (states["as_of"].dt.date == run.conf.as_of) & (states["scenario"] == run.conf.scenario)
    states = states[is_own | (states["job"] == "ingest")]
    latest = {row.job: row for row in states.itertuples()}
    for earlier in NEEDS[job]:
        state = latest.get(earlier)
        if state is None:
            where = f"for as_of {run.conf.as_of} and scenario {run.conf.scenario}"
            fault = f"has not run {'on this lake' if earlier == 'ingest' else where}"
        elif state.status in ("running", "failed"):
            fault = "did not finish, so its tables may be half written"
        else:
            newer = [
                n for n in NEEDS[earlier] if n in latest and latest[n].changed_at > state.changed_at
            ]
            if newer and newer != ["ingest"]:
                run.warn("outdated", f"{newer[-1]} ran again after {earlier}. Run {earlier} again.")
            continue
        raise ConfigurationError(
            f"{job} builds on {earlier}, which {fault}. Add --only {earlier}, or run every job."
        )


def _set_status(job: str, run: Run[Configuration], status: str) -> None:
    row = pd.DataFrame([{"bank_id": POOLED, "job": job, "status": status, "changed_at": _now()}])
    run.lake.replace(JOB_STATUS, run.stamped(row), {**run.own_results, "job": [job]})


def _record(
    job: str, run: Run[Configuration], started: dt.datetime, status: str, message: str | None
) -> None:
    own = {**run.own_results, "job": [job]}
    if run.warnings or run.lake.holds(WARNINGS, own):
        run.lake.replace(WARNINGS, run.stamped(pd.DataFrame(run.warnings).assign(job=job)), own)
    row = {
        "job": job,
        "status": status,
        "message": message,
        "started_at": started,
        "finished_at": _now(),
        # Spark's settings change no figure, and may hold credentials.
        "configuration": run.conf.model_dump_json(exclude={"spark"}, by_alias=True),
        "package_version": version("creditlake"),
        "table_versions": json.dumps(run.versions_read, sort_keys=True),
        "versions_written": json.dumps(
            {name: run.lake.version(all_tables()[name]) for name in sorted(run.written)}
        ),
        "engine": run.lake.engine.name,
        "engine_version": run.lake.engine.version,
        "library_versions": _library_versions(),
    }
    run.lake.append(RUNS, run.stamped(pd.DataFrame([row])))
    _set_status(job, run, status)


@cache
def _library_versions() -> str:
    names = (
        "deltalake",
        "great-expectations",
        "numpy",
        "pandas",
        "pyarrow",
        "pyspark",
        "scipy",
        "statsmodels",
    )
    return json.dumps({"python": platform.python_version()} | {n: version(n) for n in names})


def _as_one(errors: Sequence[CreditlakeError]) -> CreditlakeError:
    """Every message, under the exit status of the first."""
    return type(errors[0])("\n".join(map(str, errors)))


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)
