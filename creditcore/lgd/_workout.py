"""Workout LGD: what each default lost, from the flows that followed it."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Floats, Ints, checked
from creditcore._panel import (
    NEVER,
    as_dates,
    coded,
    codes,
    day_numbers,
    first_reason,
    flag,
    identity,
    month_end_days,
    month_numbers,
    require,
    timeline,
)

KINDS = ("recovery", "foreclosure", "cost", "drawing")
OUTCOMES = ("open", "cured", "written_off", "closed")


@dataclass(frozen=True, kw_only=True)
class WorkoutTerms:
    """How flows become a loss. The two imputed costs are shares of EAD."""

    discount_rate: float = 0.05
    cured: Literal["zero", "balance"] = "zero"
    horizon_months: int | None = None
    horizon_from: Literal["default", "write_off"] = "default"
    effective_recovery: float = 1
    foreclosure_factor: float = 1
    legal_cost: float = 0
    foreclosure_cost: float = 0

    def __post_init__(self) -> None:
        checked("discount_rate", self.discount_rate, low=-1 + 1e-9)
        checked("horizon_months", self.horizon_months or 0, low=0)
        for name in ("effective_recovery", "foreclosure_factor", "legal_cost", "foreclosure_cost"):
            checked(name, getattr(self, name), low=0)
        if self.cured not in ("zero", "balance"):
            raise ValueError(f"cured must be 'zero' or 'balance', not {self.cured!r}.")
        if self.horizon_from not in ("default", "write_off"):
            raise ValueError(
                f"horizon_from must be 'default' or 'write_off', not {self.horizon_from!r}."
            )


def workout_lgd(
    episodes: pd.DataFrame,
    cashflows: pd.DataFrame,
    as_of: dt.date,
    terms: WorkoutTerms | None = None,
) -> pd.DataFrame:
    """`episodes` with cured, complete, flows_until, lgd_raw, lgd and excluded added.

        lgd_raw = 1 − Σ v·(e·recovery + f·foreclosure − cost − drawing) / ead,  lgd = max(lgd_raw, 0)

    with v = (1 + discount_rate)^(−days / 365), e the effective recovery and f the foreclosure
    factor. An episode that is not cured and has no cost flow also loses legal_cost × √v at its
    last receipt, and foreclosure_cost × v at its last foreclosure.

    `episodes` is as `find_episodes` gives it, and may have two more flags: `rejected_rows`, and
    `registered` for an exact default date, whose own flows then count. `cashflows` has
    facility_id, date, kind and amount.
    """
    terms = terms or WorkoutTerms()
    flows = discounted_flows(episodes, cashflows, as_of, terms)
    count, episode = len(episodes), flows["episode"].to_numpy()
    ead = checked("ead", episodes["ead"], low=0)
    outcome = episodes["outcome"].to_numpy()
    cured = outcome == "cured"

    def at_last(*kinds: str) -> Floats:
        """The discount factor of each episode's last flow of those kinds; NaN without one."""
        chosen = flows[flows["kind"].isin(kinds)]
        last = chosen.groupby("episode")["discount_factor"].last()
        return np.array(last.reindex(range(count)), dtype=np.float64)

    received = np.bincount(episode, flows["present_value"].to_numpy(), count).astype(np.float64)
    legal = terms.legal_cost * np.sqrt(np.nan_to_num(at_last("recovery", "foreclosure"), nan=1))
    transfer = terms.foreclosure_cost * np.nan_to_num(at_last("foreclosure"), nan=0)
    imputed = np.where(~cured & np.isnan(at_last("cost")), legal + transfer, 0)
    if terms.cured == "zero":
        received[cured] = ead[cured]
    else:
        days = day_numbers(episodes["end_date"]) - day_numbers(episodes["default_date"])
        balance = episodes["cure_balance"].to_numpy(dtype=np.float64, na_value=np.nan)
        known = cured & episodes["end_date"].notna().to_numpy()
        received[known] += balance[known] * _discount(days[known], terms)
        received[cured & ~known] = np.nan
    lgd_raw = 1 - np.divide(received, ead, out=np.full(count, np.nan), where=ead > 0) + imputed

    past_deadline = _deadline(episodes, terms) <= day_numbers(np.datetime64(as_of))
    given_up = (outcome == "written_off") & (terms.horizon_months is None)
    return episodes.assign(
        cured=cured,
        complete=cured | (outcome == "closed") | past_deadline | given_up,
        flows_until=as_dates(_last_day(episodes, as_of, terms)),
        lgd_raw=lgd_raw,
        lgd=np.maximum(lgd_raw, 0),
        excluded=first_reason(
            rejected_rows=flag(episodes, "rejected_rows"),
            already_in_default=flag(episodes, "already_in_default"),
            no_exposure=ead == 0,
            no_cure_balance=np.isnan(lgd_raw),
        ),
    )


