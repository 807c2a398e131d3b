"""The link from the economy to each bank and segment's default rates and LGDs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from creditcore._arrays import Floats, Ints
from creditcore._panel import month_numbers
from creditcore.provisions import LinkFit, fit_link
from creditcore.ratings import NoEstimate
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.provisions.settings import Settings
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.pipeline.realised.tables.projections import LGD_PROJECTIONS
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Cell

Parameter = Literal["pd", "lgd"]

_OWN_DEFAULTS = 100  # with fewer, a bank takes the pool's link


@dataclass(frozen=True)
class Fitted:
    fit: LinkFit
    is_pooled: bool
    months: Ints
    counts: Floats
    observed: Floats
    z: Floats
    defaults: int
    left_out: int
    """The months with defaults or facilities at risk, and no value of some variable."""


class Links:
    """Fits each link once. `history` has a row for each month in which all variables are known."""

    def __init__(self, run: Run[Settings], history: pd.DataFrame, monthly: pd.DataFrame) -> None:
        self._run, self._history = run, history
        self._counts = {"pd": monthly.assign(n=monthly["performing"], total=monthly["defaults"])}
        self._fits: dict[tuple[Cell, Parameter], Fitted | NoEstimate] = {}

    def of(self, cell: Cell, parameter: Parameter) -> Fitted | NoEstimate:
        """The bank's own, or the pool's if that is thin."""
        own = self._once(cell, parameter)
        is_thin = isinstance(own, NoEstimate) or own.defaults < _OWN_DEFAULTS
        counts = self._counts.get(parameter)
        if not is_thin or counts is None or (counts["bank_id"] == cell.bank_id).all():
            return own
        pooled = self._once(Cell(POOLED, cell.segment), parameter)
        return pooled if isinstance(pooled, Fitted) else own

    def _once(self, cell: Cell, parameter: Parameter) -> Fitted | NoEstimate:
        if (cell, parameter) not in self._fits:
            try:
                self._fits[cell, parameter] = self._fit(cell, parameter)
            except NoEstimate as error:
                self._fits[cell, parameter] = error
        return self._fits[cell, parameter]

    def _fit(self, cell: Cell, parameter: Parameter) -> Fitted:
        if self._history.columns.empty:
            raise NoEstimate("no_variables", "`economy.variables` names none to fit it to.")
        if parameter not in self._counts:
            self._counts[parameter] = _lgds_by_month(self._run)
        rows = {name: values.to_numpy() for name, values in self._counts[parameter].items()}
        month, is_pooled = month_numbers(rows["month"]), cell.bank_id == POOLED
        own = (rows["segment"] == cell.segment) & (rows["n"] > 0)
        own &= is_pooled | (rows["bank_id"] == cell.bank_id)
        known = own & np.isin(month, self._history.index)
        if not known.any():
            raise NoEstimate("short_history", "No month has both the variables and a history.")
        # The months between weigh nothing, and keep the others their distance apart.
        months = np.arange(month[known].min(), month[known].max() + 1)
        counts, totals, defaults = (
            np.bincount(month[known] - months[0], rows[name][known].astype(np.float64))
            for name in ("n", "total", "defaults")
        )
        economy = self._history.reindex(months, method="ffill")
        observed = totals / np.maximum(counts, 1)
        fit = fit_link(economy, observed, counts, parameter)
        left_out = len(np.unique(month[own & ~known]))
        z = fit.link.z(economy)
        return Fitted(
            fit, is_pooled, months, counts.astype(float), observed, z, int(defaults.sum()), left_out
        )


def _lgds_by_month(run: Run[Settings]) -> pd.DataFrame:
    """By bank, segment and month of default: the episodes whose LGD counts, and its sum."""
    rows = run.read(EPISODES).where(F.isnull("excluded"))
    lgd = F.when(F.col("complete"), F.col("lgd"))
    if run.conf.parameters.lgd.is_projected:
        key = ["bank_id", *LGD_PROJECTIONS.key]
        projections = run.read(LGD_PROJECTIONS).select(*key, "projected_lgd")
        rows, lgd = rows.join(projections, key, "inner"), F.col("projected_lgd")
    sums = rows.groupBy("bank_id", "segment", F.last_day("default_date").alias("month")).agg(
        F.count(lgd).alias("n"),
        # A decimal sum does not depend on its order.
        F.sum(lgd.cast("decimal(30,12)")).cast("double").alias("total"),
    )
    found = sums.toArrow().to_pandas(date_as_object=False)
    return found.assign(defaults=found["n"]).sort_values(["bank_id", "segment", "month"])
