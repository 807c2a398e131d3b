"""Loan books whose future is known, to hold estimates against.

`simulate` runs a book until its last workout is over, and shows the first years as a bank's input
tables. It imports nothing of the project, so no estimator's mistake can cancel against it. The
truth follows the default policy: 90 days, three months of probation, flows discounted at 5%.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

FIRST_MONTH = np.datetime64("2015-01")
GRADES = np.array(["A", "B", "C"])
REPAYMENTS = np.array(["annuity", "linear", "bullet"])

_LONGEST_TERM = 120
_LONGEST_WORKOUT = 120
_FALLS_LATE = np.array([0.004, 0.008, 0.016])  # a month, by grade
# From 30 and from 60 days late: the chances of being 0, 30, 60 and 90 days late a month later.
_ROLLS = np.cumsum([[0.40, 0.15, 0.45, 0.0], [0.20, 0.08, 0.10, 0.62]], axis=1)
_CURED, _CLOSED, _WRITTEN_OFF = range(3)
_OUTCOMES = np.array(["cured", "closed", "written_off"])


@dataclass(frozen=True)
class World:
    workout: str = "collateral"
    """`collateral`: quick cures and settlements, and slow sales that lose the most.
    `collections`: a write-off after half a year, and then four years of payments."""

    loans: int = 14_000
    """Granted during the history. The usual number gives about a thousand defaults."""

    months: int = 84
    growth: float = 0.15
    """Of new lending, a year."""

    prepayment: float = 0.08
    """A year, among loans that are not late."""

    risk: float = 1
    """Multiplies the chance of falling late."""

    cycle: float = 0
    """The standard deviation of each year's stress, which brings arrears and lowers recoveries."""

    persistence: float = 0
    """The correlation of one year's stress with the next's."""

    recessions: tuple[int, ...] = ()
    """The months in which one begins. Each lasts three years, with a stress of 2.5 at its worst."""

    alike: bool = False
    """Every loan is as risky as grade B and runs ten years, so that roll rates never drift."""

    future_months: int = _LONGEST_TERM
    """For how long after the history loans go on defaulting. The usual is until none is left."""

    register: bool = False
    segment: str = "loans"

    def but(self, **changes):
        return replace(self, **changes)


WORLDS = {
    "slow_sales": World(),
    "collections": World(workout="collections"),
    "shrinking": World(growth=-0.2, loans=9_500),
    "recession": World(recessions=(18, 84), loans=12_000),
    "register": World(register=True),
    "tiny": World(loans=60, risk=0.25, segment="tiny"),
}


@dataclass(frozen=True)
class Book:
    as_of: dt.date
    tables: dict[str, pd.DataFrame]
    """facilities, balances, cashflows, and defaults if the bank keeps a register."""

    economy: pd.DataFrame
    """date and unemployment, in percent, for each month: those after `as_of` are the true path."""

    episodes: pd.DataFrame
    """Each default up to `as_of` as it turned out: facility_id, default_date, ead, cured, lgd."""

    live: pd.DataFrame
    """Each live facility at `as_of`: facility_id, drawn, days_past_due, rating and in_default.

    One in default has loss_in_default: its balance less the later flows, discounted to `as_of`, or
    nothing if it cured. The others have months_to_default (NaN if never), and loss_12_months and
    loss_lifetime: EAD × LGD of that next default, discounted at the loan's own rate."""


def simulate(world, seed=0):
    rng = np.random.default_rng(seed)
    span = world.months + _LONGEST_TERM + _LONGEST_WORKOUT
    stress = _stress(world, span, rng)
    loans = _loans(world, rng)
    rows, episodes, flows = _run(world, loans, stress, rng)
    days = _month_ends(np.arange(span + _LONGEST_WORKOUT + 1))
    names = np.array([f"{world.segment}{number:06d}" for number in range(world.loans)], object)

    ages = episodes["month"].to_numpy()[:, None] + np.arange(_LONGEST_WORKOUT + 1)
    net = flows["recovery"] - flows["cost"]
    elapsed = (days[ages] - days[ages[:, :1]]).astype(float)
    raw = 1 - (net * 1.05 ** (-elapsed / 365)).sum(axis=1) / episodes["ead"]
    episodes["lgd"] = np.where(episodes["outcome"] == _CURED, 0, np.maximum(raw, 0))
    today = days[world.months - 1]
    waited = (days[ages] - today).astype(float)
    episodes["still_to_come"] = (net * (waited > 0) * 1.05 ** (-waited / 365)).sum(axis=1)

    past = episodes[episodes["month"] < world.months]
    known = pd.DataFrame(
        {
            "facility_id": names[past["loan"]],
            "default_date": days[past["month"]],
            "ead": past["ead"].to_numpy(),
        }
    )
    tables = {
        "facilities": pd.DataFrame(
            {
                "facility_id": names,
                "obligor_id": names,
                "segment": world.segment,
                "origination_date": days[loans["granted"]],
                "maturity_date": days[loans["granted"] + loans["term"]],
                "interest_rate": loans["rate"],
                "repayment": REPAYMENTS[loans["repayment"]],
            }
        ),
        "balances": pd.DataFrame(
            {
                "facility_id": names[rows["loan"]],
                "date": days[rows["month"]],
                "drawn": rows["drawn"],
                "days_past_due": rows["late"] * 30,
                "rating": GRADES.astype(object)[rows["grade"]],
                "status": np.array(["normal", "closed", "written_off"], object)[rows["status"]],
            }
        ),
        "cashflows": _cashflows(flows, ages < world.months, names[episodes["loan"]], days[ages]),
    }
    if world.register:
        end = (past["month"] + past["length"]).to_numpy()
        over = end < world.months
        tables["defaults"] = known.assign(
            outcome=np.where(over, _OUTCOMES[past["outcome"]], "open"),
            end_date=np.where(over, days[end], np.datetime64("NaT")),
        )
    return Book(
        as_of=today.astype(dt.date),
        tables=tables,
        economy=pd.DataFrame({"date": days[:span], "unemployment": 6 + 1.5 * stress}),
        episodes=known.assign(
            cured=(past["outcome"] == _CURED).to_numpy(), lgd=past["lgd"].to_numpy()
        ),
        live=_live(world, loans, rows, episodes, names),
    )


