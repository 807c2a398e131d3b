"""The chance that a default does not cure, over time."""

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Ints, whole
from creditcore._frames import table
from creditcore._panel import as_dates, flag, month_end_days, month_numbers
from creditcore.lgd._sample import counted
from creditcore.ratings import observed_share


def non_cure_rates(
    episodes: pd.DataFrame, window_months: int | None = None, confidence: float = 0.9
) -> pd.DataFrame:
    """P(DF2 | DF1) = defaults that have not cured / defaults, for each month with a default.

    It counts the defaults up to that month, or those of the `window_months` that end with it, by
    their outcome today (Moral and García Baena, §3.4). One that is still `open` has not cured, so
    the latest figures will fall. The interval is Jeffreys'.
    """
    needed = ["default_date", "cured", "complete"]
    episodes = table("episodes", episodes, needed)
    episodes = episodes.loc[counted(episodes), needed]
    months, place = np.unique(month_numbers(episodes["default_date"]), return_inverse=True)
    first = np.zeros(len(months), dtype=np.int64)
    if window_months is not None:
        window_months = whole("window_months", window_months, low=1)
        first = np.searchsorted(months, months - window_months, "right")

    def count(holds: Flags) -> Ints:
        so_far = np.cumsum(np.bincount(place[holds] + 1, minlength=len(months) + 1))
        within: Ints = so_far[1:] - so_far[first]
        return within

    defaults, not_cured = count(np.ones(len(place), dtype=bool)), count(~flag(episodes, "cured"))
    rates = [observed_share(k, n, confidence) for k, n in zip(not_cured, defaults, strict=True)]
    return pd.DataFrame(
        {
            "month": as_dates(month_end_days(months)),
            "defaults": defaults,
            "not_cured": not_cured,
            "open": count(~flag(episodes, "complete")),
            **{name: [getattr(r, name) for r in rates] for name in ("value", "lower", "upper")},
        }
    )
