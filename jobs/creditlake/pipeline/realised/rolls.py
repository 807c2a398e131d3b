"""How many facilities were at risk in each month, and how they moved between bands of arrears."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.ratings import ARREARS_BANDS
from creditlake.pipeline.realised.panel import (
    NEVER,
    Flags,
    Panel,
    beside,
    month_ends,
    numbered,
    ranges,
)
from creditlake.pipeline.realised.settings import Settings
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS, ROLL_COUNTS
from creditlake.runtime.run import Run

MOVES = "bank_id string, segment string, month date, from_band long, outcome_code long, n long"

_CELL = ["bank_id", "segment", "month"]
# The outcomes below these are the bands of a facility that is still performing.
_CLOSED, _DEFAULT, _IN_DEFAULT, _NO_MOVE, _OUTCOMES = (len(ARREARS_BANDS) + n for n in range(5))


def moves(panel: Panel, episodes: pd.DataFrame, rejected: Flags) -> pa.Table:
    """A bucket's `MOVES`. A facility is at risk in each month that it enters performing."""
    facility, began, ended = (episodes[n].to_numpy() for n in ("facility", "began", "ended"))
    has_rows = np.diff(panel.starts) > 0
    first, last = panel.starts[:-1], panel.starts[1:] - 1
    copied = np.flatnonzero(panel.copy >= 0)
    late = np.maximum(panel.values("days_past_due", copied, 0), 0)
    band = np.zeros(len(panel.position) + 1, dtype=np.int8)
    band[copied] = np.searchsorted(ARREARS_BANDS, late, "right") - 1
    outcome, earlier = band[:-1].copy(), np.roll(band[:-1], 1)
    outcome[last[panel.final < NEVER]] = _CLOSED
    outcome[panel.between(facility, began, ended)] = _IN_DEFAULT
    outcome[first[has_rows]] = outcome[ranges(first[rejected], last[rejected] + 1)] = _NO_MOVE

    # From the episodes, since a registered default need not have a balance in its month.
    first_month, last_month = np.full((2, len(first)), NEVER)
    first_month[has_rows], last_month[has_rows] = (panel.month(r[has_rows]) for r in (first, last))
    row, is_later = panel.row(facility, began), began > first_month[facility]
    unbroken = ~panel.skips[facility] & (panel.final[facility] == NEVER)
    follows_last = unbroken & (began == last_month[facility] + 1)
    before = np.where(row >= 0, row - 1, np.where(follows_last, last[facility], -1))
    is_again = episodes.duplicated(["facility", "began"]).to_numpy()
    defaulted_from = np.where(is_later & ~is_again, band[before], 0)
    # A refinancing is a new default even on the new loan's first row.
    is_seen = ~(episodes["registered"] | episodes["already_in_default"]).to_numpy()
    new = (is_later | is_seen) & ~rejected[facility]

    (cell,) = numbered(_CELL[:2], panel.facilities)
    shape = (len(cell) + 1, NEVER + 1, len(ARREARS_BANDS), _OUTCOMES)
    codes = np.repeat((cell - np.arange(len(cell))) << 20, np.diff(panel.starts))
    codes += panel.position  # which so has the cell in the facility's place
    codes *= shape[2] * shape[3]
    codes += earlier * np.int16(_OUTCOMES) + outcome
    defaults = np.ravel_multi_index((cell[facility], began, defaulted_from, _DEFAULT), shape)
    tally = pc.value_counts(pa.chunked_array([codes, defaults[new]]))
    tally = tally.filter(tally.field("values").to_numpy() % _OUTCOMES != _NO_MOVE)
    which, month, start, end = np.unravel_index(tally.field("values").to_numpy(), shape)
    cells = panel.facilities.select(_CELL[:2]).take(np.unique(cell, return_index=True)[1][which])
    return beside(
        cells, month=month_ends(month), from_band=start, outcome_code=end, n=tally.field("counts")
    )


def write_counts(run: Run[Settings], found: DataFrame, last_months: Mapping[str, dt.date]) -> None:
    """From the `MOVES` of all buckets."""
    sums = found.groupBy(*_CELL, "from_band", "outcome_code").agg(F.sum("n").alias("n"))
    rows = sums.toArrow().to_pandas(date_as_object=False)
    # A register can run on past the balances, where nobody is known to have been at risk.
    rows = rows[rows["month"] <= rows["bank_id"].map(last_months).astype("datetime64[s]")]
    code, days = rows["outcome_code"].to_numpy(), np.array(ARREARS_BANDS)
    rows = rows.assign(
        performing=rows["n"] * (code != _IN_DEFAULT),
        defaults=rows["n"] * (code == _DEFAULT),
        from_days=days[rows["from_band"].to_numpy()],
        outcome=np.select([code == _DEFAULT, code == _CLOSED], ["default", "closed"], "performing"),
        to_days=pd.arrays.IntegerArray(days[np.minimum(code, _CLOSED - 1)], code >= _CLOSED),
    )
    run.write(DEFAULT_COUNTS, rows.groupby(_CELL, as_index=False)[["performing", "defaults"]].sum())
    run.write(ROLL_COUNTS, rows.loc[code != _IN_DEFAULT, ROLL_COUNTS.names])
