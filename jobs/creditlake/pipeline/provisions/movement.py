"""The last reporting date's allowances, and the steps from them to today's."""

from __future__ import annotations

import datetime as dt
import json
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditcore.provisions import movement_steps
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import POOLED, Table
from creditlake.lake.frames import union_by_name
from creditlake.lake.selections import Selection
from creditlake.pipeline.ingest.tables.history import FACILITIES
from creditlake.pipeline.ingest.tables.provisions import ALLOWANCES
from creditlake.pipeline.market.exchange import RATE, Exchange, read_exchange
from creditlake.pipeline.provisions.histories import FACILITY
from creditlake.pipeline.provisions.settings import Settings
from creditlake.pipeline.provisions.tables import PROVISION_MOVEMENTS, PROVISIONS
from creditlake.runtime.reductions import Slice
from creditlake.runtime.run import Run
from creditlake.runtime.tables import JOB_STATUS, RUNS

_NOT_THE_MODEL = ("outlooks", "overlays", "movement", "stress_years")


@dataclass(frozen=True)
class Opening:
    rows: DataFrame | None
    """A facility's opening_segment, opening_stage, opening, months_since_trigger and since."""

    dates: dict[str, dt.date]
    old_model: DataFrame | None


def exact_sum(amount: Column) -> Column:
    """A decimal sum does not depend on its order, and so no cent of it does."""
    return F.sum(amount.cast("decimal(30,8)")).cast("double")


def read_opening(run: Run[Settings]) -> Opening:
    """Each bank's latest earlier date: of this scenario's provisions, or else of its `allowances`.

    Call it before `provisions` is written.
    """
    conf, wanted = run.conf, run.conf.provisioning.movement.since
    states = _across(run, JOB_STATUS, {"job": ["provisions"]})
    own = states[
        (states["scenario"] == conf.scenario) & (states["as_of"] < pd.Timestamp(conf.as_of))
    ]
    done = own[own["status"] == "done"]
    made = _across(run, PROVISION_MOVEMENTS, {"scenario": [conf.scenario]})
    made = made[made["as_of"].isin(done["as_of"])]
    known = {
        (bank, day.date(), True) for bank, day in zip(made["bank_id"], made["as_of"], strict=True)
    }
    if run.has(ALLOWANCES):
        booked = run.read(ALLOWANCES).select("bank_id", "date").distinct().collect()
        known |= {(bank, day, False) for bank, day in booked}
    latest = {
        bank: (day, is_made)
        for bank, day, is_made in sorted(known)
        if bank in conf.banks and day < conf.as_of and wanted in (None, day)
    }
    if wanted and not latest:
        raise ConfigurationError(
            f"provisions.movement.since is {wanted}, for which this scenario has no provisions and "
            "no bank has sent `allowances`. Run with that --as-of first."
        )
    parts = []
    for day, is_made in sorted(set(latest.values())):
        banks = [bank for bank, source in latest.items() if source == (day, is_made)]
        parts.append(_allowances(run, day, is_made, banks))
        if is_made and conf.provisioning.movement.old_model is None:
            _warn_of_a_new_model(
                run, day, done["run_id"][done["as_of"] == pd.Timestamp(day)].iloc[0]
            )
    rows = union_by_name(*parts) if parts else None
    return Opening(rows, {bank: day for bank, (day, _) in latest.items()}, _old_model(run, states))


def _across(run: Run[Settings], table: Table, where: Selection) -> pd.DataFrame:
    """A few rows of any date and scenario, at a version that `runs` will record."""
    version = Slice.of(run, table).version
    return run.lake.fetch(table, {"run_id": []} if version is None else where, version)


def _seen_as(run: Run[Settings], **changes: Any) -> Run[Settings]:
    return replace(run, conf=run.conf.model_copy(update=changes))


def _allowances(run: Run[Settings], day: dt.date, is_made: bool, banks: list[str]) -> DataFrame:
    if is_made:
        rows = _seen_as(run, as_of=day).read(PROVISIONS, banks)
    else:
        rows = run.read(ALLOWANCES, banks).where(F.col("date") == F.lit(day))
        segments = run.read(FACILITIES, banks).select(*FACILITY, "segment")
        # A later delivery of `facilities` may have dropped those that ended.
        rows = rows.join(segments, FACILITY, "left").fillna({"segment": "unknown"})
        rows = rows.withColumn("months_since_trigger", F.lit(None).cast("long"))
    return rows.select(
        *FACILITY,
        F.col("segment").alias("opening_segment"),
        F.col("stage").alias("opening_stage"),
        F.col("allowance").alias("opening"),
        "months_since_trigger",
        F.lit(day).alias("since"),
    )


