"""IFRS 9 provisions under three outlooks, from what the banks booked a year before."""

import datetime as dt

import numpy as np
import pandas as pd

from creditlake.demo.book import MONTHS, stress
from creditlake.demo.plan import Demo

_PATHS = {"base": 0.1, "slump": 1.1, "boom": -0.2}
_BOOKED = {1: 0.006, 2: 0.08, 3: 0.3}


def add_provisions(demo: Demo) -> None:
    for tables in demo.banks.values():
        is_line = tables["facilities"]["segment"] == "credit_line"
        tables["facilities"]["repayment"] = np.where(is_line, "revolving", "linear")
        tables["allowances"] = _booked(tables["balances"])
    next(iter(demo.banks.values()))["economy"] = _economy()
    demo.settings["economy"] = {"variables": {"unemployment": {"lag_months": 2}}}
    demo.settings["provisions"] = {
        "staging": {"low_risk_pd": 0.003},
        "outlooks": {"base": {"weight": 0.5}, "slump": {"weight": 0.3}, "boom": {"weight": 0.2}},
        "overlays": {
            "coastal_floods": {
                "segment": "mortgage",
                "share": 0.05,
                "reason": "Flood damage that no arrears show yet",
                "expires": dt.date(2025, 6, 30),
            }
        },
    }
    demo.settings["portfolio"]["irb"]["framework"] = "basel_3_1"


def _economy() -> pd.DataFrame:
    past = pd.date_range("2016-03-31", MONTHS[-1], freq="QE")
    future = pd.date_range(MONTHS[-1], periods=13, freq="QE")[1:]
    hump = np.sin(np.linspace(0.2, 3, len(future))) ** 2
    paths = [("history", past, stress(past))]
    paths += [(name, future, depth * hump) for name, depth in _PATHS.items()]
    return pd.concat(
        pd.DataFrame({"outlook": name, "date": days, "unemployment": (6 + 5 * strain).round(1)})
        for name, days, strain in paths
    )


def _booked(balances: pd.DataFrame) -> pd.DataFrame:
    """By a cruder model: one rate for each stage."""
    rows = balances[
        (balances["date"] == MONTHS[-13]) & balances["status"].isin(["normal", "watch"])
    ]
    stage = pd.Series(np.digitize(rows["days_past_due"], [31, 90]) + 1, rows.index)
    allowance = (rows["drawn"] * stage.map(_BOOKED)).round(2)
    return rows[["facility_id", "date"]].assign(stage=stage, allowance=allowance)
