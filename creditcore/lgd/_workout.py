"""Workout LGD: what each default lost, from the flows that followed it."""

import datetime as dt

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Floats, Ints, checked
from creditcore._frames import table
from creditcore._panel import (
    NEVER,
    OUTCOMES,
    as_dates,
    coded,
    codes,
    day_numbers,
    first_reason,
    flag,
    identity,
    month_end_days,
    month_numbers,
    timeline,
)
from creditcore._values import one_date
from creditcore.lgd._terms import WorkoutTerms, discount_factors, own_rates

KINDS = ("recovery", "foreclosure", "cost", "drawing")


def workout_lgd(
    episodes: pd.DataFrame,
    cashflows: pd.DataFrame,
    as_of: dt.date,
    terms: WorkoutTerms | None = None,
) -> pd.DataFrame:
    """`episodes` with cured, complete, flows_until, lgd_raw, lgd and excluded added.

        lgd_raw = 1 − Σ v·(e·recovery + f·foreclosure − cost − drawing) / ead
        lgd     = max(lgd_raw, 0)

    with v = (1 + discount rate)^(−days / 365), e the effective recovery and f the foreclosure
    factor. An episode that is not cured and has no cost flow also loses legal_cost × √v at its
    last receipt, and foreclosure_cost × v at its last foreclosure.

    `episodes` is as `find_episodes` gives it, and may have two more flags: `rejected_rows`, and
    `registered` for an exact default date, whose own flows then count. `cashflows` has
    facility_id, date, kind and amount.

    The result also says how each episode was discounted (discounting, discount_rate), and has
    the parts in which its loss is linear: recovery_share, foreclosure_share and cost_share, each
    a Σ v·amount / ead, and legal_cost_weight and foreclosure_cost_weight.
    """
    terms = terms or WorkoutTerms()
    episodes, as_of = _episodes(episodes, terms), one_date("as_of", as_of)
    flows = discounted_flows(episodes, cashflows, as_of, terms)
    count, episode = len(episodes), flows["episode"].to_numpy()
    ead = checked("ead", episodes["ead"], low=0)
    outcome = episodes["outcome"].to_numpy()
    cured = outcome == "cured"
    rates = own_rates(episodes, terms)
    fixed = np.isnan(rates) & (terms.discounting != "zero_curve")

    def over_ead(amounts: Floats) -> Floats:
        return amounts / np.where(ead > 0, ead, np.nan)

    def share(kind: str) -> Floats:
        values = (flows["amount"] * flows["discount_factor"]).where(flows["kind"] == kind, 0)
        return over_ead(np.bincount(episode, values.to_numpy(np.float64), count).astype(np.float64))

    def at_last(*kinds: str) -> Floats:
        """The discount factor of each episode's last flow of those kinds; NaN without one."""
        chosen = flows[flows["kind"].isin(kinds)]
        last = chosen.groupby("episode")["discount_factor"].last()
        return np.array(last.reindex(range(count)), dtype=np.float64)

    received = np.bincount(episode, flows["present_value"].to_numpy(), count).astype(np.float64)
    costless = ~cured & np.isnan(at_last("cost"))
    legal = costless * np.sqrt(np.nan_to_num(at_last("recovery", "foreclosure"), nan=1))
    transfer = costless * np.nan_to_num(at_last("foreclosure"), nan=0)
    imputed = terms.legal_cost * legal + terms.foreclosure_cost * transfer
    if terms.cured == "zero":
        received[cured] = ead[cured]
    else:
        days = day_numbers(episodes["end_date"]) - day_numbers(episodes["default_date"])
        balance = episodes["cure_balance"].to_numpy(dtype=np.float64, na_value=np.nan)
        known = cured & episodes["end_date"].notna().to_numpy()
        received[known] += balance[known] * discount_factors(days[known], rates[known], terms)
        received[cured & ~known] = np.nan
    lgd_raw = 1 - over_ead(received) + imputed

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
        discounting=np.where(fixed, "fixed", terms.discounting),
        discount_rate=np.where(fixed, terms.discount_rate, rates),
        recovery_share=share("recovery"),
        foreclosure_share=share("foreclosure"),
        cost_share=share("cost"),
        legal_cost_weight=legal,
        foreclosure_cost_weight=transfer,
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
    episodes, as_of = _episodes(episodes, terms), one_date("as_of", as_of)
    cashflows = table("cashflows", cashflows, ["facility_id", "date", "kind", "amount"])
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
    factor = discount_factors(days, own_rates(episodes, terms)[episode[rows]], terms)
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


def _episodes(episodes: pd.DataFrame, terms: WorkoutTerms) -> pd.DataFrame:
    filled = ["facility_id", "default_date", "outcome", "ead"]
    present = ["end_date", *["cure_balance"] * (terms.cured == "balance")]
    episodes = table("episodes", episodes, filled, present)
    coded(episodes["outcome"], OUTCOMES)
    return episodes


def _first_day(episodes: pd.DataFrame) -> Ints:
    return day_numbers(episodes["default_date"]) + ~flag(episodes, "registered")


def _deadline(episodes: pd.DataFrame, terms: WorkoutTerms) -> Ints:
    if terms.horizon_months is None:
        return np.full(len(episodes), NEVER)
    if terms.horizon_from == "default":
        start = month_numbers(episodes["default_date"])
    else:
        written_off = episodes["outcome"].to_numpy() == "written_off"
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
    cured = episodes["outcome"].to_numpy() == "cured"
    end = np.where(cured, day_numbers(episodes["end_date"]), _deadline(episodes, terms))
    last = np.minimum(np.minimum(end, next_begins - 1), day_numbers(np.datetime64(as_of)))
    return np.where(cured & (terms.cured == "zero"), NEVER, last)
