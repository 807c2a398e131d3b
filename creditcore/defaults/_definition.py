"""Which months trigger a default, and which count towards a cure."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Ints, number, settle, whole
from creditcore._panel import STATUSES, codes, identity, starts_group, timeline
from creditcore._values import several


@dataclass(frozen=True, kw_only=True)
class DefaultDefinition:
    """A month triggers on one of `statuses`, or on material arrears of `days_past_due` or more.

    Arrears are material when the past-due amount is unknown, or exceeds both `min_amount` and
    `min_share` × drawn. A month is clean when it does not trigger and is at most
    `max_days_past_due` late. `probation_months` clean months in a row cure, and a trigger at most
    `merge_months` after a cure reopens the episode.

    With `refinancing_days_past_due`, a refinancing triggers too. That is a facility's first row,
    in a month in which another of the obligor's is closed or brought up to date from material
    arrears of so many days; or a forborne row that follows such arrears. After a refinancing or
    a forborne row, a cure takes `forborne_probation_months`, if given.
    """

    days_past_due: int = 90
    min_amount: float = 0
    min_share: float = 0
    level: Literal["obligor", "facility"] = "obligor"
    statuses: tuple[str, ...] = ("forborne", "unlikely_to_pay", "written_off")
    probation_months: int = 3
    max_days_past_due: int = 30
    merge_months: int = 9
    refinancing_days_past_due: int | None = None
    forborne_probation_months: int | None = None

    def __post_init__(self) -> None:
        def count(name: str, low: int) -> None:
            settle(self, **{name: whole(name, getattr(self, name), low)})

        count("days_past_due", 1)
        count("probation_months", 1)
        count("max_days_past_due", 0)
        count("merge_months", 0)
        if self.refinancing_days_past_due is not None:
            count("refinancing_days_past_due", 1)
        if self.forborne_probation_months is not None:
            count("forborne_probation_months", self.probation_months)
        settle(
            self,
            min_amount=number("min_amount", self.min_amount, low=0),
            min_share=number("min_share", self.min_share, 0, 1),
            statuses=tuple(several(self.statuses)),
        )
        if self.level not in ("obligor", "facility"):
            raise ValueError(f"level must be 'obligor' or 'facility', not {self.level!r}.")
        if not set(self.statuses) <= set(STATUSES):
            raise ValueError(f"statuses must be among {STATUSES}, not {self.statuses!r}.")


@dataclass(frozen=True)
class Months:
    """What each row of a tidy panel means."""

    triggers: Flags
    clean: Flags
    refinanced: Flags
    forborne: Flags


def classify_months(rows: pd.DataFrame, definition: DefaultDefinition) -> Months:
    late = rows["days_past_due"].to_numpy()
    closed = (rows["status"] == "closed").to_numpy()
    material = _material(rows, definition)
    refinanced = _refinanced(rows, material, definition) & ~closed
    in_arrears = material & (late >= definition.days_past_due)
    flagged = rows["status"].isin(definition.statuses).to_numpy()
    triggers = (in_arrears | flagged | refinanced) & ~closed
    clean = closed | (~triggers & (late <= definition.max_days_past_due))
    forborne = refinanced | (rows["status"] == "forborne").to_numpy()
    if definition.level == "obligor":
        together = _obligor_months(rows)
        triggers = _for_any(together, triggers) & ~closed
        clean = ~_for_any(together, ~clean)
        forborne = _for_any(together, forborne)
    return Months(triggers, clean, refinanced, forborne)


def follows_on(rows: pd.DataFrame) -> Flags:
    """Which rows of a tidy panel come a month after the one before, of the same facility."""
    next_month: Flags = np.diff(rows["month"].to_numpy(), prepend=0) == 1
    return next_month & ~starts_group(rows["facility"].to_numpy())


def _material(rows: pd.DataFrame, definition: DefaultDefinition) -> Flags:
    if "past_due_amount" not in rows:
        return np.ones(len(rows), dtype=bool)
    amount = rows["past_due_amount"].to_numpy(dtype=np.float64, na_value=np.nan)
    # Rounded, or 1% of 1,110 would fall a hair short of an amount of exactly 11.10.
    share = np.round(definition.min_share * rows["drawn"].to_numpy(), 8)
    least = np.asarray(definition.min_amount)
    if "exchange_rate" in rows:
        rate = rows["exchange_rate"].to_numpy(dtype=np.float64, na_value=np.nan)
        if (rate <= 0).any():
            raise ValueError("panel.exchange_rate must be above zero, or blank for none.")
        least = np.where(np.isnan(rate), least, np.round(least * rate, 8))
    material: Flags = np.isnan(amount) | (amount > np.maximum(least, share))
    return material


def _refinanced(rows: pd.DataFrame, material: Flags, definition: DefaultDefinition) -> Flags:
    if definition.refinancing_days_past_due is None:
        return np.zeros(len(rows), dtype=bool)
    late, status = rows["days_past_due"].to_numpy(), rows["status"]
    overdue = late >= definition.refinancing_days_past_due
    was_overdue = np.roll(material & overdue, 1) & follows_on(rows)
    settled = (status == "closed") | (
        ~overdue & (late <= definition.max_days_past_due) & (status != "written_off")
    )
    repaid = _for_any(_obligor_months(rows), was_overdue & settled.to_numpy())
    new_loan = starts_group(rows["facility"].to_numpy()) & repaid
    refinanced: Flags = new_loan | (was_overdue & (status == "forborne").to_numpy())
    return refinanced


def _obligor_months(rows: pd.DataFrame) -> Ints:
    (obligor,) = codes([rows], identity(rows, "obligor_id"))
    together: Ints = pd.factorize(timeline(obligor, rows["month"].to_numpy()))[0]
    return together


def _for_any(groups: Ints, holds: Flags) -> Flags:
    return (np.bincount(groups, holds) > 0)[groups]
