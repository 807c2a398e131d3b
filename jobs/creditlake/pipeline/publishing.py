"""Publishing a run's tables at once, so that no reader joins one run's figures to another's.

A table's version spans all dates and scenarios, so each of those has versions of its own.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import pandas as pd

from creditlake.lake.access import Lake
from creditlake.lake.declarations import Table, declared_in
from creditlake.pipeline.jobs import NEEDS, part_of
from creditlake.pipeline.lake_tables import all_tables
from creditlake.runtime.settings import RunSettings
from creditlake.runtime.tables import JOB_STATUS, PUBLISHED, RUNS, WARNINGS

Row = dict[str, Any]
Period = tuple[dt.date, str]
"""A reporting date and a scenario."""

States = Mapping[str, Any]
"""One period's rows of `job_status`, by job."""

_FIRST, *_LATER = NEEDS
_RECORDS = (JOB_STATUS, RUNS, WARNINGS)


def publish(lake: Lake, conf: RunSettings | None) -> list[str]:
    """Publish the inputs and the results of `conf`, or return the jobs that those wait for.

    Other periods that have not changed move to the latest versions, which hold the same rows.
    """
    latest, states = cache(lake.version), _states(lake)
    now = dt.datetime.now(dt.UTC)

    def rows(period: Period | tuple[None, None], jobs: Iterable[str]) -> Iterator[Row]:
        tables = [(job, table) for job in jobs for table in _tables_of(job)]
        for job, table in [*tables, *((None, record) for record in _RECORDS if period[0])]:
            if (version := latest(table)) is not None:
                named = {"table_name": table.name, "as_of": period[0], "scenario": period[1]}
                yield named | {"version": version, "job": job, "published_at": now}

    sets = _published(lake)
    if lake.version(PUBLISHED) is None:  # a lake from before publishing is shown as it is
        sets = {period: list(rows(period, _LATER)) for period in states}
    for period, own in sets.items():
        changes = (
            state.changed_at for job, state in states.get(period, {}).items() if job != _FIRST
        )
        if period[0] and all(change <= own[0]["published_at"] for change in changes):
            known = (row for row in own if row["table_name"] in all_tables())
            for row in known:
                row["version"] = latest(all_tables()[row["table_name"]])
    ingests = [own[_FIRST] for own in states.values() if _FIRST in own]
    if not ingests or max(ingests, key=lambda s: s.changed_at).status not in ("running", "failed"):
        sets[None, None] = list(rows((None, None), [_FIRST]))
    waiting = []
    if conf is not None and (period := (conf.as_of, conf.scenario)) in states:
        waiting = _waiting(states[period], sets.get(period, []))
        if not waiting:
            sets[period] = list(rows(period, _sound_jobs(states[period])))
    lake.replace(PUBLISHED, pd.DataFrame([row for own in sets.values() for row in own]), {})
    return waiting


def pins_while_unpublished(lake: Lake, conf: RunSettings, job: str) -> dict[str, int | None]:
    """The published versions of the other jobs' results, if newer ones are waiting."""
    period = (conf.as_of, conf.scenario)
    own, states = _published(lake).get(period, []), _states(lake).get(period, {})
    if not set(_waiting(states, own)) - {job}:
        return {}
    versions = {row["table_name"]: row["version"] for row in own}
    tables = [table for other in _LATER if other != job for table in _tables_of(other)]
    return {table.name: versions.get(table.name) for table in (*tables, *_RECORDS)}


def _waiting(states: States, published: list[Row]) -> list[str]:
    """The jobs whose published rows would be lost, or would be outdated beside the others."""
    shown = {row["job"] for row in published} - {*_sound_jobs(states)}
    return [
        job for job in _LATER if job in shown and job in states and states[job].status != "skipped"
    ]


def _sound_jobs(states: States) -> list[str]:
    """Those that ended well, after all that they build on. The last builds on all."""
    sound: list[str] = []
    for job in (job for job in _LATER if job in states):
        earlier = [e for e in (_LATER[:-1] if job == _LATER[-1] else NEEDS[job]) if e in _LATER]
        is_last = job == _LATER[-1]  # which leaves out what is not sound, and says so
        follows = all(
            (e in sound or is_last) and states[e].changed_at <= states[job].changed_at
            for e in earlier
            if e in states
        )
        if follows and states[job].status in ("done", "skipped"):
            sound.append(job)
    return sound


@cache
def _tables_of(job: str) -> list[Table]:
    kind = "input" if job == _FIRST else "result"
    before = list(NEEDS)[: list(NEEDS).index(job)]
    borrowed = {name for other in before for name in declared_in(part_of(other, "tables"))}
    declared = declared_in(part_of(job, "tables")).values()
    return [t for t in declared if t.kind == kind and t.name not in borrowed and t not in _RECORDS]


def _states(lake: Lake) -> dict[Period, dict[str, Any]]:
    states: dict[Period, dict[str, Any]] = {}
    for row in lake.fetch(JOB_STATUS, {}).itertuples():
        states.setdefault((row.as_of.date(), row.scenario), {})[row.job] = row
    return states


def _published(lake: Lake) -> dict[Any, list[Row]]:
    sets: dict[Any, list[Row]] = {}
    for row in lake.fetch(PUBLISHED, {}).to_dict("records"):
        row["as_of"] = None if pd.isna(row["as_of"]) else row["as_of"].date()
        sets.setdefault((row["as_of"], row["scenario"]), []).append(row)
    return sets
