"""What the demo will write, while its parts are still adding to it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from creditlake.demo.book import MONTHS, simulate_bank
from creditlake.runtime.editions import LATEST

_BANKS = {"alder": (900, 0.8), "birch": (700, 1.0), "cedar": (500, 1.4)}


@dataclass
class Demo:
    banks: dict[str, dict[str, pd.DataFrame]]
    """Each bank's tables, by name. Each is written as a CSV file."""

    settings: dict[str, Any]
    """The content of conf.yaml, in plain dicts and lists."""


def start_demo() -> Demo:
    banks = {
        name: simulate_bank(seed, count, riskiness)
        for seed, (name, (count, riskiness)) in enumerate(_BANKS.items())
    }
    settings = {
        "edition": LATEST,
        "lake": "lake",
        "as_of": MONTHS[-1].date(),
        "currency": "EUR",
        "banks": {name: {"path": f"in/{name}"} for name in banks},
        "policy": {"default": {"min_amount": 100}, "lgd": {"discount_rate": 0.05}},
    }
    return Demo(banks, settings)


def add_bad_rows(demo: Demo) -> None:
    """A few of the faults that real deliveries have, for `quarantine` to show."""
    birch = demo.banks["birch"]["balances"].astype({"drawn": object})
    birch.loc[[500, 9000], "drawn"] = ["12d", None]
    birch.loc[14_000, "days_past_due"] = -30
    demo.banks["birch"]["balances"] = birch

    cedar = demo.banks["cedar"]["balances"]
    conflicting = cedar.iloc[[700]].assign(drawn=1.0)
    unknown = cedar.iloc[[800]].assign(facility_id="F9999999")
    miscoded = cedar.index == 6000
    cedar = cedar.assign(status=cedar["status"].mask(miscoded, "dubious"))
    demo.banks["cedar"]["balances"] = pd.concat([cedar, conflicting, unknown], ignore_index=True)