def discounted_flows(
    episodes: pd.DataFrame,
    cashflows: pd.DataFrame,
    as_of: dt.date,
    terms: WorkoutTerms | None = None,
) -> pd.DataFrame:
    """The flows that count, in date order within each `episode` (a row number of `episodes`).

    Each has its days since default, discount_factor, and present_value: signed, and after the
    factor for its kind.
    """
    terms = terms or WorkoutTerms()
    require(episodes, "episodes", ["facility_id", "default_date", "outcome", "ead"])
    require(cashflows, "cashflows", ["facility_id", "date", "kind", "amount"])
    coded(episodes["outcome"], OUTCOMES)
    kind = coded(cashflows["kind"], KINDS).cat.codes.to_numpy()
    amount, day = checked("amount", cashflows["amount"]), day_numbers(cashflows["date"])
    facility, payer = codes([episodes, cashflows], identity(episodes, "facility_id"))

    # Each flow falls to its facility's latest episode that has begun; -1 is none.
    begins = timeline(facility, _first_day(episodes))
    order = np.argsort(begins)
    episode = np.append(order, -1)[
        np.searchsorted(begins[order], timeline(payer, day), "right") - 1
    ]
    until = np.append(_last_day(episodes, as_of, terms), NEVER)[episode]
    counts: Flags = (np.append(facility, -1)[episode] == payer) & (day <= until) & (until < NEVER)
    # Fully sorted, so that sums do not depend on the order given.
    rows = np.flatnonzero(counts)
    rows = rows[np.lexsort((amount[rows], kind[rows], day[rows], episode[rows]))]

    days = day[rows] - day_numbers(episodes["default_date"])[episode[rows]]
    factor = _discount(days, terms)
    weight = np.array([terms.effective_recovery, terms.foreclosure_factor, -1, -1])[kind[rows]]
    return (
        cashflows.iloc[rows]
        .reset_index(drop=True)
        .assign(
            episode=episode[rows],
            days=days,
            discount_factor=factor,
            present_value=weight * amount[rows] * factor,
        )
    )


def _discount(days: Ints, terms: WorkoutTerms) -> Floats:
    return np.power(1 + terms.discount_rate, -days / 365)


def _first_day(episodes: pd.DataFrame) -> Ints:
    return day_numbers(episodes["default_date"]) + ~flag(episodes, "registered")


def _deadline(episodes: pd.DataFrame, terms: WorkoutTerms) -> Ints:
    if terms.horizon_months is None:
        return np.full(len(episodes), NEVER)
    if terms.horizon_from == "default":
        start = month_numbers(episodes["default_date"])
    else:
        written_off = episodes["outcome"] == "written_off"
        start = np.where(written_off, month_numbers(episodes["end_date"]), NEVER)
    return month_end_days(start + terms.horizon_months)


def _last_day(episodes: pd.DataFrame, as_of: dt.date, terms: WorkoutTerms) -> Ints:
    """The last day whose flows count for each episode, or NEVER if none of them do."""
    (facility,) = codes([episodes], identity(episodes, "facility_id"))
    first = _first_day(episodes)
    order = np.argsort(timeline(facility, first))
    next_begins = np.full(len(episodes), NEVER)
    same = facility[order[1:]] == facility[order[:-1]]
    next_begins[order[:-1]] = np.where(same, first[order[1:]], NEVER)
    cured = (episodes["outcome"] == "cured").to_numpy()
    end = np.where(cured, day_numbers(episodes["end_date"]), _deadline(episodes, terms))
    last = np.minimum(np.minimum(end, next_begins - 1), day_numbers(np.datetime64(as_of)))
    return np.where(cured & (terms.cured == "zero"), NEVER, last)
