"""Repeating past jobs in a lake of their own, and checking them against what they wrote then.

A job takes the results of those repeated before it, and all else at the versions that it read.
"""

import difflib
import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

import yaml

from creditlake.engines.choice import choose_engine
from creditlake.errors import ConfigurationError
from creditlake.lake.access import Lake
from creditlake.lake.declarations import Table
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.jobs import NEEDS, part_of
from creditlake.pipeline.market.settings import Pool
from creditlake.pipeline.runner import new_run_id, run_job
from creditlake.runtime.past_runs import PastJob, latest_jobs, recorded_jobs
from creditlake.runtime.progress import to_stderr
from creditlake.runtime.reductions import Slice
from creditlake.runtime.run import Run
from creditlake.runtime.tables import JOB_STATUS
from creditlake.tools.repeat.comparison import Verdict, compare
from creditlake.tools.repeat.corrections import Correction, corrections_behind
from creditlake.tools.repeat.overlay import Overlay
from creditlake.tools.repeat.vacuumed import vacuum_explained


@dataclass(frozen=True)
class Repeat:
    lake: str
    """Where the repeated tables are."""

    verdicts: list[tuple[PastJob, Table, Verdict]]
    other_versions: list[str]
    """The releases, other than this one, that made the past figures."""

    corrected: dict[str, list[Correction]]
    """For each table that differs, the corrections since then that can have moved it."""


def repeat_run(
    conf: Configuration,
    run_id: str | None = None,
    into: str | None = None,
    say: Callable[[str], None] = to_stderr,
) -> Repeat:
    """Repeat a run, or else those behind the current results. The lake's tables are only read."""
    with choose_engine(conf.spark, [conf.lake, *filter(None, [into])]) as engine:
        return _repeat(Lake(conf.lake, engine), conf, run_id, into, say)


def _repeat(
    source: Lake,
    conf: Configuration,
    run_id: str | None,
    into: str | None,
    say: Callable[[str], None],
) -> Repeat:
    new_id = new_run_id()
    jobs = _chosen(recorded_jobs(source), conf, run_id, say)
    others = sorted({job.package_version for job in jobs} - {version("creditlake")})
    if others:
        say(f"warning: this is creditlake {version('creditlake')}, not {' or '.join(others)}.")
    target = Overlay(into or f"{conf.lake.rstrip('/')}/_repeats/{new_id}", source)
    _prepare(target.own, jobs[-1].configuration(conf))
    verdicts = []
    corrected: dict[str, list[Correction]] = {}
    for job in jobs:
        say(f"Repeating run {job.run_id}: as of {job.as_of}, scenario {job.scenario}")
        outputs = part_of(job.job, "job").OUTPUTS
        settings = _redirected(job.configuration(conf), target.root)
        if "pool" not in json.loads(job.settings):  # counterparty_id was then only a risk driver
            settings = settings.model_copy(update={"pool": Pool(counterparties=False)})
        pins = target.begin(job, outputs)
        run = Run(settings, new_id, target, say, pins)
        with vacuum_explained(job):
            run_job(job.job, run)
        earlier = dict(corrected)
        for table in outputs:
            past = job.written.get(table.name)
            if past is None and job.package_version != version("creditlake"):
                continue  # that release may not have had the table
            then = Slice(source, table, run.own_results, past)
            now = Slice(target.own, table, run.own_results, target.own.version(table))
            verdict = compare(then, now, run.spark)
            verdicts.append((job, table, verdict))
            if verdict.outcome == "different":
                corrected[table.name] = corrections_behind(table.name, job, settings, earlier)
    return Repeat(target.root, verdicts, others, corrected)


def _chosen(
    jobs: list[PastJob], conf: Configuration, run_id: str | None, say: Callable[[str], None]
) -> list[PastJob]:
    """Oldest first. Not `ingest`: its files may be gone, and what it stored is the input."""
    if run_id is None:
        asked = list(latest_jobs(jobs, conf).values())
    elif not (asked := [job for job in jobs if job.run_id == run_id]):
        nearest = difflib.get_close_matches(run_id, {job.run_id for job in jobs}, n=1, cutoff=0)
        hint = f"Did you mean {nearest[0]}?" if nearest else "It has none: check `lake`."
        raise ConfigurationError(f"The lake {conf.lake} has no run '{run_id}'. {hint}")
    chosen = []
    for job in jobs:
        if job not in asked or job.job == "ingest":
            continue
        if job.job not in NEEDS:
            raise ConfigurationError(
                f"This release has no job '{job.job}'. Install creditlake {job.package_version}."
            )
        if job.status == "done":
            chosen.append(job)
        else:
            say(f"{job.job} of run {job.run_id} is left out: its status is {job.status}.")
    if not chosen:
        raise ConfigurationError(
            "That run made no figures: it only ingested, or its jobs were not done. Name a run of "
            "a later job that `runs` shows as done."
        )
    return chosen


def _redirected(settings: Configuration, lake: str) -> Configuration:
    """A repeated report goes into its own lake, and not over the first one."""
    report = settings.report.model_copy(update={"folder": None})
    moved: Configuration = settings.model_copy(update={"lake": lake, "report": report})
    return moved


def _prepare(lake: Lake, settings: Configuration) -> None:
    """Claim a new place, and leave there a configuration with which `sql` reads it."""
    taken = ConfigurationError(f"{lake.root} is not empty. Give --into a new or empty folder.")
    if lake.folder is None:
        if lake.version(JOB_STATUS) is not None:
            raise taken
        return
    recorded = _redirected(settings, ".").model_dump(mode="json", by_alias=True, exclude={"spark"})
    try:
        lake.folder.mkdir(parents=True, exist_ok=True)
        if any(lake.folder.iterdir()):
            raise taken
        text = yaml.safe_dump(recorded, sort_keys=False, allow_unicode=True)
        (lake.folder / "conf.yaml").write_text(text, encoding="utf-8")
    except OSError as error:
        raise ConfigurationError(
            f"Cannot write to {lake.root}: {error.strerror}. Give --into a folder of your own."
        ) from error
