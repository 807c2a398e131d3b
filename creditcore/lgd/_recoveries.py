"""How fast defaults are recovered, and what share of a recovery its costs leave."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, same_index, same_length, wholes
from creditcore._frames import table
from creditcore._panel import NEVER, month_numbers
from creditcore._values import one_date
from creditcore.lgd._vintages import Vintages


def monthly_recoveries(episodes: pd.DataFrame, flows: pd.DataFrame) -> list[Floats]:
    """For each episode, its discounted net recovery in months 0, 1, … since default.

    `episodes` comes from `workout_lgd` and `flows` from `discounted_flows`. Each array adds up to
    ead × (1 − lgd_raw): a cure is received in its month, and an imputed cost is paid in that of
    the last flow. A cure without a date is put in month 0.
    """
    present = ["end_date", "lgd_raw"]
    episodes = table("episodes", episodes, ["default_date", "cured", "ead"], present)
    flows = table("flows", flows, ["episode", "date", "present_value"])
    began, count = month_numbers(episodes["default_date"]), len(episodes)
    episode = wholes("flows.episode", flows["episode"], 0, count - 1)
    value = flows["present_value"].to_numpy()
    month = month_numbers(flows["date"]) - began[episode]
    last = np.zeros(count, dtype=np.int64)
    np.maximum.at(last, episode, month)
    ended = month_numbers(episodes["end_date"])
    last = np.where(episodes["cured"] & (ended < NEVER), np.maximum(ended - began, last), last)
    ends = np.cumsum(last + 1)
    starts = ends - last - 1
    recovered = np.zeros(int(ends.max(initial=0)))
    np.add.at(recovered, starts[episode] + month, value)
    total = (episodes["ead"] * (1 - episodes["lgd_raw"])).to_numpy()
    recovered[ends - 1] += total - np.bincount(episode, value, count)
    return [recovered[start:end] for start, end in zip(starts, ends, strict=True)]


def recovery_curve(
    episodes: pd.DataFrame, recoveries: list[Floats], as_of: dt.date
) -> pd.DataFrame:
    """The share of exposure recovered in each month since default, and by its end.

        recovery(m) = Σ recoveries in month m / Σ ead,        cumulative(m) = Σ_{k ≤ m} recovery(k)

    Both sums run over the episodes whose month m had ended by `as_of`, open or complete. Leaving
    out the open ones would favour quick workouts. `from_cures` is the part of `cumulative` that
    came from episodes which cured. The curve ends with the last month in which one had a flow.
    """
    same_index(episodes=episodes, recoveries=recoveries)
    episodes = table("episodes", episodes, ["default_date", "ead", "cured"])
    return curve_of(Vintages.of(episodes, recoveries), as_of)


def curve_of(vintages: Vintages, as_of: dt.date) -> pd.DataFrame:
    running = month_numbers(np.datetime64(one_date("as_of", as_of)) + 1)
    seen = np.maximum(running - vintages.month, 0)
    span = int(np.minimum(vintages.length, seen).max(initial=0))
    is_seen = np.arange(span) < seen[:, None]

    def observed(amounts: Floats) -> Floats:
        return np.asarray((amounts * is_seen).sum(axis=0))

    ead = observed(vintages.ead[:, None])
    recovery = observed(vintages.recovered[:, :span]) / ead
    return pd.DataFrame(
        {
            "months_since_default": np.arange(span),
            "episodes": observed(vintages.defaults[:, None]).astype(np.int64),
            "ead": ead,
            "recovery": recovery,
            "cumulative": np.cumsum(recovery),
            "from_cures": np.cumsum(observed(vintages.from_cures[:, :span]) / ead),
        }
    )


def effective_recovery(recoveries: ArrayLike, costs: ArrayLike) -> float:
    """Σ (recoveries − costs) / Σ recoveries, over accounting totals; NaN without recoveries."""
    same_index(recoveries=recoveries, costs=costs)
    received = np.atleast_1d(checked("recoveries", recoveries, low=0))
    spent = np.atleast_1d(checked("costs", costs, low=0))
    same_length(recoveries=received, costs=spent)
    return float(1 - spent.sum() / received.sum()) if received.any() else np.nan
