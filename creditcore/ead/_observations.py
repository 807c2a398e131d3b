"""What defaulted lines drew in the months before their default."""

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Ints, whole
from creditcore._frames import DATES, table
from creditcore._panel import (
    NEVER,
    OUTCOMES,
    as_dates,
    by_facility,
    coded,
    codes,
    day_numbers,
    first_reason,
    flag,
    identity,
    month_end_days,
    month_numbers,
    tidy_panel,
    timeline,
)
from creditcore._values import label_codes
from creditcore.ead._chains import chain_lines

_DATED_DRIVERS = ("days_past_due", "rating")


def leq_observations(
    episodes: pd.DataFrame,
    panel: pd.DataFrame,
    horizon_months: int = 12,
    chain_months: int | None = None,
) -> pd.DataFrame:
    """One row for each episode and each of the `horizon_months` before it that has a limit.

        leq = (ead − drawn) / (limit − drawn)        ccf = ead / limit

    Neither is clipped. `episodes` is as `find_episodes` gives it, perhaps with a `rejected_rows`
    flag, and `panel` has facility_id, date, drawn, credit_limit and perhaps status. A month is
    `in_default` from an earlier episode's default date to its end, both included. Its status,
    days_past_due and rating come along, and `limit_raised` says whether the limit was higher in
    some later month up to that of the default.

    With `chain_months`, a line also has the months of the one that it replaced: the obligor's only
    line of that segment to end, not in default, at most so many months before it began.
    """
    horizon_months = whole("horizon_months", horizon_months, low=1)
    filled = ["facility_id", "default_date", "outcome", "ead"]
    episodes = table("episodes", episodes, filled, ["end_date"])
    coded(episodes["outcome"], OUTCOMES)
    rows = tidy_panel(table("panel", panel, present=["credit_limit"]))
    facility, line = codes([episodes, rows], identity(episodes, "facility_id"))
    counts = (rows["credit_limit"].astype(np.float64) > 0).to_numpy()
    if chain_months is not None:
        chain_months = whole("chain_months", chain_months, low=0)
        chain, until = chain_lines(rows, line, facility, episodes["outcome"], chain_months)
        counts &= rows["month"].to_numpy() < until[line]
        facility, line = chain[facility], chain[line]
    rows, line = rows[counts], line[counts]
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
    # One past the last row, for a default whose month has none.
    limits = np.append(rows["credit_limit"].to_numpy(dtype=np.float64)[order], 0)
    has_row = np.append(position[order], -1)[stop] == timeline(facility, default_month)
    highest = pd.Series(limit[::-1]).groupby(episode[::-1]).cummax().to_numpy()[::-1]
    labels = ["bank_id", "facility_id", "obligor_id", "segment", "default_date"]
    defaults = episodes[[name for name in labels if name in episodes]].iloc[episode]
    observations = defaults.reset_index(drop=True).assign(
        reference_date=as_dates(reference),
        months_to_default=default_month[episode] - month,
        drawn=drawn,
        credit_limit=limit,
        ead=ead,
        status=seen["status"].to_numpy(dtype=object),
        **{name: seen[name].to_numpy() for name in _DATED_DRIVERS if name in seen},
        limit_raised=np.maximum(highest, (limits[stop] * has_row)[episode]) > limit,
        observed_facility_id=seen["facility_id"].to_numpy(),
        lines=1,
        in_default=in_default,
    )
    return _with_factors(observations, flag(episodes, "rejected_rows")[episode])


def merge_lines(observations: pd.DataFrame) -> pd.DataFrame:
    """Add up an obligor's lines that have the same dates, segment, status and rating.

    The sum takes the first facility_id of its lines, and is judged anew: one line's excess may fit
    in another's limit. Lines inside a default or with rejected rows are never added to others.
    """
    filled = ["facility_id", "obligor_id", "drawn", "credit_limit", "ead", "lines", "in_default"]
    optional = ["days_past_due", "limit_raised"]
    observations = table("observations", observations, filled, ["status", "excluded"], optional)
    rows = observations.assign(rejected=observations["excluded"] == "rejected_rows")
    alike = ["bank_id", "obligor_id", "segment", "default_date", "reference_date", "status"]
    alike = [name for name in (*alike, "rating", "in_default", "rejected") if name in rows]
    rows = by_facility(rows).reset_index(drop=True)
    keys = [day_numbers(rows[n]) if n in DATES else label_codes(n, rows[n])[0] for n in alike]
    groups = rows.groupby(keys, sort=False)
    # Rounded, or lines that are full to the cent would leave 1e-13 undrawn.
    sums = groups[["drawn", "credit_limit", "ead", "lines"]].transform("sum").round(6)
    worst = groups[[name for name in ("days_past_due", "limit_raised") if name in rows]]
    merged = rows.assign(**sums, **worst.transform("max"))[groups.cumcount() == 0]
    merged = merged.reset_index(drop=True)
    return _with_factors(merged, flag(merged, "rejected")).drop(columns="rejected")


def _with_factors(rows: pd.DataFrame, rejected: Flags) -> pd.DataFrame:
    drawn, limit, ead = (rows[name].to_numpy() for name in ("drawn", "credit_limit", "ead"))
    return rows.assign(
        leq=(ead - drawn) / np.where(limit == drawn, np.nan, limit - drawn),
        ccf=ead / limit,
        excluded=first_reason(
            rejected_rows=rejected,
            in_default=rows["in_default"],
            over_limit=drawn > limit,
            fully_drawn=drawn == limit,
            not_normal=rows["status"].to_numpy() != "normal",
        ),
    )


def _inside_an_episode(episodes: pd.DataFrame, facility: Ints, when: Ints) -> Flags:
    began, ended = day_numbers(episodes["default_date"]), day_numbers(episodes["end_date"])
    # A register may give a cure without its date.
    ended = np.where((ended == NEVER) & (episodes["outcome"].to_numpy() == "cured"), began, ended)
    begun = np.searchsorted(np.sort(timeline(facility, began)), when, "right")
    over = np.searchsorted(np.sort(timeline(facility, ended)), when, "left")
    return np.asarray(begun > over)
