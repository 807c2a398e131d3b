"""Unfinished workouts taken to their end: tallied in buckets, fitted on the driver, and applied."""

import pickle
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from creditcore.lgd import Development, WorkoutTally, fit_development, project_workouts
from creditcore.ratings import NoEstimate
from creditlake.pipeline.realised.panel import FACILITY
from creditlake.pipeline.realised.settings import BASE, Settings
from creditlake.pipeline.realised.tables.projections import (
    LGD_PROJECTIONS,
    RECOVERY_PERIODS,
    WORKOUT_DEVELOPMENT,
)
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import by_bucket, stack

PATH = {
    "months_seen": "long",
    "written_off_at": "double",
    "finished_at": "double",
    "deadline_at": "double",
    "discount_factor": "double",
    "losses": "binary",
}
"""What `workout_paths` adds to an episode. All null for a variant that is not projected."""

Key = tuple[str, str, str]
_KEY = ["variant", "bank_id", "segment"]
_KEPT = ["default_date", "excluded", "cured", "complete", "ead", "lgd"]
_SUMMARISED = ["discounting", "cost_share", "recoveries"]


def project(run: Run[Settings], every: DataFrame, tallied: DataFrame, buckets: int) -> DataFrame:
    """The episodes of every variant, with the columns of `lgd_projections`. Writes the fits."""
    tallies: defaultdict[Key, list[WorkoutTally]] = defaultdict(list)
    undated: defaultdict[Key, int] = defaultdict(int)
    # In order, so that the sums are the same in every run.
    for (packed,) in sorted(tallied.collect()):
        key, own, without_date = pickle.loads(packed)
        tallies[key].append(own)
        undated[key] += without_date
    fits = _fit(run, {key: WorkoutTally.merge(tallies[key]) for key in sorted(tallies)})
    _write_fits(run, {key: fit for key, fit in fits.items() if key[0] == BASE}, undated)

    rows = every.select(*_KEY, "facility_id", *_KEPT, *_SUMMARISED, *PATH)
    schema = LGD_PROJECTIONS.spark_schema(*LGD_PROJECTIONS.names)
    for name in ("variant", *_KEPT[1:], *_SUMMARISED):
        schema = schema.add(name, rows.schema[name].dataType)
    developments = {key: fit for key, fit in fits.items() if isinstance(fit, Development)}
    return by_bucket([rows], FACILITY, partial(_project, developments), schema, buckets)


def _unpacked(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Few columns, since pandas copies all of them for each group."""
    rows = rows.loc[rows["losses"].notna(), [*_KEY, *columns, *PATH]]
    losses = pd.Series([np.frombuffer(packed) for packed in rows["losses"]], rows.index, object)
    return rows.assign(losses=losses, months_seen=rows["months_seen"].astype(np.int64))


def tally(every: pd.DataFrame) -> pd.DataFrame:
    """A bucket's rows of `tallied`, for `project`."""
    rows = every.sort_values(["facility_id", "default_date"])
    undated = (rows["outcome"] != "open") & rows["end_date"].isna() & rows["excluded"].isna()
    rows = _unpacked(rows.assign(undated=undated), "excluded", "cured", "undated")
    found = [
        pickle.dumps((key, WorkoutTally.of(own), int(own["undated"].sum())))
        for key, own in rows.groupby(_KEY)
    ]
    return pd.DataFrame({"tally": found}, dtype=object)


def _fit(
    run: Run[Settings], tallies: Mapping[Key, WorkoutTally]
) -> dict[Key, Development | NoEstimate]:
    fits: dict[Key, Development | NoEstimate] = {}
    policies = run.conf.policy.variants()
    for key, own in tallies.items():
        others = (t for other, t in tallies.items() if other != key and other[::2] == key[::2])
        terms = policies[key[0]].lgd
        horizon = terms.horizon_months if terms.horizon_from == "default" else None
        limits = run.conf.parameters.lgd.incomplete.max_months, horizon
        months = min((limit for limit in limits if limit is not None), default=None)
        try:
            fits[key] = fit_development(own, WorkoutTally.merge(others), months)
        except NoEstimate as refusal:
            fits[key] = refusal
    return fits


def _write_fits(
    run: Run[Settings], fits: Mapping[Key, Development | NoEstimate], undated: Mapping[Key, int]
) -> None:
    periods, curves = [], []
    for key, fit in fits.items():
        cell = {"bank_id": key[1], "segment": key[2]}
        row: dict[str, Any] = {"undated": undated[key]}
        row["set_months"] = run.conf.parameters.lgd.incomplete.max_months
        if isinstance(fit, NoEstimate):
            row |= {"outcome": fit.outcome, "detail": fit.message}
        else:
            row |= {"outcome": "projected", "max_months": fit.max_months}
            row |= {"oldest_months": fit.oldest, "unresolved": fit.unresolved}
            row["still_collected"] = fit.still_collected
            curves.append(fit.curve().assign(**cell))
        periods.append(cell | row)
    for table, rows in (
        (RECOVERY_PERIODS, pd.DataFrame(periods)),
        (WORKOUT_DEVELOPMENT, stack(curves)),
    ):
        if len(rows):
            run.write(table, rows.reindex(columns=table.names))


def _project(developments: Mapping[Key, Development], rows: pd.DataFrame) -> pd.DataFrame:
    added = [name for name in LGD_PROJECTIONS.names if name not in rows]
    found = {
        name: np.full(len(rows), np.nan, object if name == "state" else float) for name in added
    }
    for key, own in _unpacked(rows, "excluded", "cured", "lgd").groupby(_KEY):
        if key in developments:
            projected = project_workouts(own, developments[key])
            for name, values in found.items():
                values[own.index] = projected[name].to_numpy()
    return rows.assign(**found)