def _month_ends(months):
    return (FIRST_MONTH + months + 1).astype("datetime64[D]") - 1


def _stress(world, span, rng):
    years = rng.normal(size=span // 12 + 1)
    for year in range(1, len(years)):
        fresh = np.sqrt(1 - world.persistence**2) * years[year]
        years[year] = world.persistence * years[year - 1] + fresh
    stress = world.cycle * np.repeat(years, 12)[:span]
    for start in world.recessions:
        stress[start : start + 36] += 2.5 * np.sin(np.pi * (np.arange(36) + 0.5) / 36) ** 2
    return stress


def _loans(world, rng):
    lending = (1 + world.growth) ** (np.arange(world.months) / 12)
    return {
        "granted": np.sort(rng.choice(world.months, world.loans, p=lending / lending.sum())),
        "term": rng.integers(_LONGEST_TERM if world.alike else 48, _LONGEST_TERM + 1, world.loans),
        "amount": np.round(rng.lognormal(np.log(50_000), 0.4, world.loans), 2),
        "rate": np.round(rng.uniform(0.03, 0.09, world.loans), 4),
        "repayment": rng.choice(3, world.loans, p=[0.7, 0.2, 0.1]),
    }


def _scheduled(loans, which, paid):
    """The balance after `paid` instalments."""
    term, growth = loans["term"][which], 1 + loans["rate"][which] / 12
    paid = np.clip(paid, 0, term)
    annuity = (growth**term - growth**paid) / (growth**term - 1)
    share = np.choose(loans["repayment"][which], [annuity, 1 - paid / term, 1.0 * (paid < term)])
    return np.round(loans["amount"][which] * share, 2)


def _run(world, loans, stress, rng):
    """Month by month: the rows of the history, and every default with all its flows."""
    count = world.loans
    grade, late = rng.integers(3, size=count), np.zeros(count, int)
    gone, drawn = np.zeros(count, bool), loans["amount"].copy()
    quiet_until = np.zeros(count, int)
    # Of the workout that a loan is in: when it began and ends, how it ends, and what it pays.
    began, ends, outcome = np.zeros(count, int), np.full(count, -1), np.zeros(count, int)
    paying = np.zeros((count, _LONGEST_WORKOUT + 1))
    rows, episodes, flows = [], [], []
    for month in range(world.months + world.future_months):
        status = np.zeros(count, int)
        listed = ~gone & (loans["granted"] <= month)

        own = np.flatnonzero(listed & (ends >= month))
        drawn[own] = np.maximum(drawn[own] - paying[own, month - began[own]], 0).round(2)
        late[own] = np.where((outcome[own] == _CURED) & (month > ends[own] - 3), 0, late[own] + 1)
        status[own] = np.where(ends[own] == month, outcome[own], 0)

        own = np.flatnonzero(listed & (ends < month) & (loans["granted"] < month))
        age, luck = month - loans["granted"][own], rng.random((3, len(own)))
        grade[own] = np.clip(grade[own] + (luck[0] < 0.01) - (luck[0] > 0.99), 0, 2)
        by_grade = ndtr(ndtri(world.risk * _FALLS_LATE) + 0.13 * stress[month])
        chance = by_grade[1 if world.alike else grade[own]]
        prepays = (late[own] == 0) & (luck[1] > (1 - world.prepayment) ** (1 / 12))
        closes = prepays | (age >= loans["term"][own])
        rolled = (luck[2][:, None] > _ROLLS[np.maximum(late[own] - 1, 0)]).sum(axis=1)
        slips = (luck[2] < chance) & (month > quiet_until[own])
        late[own] = np.where(closes, 0, np.where(late[own] > 0, rolled, slips))
        # A late loan has missed this month's instalment.
        drawn[own] = _scheduled(loans, own, age - (late[own] > 0))
        status[own[closes]] = _CLOSED

        new = own[late[own] == 3]
        outcome[new], length, shares = _WORKOUTS[world.workout](len(new), stress[month], rng)
        amounts = {kind: (share * drawn[new, None]).round(2) for kind, share in shares.items()}
        began[new], ends[new], paying[new] = month, month + length, amounts["recovery"]
        # A cure holds for the nine months within which a new default would reopen the episode.
        quiet_until[new] = ends[new] + 7
        flows.append(amounts)
        episodes.append(
            {"loan": new, "month": np.full(len(new), month), "ead": drawn[new]}
            | {"outcome": outcome[new], "length": length}
        )

        gone |= status > 0
        drawn[status == _CLOSED], late[status == _CLOSED] = 0, 0
        if month < world.months:
            own = np.flatnonzero(listed)
            rows.append(
                {"loan": own, "month": np.full(len(own), month), "drawn": drawn[own]}
                | {"late": late[own], "grade": grade[own], "status": status[own]}
            )
    return _joined(rows), pd.DataFrame(_joined(episodes)), _joined(flows)


def _joined(parts):
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _collateral(count, stress, rng):
    luck, age = rng.random(count), np.arange(_LONGEST_WORKOUT + 1)
    outcome = np.digitize(luck + 0.04 * stress, [0.35, 0.55])
    waits = [2 + rng.geometric(0.2, count), 2 + rng.gamma(2, 4, count), rng.gamma(4, 8.5, count)]
    length = np.clip(np.choose(outcome, waits).astype(int), 1, _LONGEST_WORKOUT)
    price = np.minimum(rng.beta(5, 3, count) * np.exp(-0.06 * stress), 1)
    last = age == length[:, None]
    recovery = last * np.choose(outcome, [0, 1, price])[:, None] + _probation(outcome, length)
    sold = (outcome == _WRITTEN_OFF)[:, None]
    cost = sold * (0.02 * last + 0.02 * (age == np.minimum(length, 9)[:, None]))
    return outcome, length, {"recovery": recovery, "cost": cost}


def _collections(count, stress, rng):
    cures, age = rng.random(count) + 0.04 * stress < 0.25, np.arange(_LONGEST_WORKOUT + 1)
    outcome = np.where(cures, _CURED, _WRITTEN_OFF)
    length = np.where(cures, rng.integers(3, 8, count), rng.integers(4, 9, count))
    since = age - length[:, None]
    pays = ~cures[:, None] & (since > 0) & (since <= 48) & (rng.random(since.shape) < 0.6)
    means = rng.beta(2, 1.6, count) * np.exp(-0.06 * stress)
    collected = pays * means[:, None] / (48 * 0.6)
    recovery = collected + _probation(outcome, length)
    return outcome, length, {"recovery": recovery, "cost": 0.05 * collected}


def _probation(outcome, length):
    """A loan that cures pays three instalments first."""
    left = length[:, None] - np.arange(_LONGEST_WORKOUT + 1)
    return 0.02 * ((outcome == _CURED)[:, None] & (left >= 0) & (left < 3))


_WORKOUTS = {"collateral": _collateral, "collections": _collections}


def _cashflows(flows, seen, names, dates):
    parts = []
    for kind, amounts in flows.items():
        episode, age = np.nonzero(seen & (amounts > 0))
        columns = {"facility_id": names[episode], "date": dates[episode, age], "kind": kind}
        parts.append(pd.DataFrame(columns | {"amount": amounts[episode, age]}))
    return pd.concat(parts, ignore_index=True)


def _live(world, loans, rows, episodes, names):
    last = world.months - 1
    now = (rows["month"] == last) & (rows["status"] == 0)
    loan, drawn = rows["loan"][now], rows["drawn"][now]
    running = (episodes["month"] <= last) & (episodes["month"] + episodes["length"] > last)
    current = episodes[running].set_index("loan").reindex(loan)
    in_default = current["month"].notna().to_numpy()
    lost = (drawn - current["still_to_come"]).where(current["outcome"] != _CURED, 0)
    later = episodes[episodes["month"] > last].drop_duplicates("loan")
    following = later.set_index("loan").reindex(loan)
    wait = np.where(in_default, np.nan, following["month"] - last)
    loss = (following["ead"] * following["lgd"]).to_numpy()
    loss = np.nan_to_num(loss * (1 + loans["rate"][loan] / 12) ** -wait)
    return pd.DataFrame(
        {
            "facility_id": names[loan],
            "drawn": drawn,
            "days_past_due": rows["late"][now] * 30,
            "rating": GRADES[rows["grade"][now]],
            "in_default": in_default,
            "loss_in_default": lost.to_numpy(),
            "months_to_default": wait,
            "loss_12_months": np.where(in_default, np.nan, loss * (wait <= 12)),
            "loss_lifetime": np.where(in_default, np.nan, loss),
        }
    )
