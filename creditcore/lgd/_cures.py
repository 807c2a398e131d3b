"""The chance that a default does not cure, over time."""

from typing import Any

import numpy as np
import pandas as pd

from creditcore._arrays import whole
from creditcore._frames import table
from creditcore._panel import as_dates, flag, month_end_days, month_numbers
from creditcore._pieces import Rows, in_pieces
from creditcore.lgd._sample import counted
from creditcore.ratings._default_rates import jeffreys_interval


def non_cure_rates(
    episodes: Rows, window_months: int | None = None, confidence: float = 0.9
) -> pd.DataFrame:
    """P(DF2 | DF1) = defaults that have not cured / defaults, for each month with a default.

    It counts the defaults up to that month, or those of the `window_months` that end with it, by
    their outcome today (Moral and García Baena, §3.4). One that is still `open` has not cured, so
    the latest figures will fall. The interval is Jeffreys'.
    """

    def columns(given: pd.DataFrame) -> list[Any]:
        rows = table("episodes", given, ["default_date", "cured", "complete"])
        holds = np.ones(len(rows)), ~flag(rows, "cured"), ~flag(rows, "complete")
        kept = counted(rows)
        return [column[kept] for column in (month_numbers(rows["default_date"]), *holds)]

    months, counts = in_pieces(episodes).summed_by(columns)
    first = np.zeros(len(months), dtype=np.int64)
    if window_months is not None:
        window_months = whole("window_months", window_months, low=1)
        first = np.searchsorted(months, months - window_months, "right")
    so_far = np.hstack([np.zeros((3, 1)), counts]).cumsum(axis=1).astype(np.int64)
    defaults, not_cured, still_open = so_far[:, 1:] - so_far[:, first]
    lower, upper = jeffreys_interval(not_cured, defaults, confidence)
    return pd.DataFrame(
        {
            "month": as_dates(month_end_days(months)),
            "defaults": defaults,
            "not_cured": not_cured,
            "open": still_open,
            "value": not_cured / defaults,
            "lower": lower,
            "upper": upper,
        }
    )