def _old_model(run: Run[Settings], states: pd.DataFrame) -> DataFrame | None:
    if (scenario := run.conf.provisioning.movement.old_model) is None:
        return None
    is_wanted = (states["scenario"] == scenario) & (states["as_of"] == pd.Timestamp(run.conf.as_of))
    if list(states["status"][is_wanted]) != ["done"]:
        raise ConfigurationError(
            f"provisions.movement.old_model is '{scenario}', which has no provisions as of "
            f"{run.conf.as_of}. Run the old settings under that `scenario` first."
        )
    rows = _seen_as(run, scenario=scenario).read(PROVISIONS)
    return rows.select(*FACILITY, F.col("allowance").alias("old_model"))


def _warn_of_a_new_model(run: Run[Settings], day: dt.date, run_id: str) -> None:
    def model(settings: Settings) -> dict[str, Any]:
        keys = {"policy", "assumptions", "parameters", "economy", "provisions"}
        found = settings.model_dump(include=keys, exclude={"provisions": set(_NOT_THE_MODEL)})
        return dict(found)

    for recorded in _across(run, RUNS, {"run_id": [run_id], "job": ["provisions"]})[
        "configuration"
    ]:
        then, now = model(type(run.conf).model_validate(json.loads(recorded))), model(run.conf)
        if changed := [key for key in now if now[key] != then.get(key)]:
            run.warn(
                "model_changed",
                f"The settings under {', '.join(changed)} have changed since {day}, and the step "
                "`remeasured` includes that. To show it apart, set provisions.movement.old_model.",
            )


def movements(
    run: Run[Settings], opening: Opening, provisions: DataFrame, histories: DataFrame
) -> pd.DataFrame:
    """Rows of `provision_movements`, without the pool's."""
    rows = provisions.select(*FACILITY, "segment", "stage", F.col("allowance").alias("closing"))
    ways, amounts = ["bank_id", "segment", "stage"], [exact_sum(F.col("closing")).alias("closing")]
    if opening.rows is not None:
        closed_first = F.coalesce(F.col("closed_on") < F.col("written_off_on"), F.lit(False))
        lost = histories.where(F.isnotnull("written_off_on") & ~closed_first)
        rows = rows.join(opening.rows, FACILITY, "full").join(
            lost.select(*FACILITY, F.lit(True).alias("written_off")), FACILITY, "left"
        )
        ways += ["opening_segment", "opening_stage", "written_off"]
        amounts.append(exact_sum(F.col("opening")).alias("opening"))
        if exchange := read_exchange(run):
            rows = _with_revaluation(exchange, run.keep(rows))
            amounts.append(exact_sum(F.col("exchange_rates")).alias("exchange_rates"))
    if opening.old_model is not None:
        rows = rows.join(opening.old_model, FACILITY, "left")
        amounts.append(exact_sum(F.col("closing") - F.col("old_model")).alias("model_change"))
    sums = rows.groupBy(*ways).agg(*amounts).toArrow().to_pandas().sort_values(ways)
    absent = {"opening_segment", "opening_stage", "opening", "written_off"} - set(sums)
    parts = []
    for bank, own in sums.assign(**dict.fromkeys(absent)).groupby("bank_id"):
        parts.append(movement_steps(own).assign(bank_id=bank, since=opening.dates.get(bank)))
        if own["closing"].isna().all():
            message = (
                f"No facility is live in the month to {run.last_month_end}, so the whole allowance "
                "is released. If the month's balances are still to come, run again then."
            )
            run.warn("book_gone", message, bank)
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _with_revaluation(exchange: Exchange, rows: DataFrame) -> DataFrame:
    """What today's rate adds to an opening allowance. One that has gone leaves as it was booked."""
    stays, purpose = F.isnotnull("opening") & F.isnotnull("closing"), "the movement of provisions"
    for name, day in (("_then", F.col("since")), ("_now", F.lit(exchange.run.conf.as_of))):
        rows = exchange.with_rates(rows, F.when(stays, day), purpose)
        rows = rows.withColumnRenamed(RATE, name).drop("currency")
    change = F.col("opening") * (F.col("_then") / F.col("_now") - 1)
    return rows.withColumn("exchange_rates", change)


def pooled_date(opening: Opening) -> dict[str, dt.date | None]:
    """Each bank's opening date, and the pool's if they share one."""
    days = set(opening.dates.values())
    return {**opening.dates, POOLED: days.pop() if len(days) == 1 else None}
