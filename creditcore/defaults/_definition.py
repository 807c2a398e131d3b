"""Which months trigger a default, and which count towards a cure."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, checked
from creditcore._panel import STATUSES, codes, identity, timeline


@dataclass(frozen=True, kw_only=True)
class DefaultDefinition:
    """A month triggers on one of `statuses`, or on material arrears of `days_past_due` or more.

    Arrears are material when the past-due amount is unknown, or exceeds both `min_amount` and
    `min_share` × drawn. A month is clean when it does not trigger and is at most
    `max_days_past_due` late. `probation_months` clean months in a row cure, and a trigger at most
    `merge_months` after a cure reopens the episode.
    """

    days_past_due: int = 90
    min_amount: float = 0
    min_share: float = 0
    level: Literal["obligor", "facility"] = "obligor"
    statuses: tuple[str, ...] = ("forborne", "unlikely_to_pay", "written_off")
    probation_months: int = 3
    max_days_past_due: int = 30
    merge_months: int = 9

    def __post_init__(self) -> None:
        for name in ("days_past_due", "probation_months"):
            checked(name, getattr(self, name), low=1)
        for name in ("min_amount", "min_share", "max_days_past_due", "merge_months"):
            checked(name, getattr(self, name), low=0)
        if self.level not in ("obligor", "facility"):
            raise ValueError(f"level must be 'obligor' or 'facility', not {self.level!r}.")
        if not set(self.statuses) <= set(STATUSES):
            raise ValueError(f"statuses must be among {STATUSES}, not {self.statuses!r}.")


def classify_months(rows: pd.DataFrame, definition: DefaultDefinition) -> tuple[Flags, Flags]:
    """Which rows of a tidy panel trigger, and which are clean."""
    late = rows["days_past_due"].to_numpy()
    closed = (rows["status"] == "closed").to_numpy()
    in_arrears = late >= definition.days_past_due
    if "past_due_amount" in rows:
        amount = rows["past_due_amount"].to_numpy(dtype=np.float64, na_value=np.nan)
        # Rounded, or 1% of 1,110 would fall a hair short of an amount of exactly 11.10.
        share = np.round(definition.min_share * rows["drawn"].to_numpy(), 8)
        in_arrears &= np.isnan(amount) | (amount > np.maximum(definition.min_amount, share))
    triggers = (in_arrears | rows["status"].isin(definition.statuses).to_numpy()) & ~closed
    clean = closed | (~triggers & (late <= definition.max_days_past_due))
    if definition.level == "obligor":
        (obligor,) = codes([rows], identity(rows, "obligor_id"))
        together = pd.factorize(timeline(obligor, rows["month"].to_numpy()))[0]
        triggers = (np.bincount(together, triggers) > 0)[together] & ~closed
        clean = (np.bincount(together, ~clean) == 0)[together]
    return triggers, clean
