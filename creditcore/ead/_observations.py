"""What defaulted lines drew in the months before their default."""

import numpy as np
import pandas as pd

from creditcore._arrays import checked
from creditcore._panel import (
    NEVER,
    as_dates,
    codes,
    day_numbers,
    first_reason,
    flag,
    identity,
    month_end_days,
    month_numbers,
    require,
    tidy_panel,
    timeline,
)


def leq_observations(
    episodes: pd.DataFrame, panel: pd.DataFrame, horizon_months: int = 12
) -> pd.DataFrame:
    """One row for each episode and each of the `horizon_months` before it that has a limit.

        leq = (ead − drawn) / (limit − drawn)        ccf = ead / limit

    Neither is clipped. `episodes` is as `find_episodes` gives it, perhaps with a `rejected_rows`
    flag, and `panel` has facility_id, date, drawn, credit_limit and perhaps status. A month is
    `in_default` from an earlier episode's default date to its end, both included.
    """
    checked("horizon_months", horizon_months, low=1)
    require(episodes, "episodes", ["facility_id", "default_date", "outcome", "ead"])
    rows = tidy_panel(panel)
    rows = rows[rows["credit_limit"].astype(np.float64) > 0]
    facility, line = codes([episodes, rows], identity(episodes, "facility_id"))
    position = timeline(line, rows["month"].to_numpy())
    order = np.argsort(position)
    default_month = month_numbers(episodes["default_date"])
    first, stop = (
        np.searchsorted(position[order], timeline(facility, default_month - back))
        for back in (horizon_months, 0)
    )
    episode = np.repeat(np.arange(len(episodes)), stop - first)
    offset = np.arange(len(episode)) - np.repeat(np.cumsum(stop - first) - stop, stop - first)
    seen = rows.iloc[order[offset]]

    month = seen["month"].to_numpy()
    reference = month_end_days(month)
    drawn, limit = seen["drawn"].to_numpy(), seen["credit_limit"].to_numpy(dtype=np.float64)
    ead = episodes["ead"].to_numpy(dtype=np.float64)[episode]
    in_default = _inside_an_episode(episodes, facility, timeline(facility[episode], reference))
    labels = ["bank_id", "facility_id", "obligor_id", "segment", "default_date"]
    defaults = episodes[[name for name in labels if name in episodes]].iloc[episode]
    return defaults.reset_index(drop=True).assign(
        reference_date=as_dates(reference),
        months_to_default=default_month[episode] - month,
        drawn=drawn,
        credit_limit=limit,
        ead=ead,
        leq=np.divide(
            ead - drawn, limit - drawn, out=np.full(len(ead), np.nan), where=limit != drawn
        ),
        ccf=ead / limit,
        in_default=in_default,
        excluded=first_reason(
            rejected_rows=flag(episodes, "rejected_rows")[episode],
            in_default=in_default,
            over_limit=drawn > limit,
            fully_drawn=drawn == limit,
            not_normal=(seen["status"] != "normal").to_numpy(),
        ),
    )


def _inside_an_episode(
    episodes: pd.DataFrame, facility: np.ndarray, when: np.ndarray
) -> np.ndarray:
    began, ended = day_numbers(episodes["default_date"]), day_numbers(episodes["end_date"])
    # A register may give a cure without its date.
    ended = np.where((ended == NEVER) & (episodes["outcome"] == "cured"), began, ended)
    begun = np.searchsorted(np.sort(timeline(facility, began)), when, "right")
    over = np.searchsorted(np.sort(timeline(facility, ended)), when, "left")
    return np.asarray(begun > over)
