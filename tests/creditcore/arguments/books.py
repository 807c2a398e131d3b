"""A small history, and what the core makes of it."""

import datetime as dt

import numpy as np
import pandas as pd

from creditcore.defaults import find_episodes
from creditcore.ead import leq_observations
from creditcore.lgd import workout_lgd

AS_OF = dt.date(2023, 12, 31)


def _history(count=45):
    generator = np.random.default_rng(7)
    months, balances, flows = pd.date_range("2022-08-31", AS_OF, freq="ME"), [], []
    for facility in range(count):
        start, ending = generator.integers(2, 9), ("written_off", "closed", "normal", "watch")
        for age, month in enumerate(months[: start + 7], -start):
            late = 120 * (0 <= age < (2 if facility % 4 == 2 else 9))
            status = ending[facility % 4] if age == 6 else "normal"
            drawn = int(generator.integers(30, 240))
            balances.append((facility, facility // 2 if facility < 4 else facility, month, drawn))
            balances[-1] += (250, late, status, ("A", "B")[facility % 2])
            if 0 < age < 4:
                kind = ("recovery", "foreclosure", "cost")[age - 1]
                flows.append((facility, month, kind, round(generator.uniform(1, 60) / age, 2)))
    names = ["facility_id", "obligor_id", "date", "drawn", "credit_limit", "days_past_due"]
    panel = pd.DataFrame(balances, columns=[*names, "status", "rating"])
    return panel, pd.DataFrame(flows, columns=["facility_id", "date", "kind", "amount"])


PANEL, CASHFLOWS = _history()
EPISODES = find_episodes(PANEL)
WORKOUTS = workout_lgd(EPISODES, CASHFLOWS, AS_OF)
OBSERVATIONS = leq_observations(EPISODES, PANEL, 2)
USABLE = OBSERVATIONS[OBSERVATIONS["excluded"].isna()].reset_index(drop=True)
