"""One facility's figures, traced to the rows that they came from.

The settings and the input versions are those of the run that wrote `episodes`, and the kernels
are the job's own, so neither a later delivery nor an edited file changes the account.
"""

import datetime as dt
from dataclasses import replace

import pandas as pd

from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.lake.declarations import Table
from creditlake.lake.read_only import ReadOnlyLake
from creditlake.lake.selections import Selection
from creditlake.lake.sql_reader import HistoryGoneError
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.ingest.tables.history import BALANCES, CASHFLOWS, DEFAULTS, FACILITIES
from creditlake.pipeline.ingest.tables.quality import QUARANTINE
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS
from creditlake.pipeline.realised.definitions import workout_terms
from creditlake.pipeline.realised.tables.defaults import EPISODES, OBLIGOR_DEFAULTS
from creditlake.pipeline.realised.tables.drawings import LEQ_OBSERVATIONS
from creditlake.pipeline.realised.tables.projections import LGD_PROJECTIONS, RECOVERY_PERIODS
from creditlake.runtime.past_runs import PastJob, latest_jobs, recorded_jobs
from creditlake.runtime.run import Run
from creditlake.runtime.tables import JOB_STATUS
from creditlake.tools.explain.account import Account
from creditlake.tools.explain.currency import in_own_currency
from creditlake.tools.published import published_reader


def explain_facility(current: Configuration, facility_id: str, bank: str | None) -> Account:
    lake = ReadOnlyLake(published_reader(current))
    job = _realised(lake, current)
    conf = job.configuration(current)
    run = Run(conf, job.run_id, lake, lambda _: None, job.read | job.written)
    try:
        account = _read(run, facility_id, bank)
        remedy = f"Install creditlake {job.package_version}, or run the jobs again."
    except HistoryGoneError:
        notice = "The versions that the run read were vacuumed, so these are today's rows."
        account = replace(_read(replace(run, pinned={}), facility_id, bank), notice=notice)
        remedy = "The rows that the run read were vacuumed. Run the jobs again."
    # An account that does not lead to the stored figures is worse than none.
    if not account.adds_up():
        raise CreditlakeError(
            f"This facility's rows do not give the `episodes` of run {job.run_id}. {remedy}"
        )
    return account


def _read(run: Run[Configuration], facility_id: str, bank: str | None) -> Account:
    conf = run.conf

    def rows(table: Table, **equal: list[str]) -> pd.DataFrame:
        where, version = run._view(table, None)
        return run.lake.fetch(table, where if version is None else {**where, **equal}, version)

    facility = _the_one(rows(FACILITIES, facility_id=[facility_id]), facility_id, bank, conf)
    bank = facility["bank_id"]
    own = {"bank_id": [bank], "facility_id": [facility_id]}
    obligor = {"bank_id": [bank], "obligor_id": [facility["obligor_id"]]}
    siblings = rows(FACILITIES, **obligor)
    ids = list(siblings["facility_id"])
    panel = _up_to(rows(BALANCES, bank_id=[bank], facility_id=ids), conf.as_of)
    # Lines that are added up are stored under the first of them.
    merged = conf.policy.leq.level == "obligor"
    lines = obligor | {"segment": [facility["segment"]]} if merged else own
    held = rows(QUARANTINE, **own).sort_values(["run_id", "source_file", "source_line"])
    account = Account(
        conf=conf,
        run_id=run.run_id,
        facility=facility,
        terms=workout_terms(run, conf.policy, [bank])[bank],
        registered=bank in run.banks_with(DEFAULTS),
        panel=panel.assign(obligor_id=facility["obligor_id"]),
        cashflows=_up_to(rows(CASHFLOWS, **own), conf.as_of).reset_index(drop=True),
        episodes=rows(EPISODES, **own).sort_values("default_date", ignore_index=True),
        observations=rows(LEQ_OBSERVATIONS, **lines).sort_values(["reference_date", "facility_id"]),
        obligor_defaults=rows(OBLIGOR_DEFAULTS, **obligor),
        projections=rows(LGD_PROJECTIONS, **own),
        periods=rows(RECOVERY_PERIODS, bank_id=[bank], segment=[facility["segment"]]),
        live=rows(LIVE_PARAMETERS, **own),
        quarantined=held.drop_duplicates(["table_name", "reason", "row"], keep="last"),
    )
    return in_own_currency(run, account, siblings)


def _realised(lake: ReadOnlyLake, conf: Configuration) -> PastJob:
    job = latest_jobs(recorded_jobs(lake), conf).get("realised")
    own: Selection = {"as_of": [conf.as_of], "scenario": [conf.scenario], "job": ["realised"]}
    if job is None or list(lake.fetch(JOB_STATUS, own)["status"]) != ["done"]:
        raise ConfigurationError(
            f"The job realised is not done as of {conf.as_of} for the scenario {conf.scenario}, so "
            "there is no facility to explain. It needs balances or defaults: see `job_status`."
        )
    return job


def _the_one(
    found: pd.DataFrame, facility_id: str, bank: str | None, conf: Configuration
) -> pd.Series:
    if bank is not None and bank not in conf.banks:
        raise ConfigurationError(f"The run had no bank '{bank}'. It had {', '.join(conf.banks)}.")
    found = found if bank is None else found[found["bank_id"] == bank]
    if found.empty:
        raise ConfigurationError(
            f"{bank or 'No bank'} had {'no' if bank else 'a'} facility '{facility_id}' when the "
            "figures were made. Identifiers are text, so case and leading zeros count; a row "
            "that was held back is in `quarantine`."
        )
    if len(found) > 1:
        raise ConfigurationError(
            f"Several banks have a facility '{facility_id}'. Add --bank with one of "
            f"{', '.join(sorted(found['bank_id']))}."
        )
    return found.iloc[0]


def _up_to(rows: pd.DataFrame, as_of: dt.date) -> pd.DataFrame:
    return rows[rows["date"] <= pd.Timestamp(as_of)]
