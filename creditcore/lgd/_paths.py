"""Each workout month by month: the state that it was in, and the loss that it showed so far."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, Ints, checked, wholes
from creditcore._frames import table
from creditcore._panel import NEVER, day_numbers, flag, month_numbers
from creditcore._values import one_date
from creditcore.lgd._terms import WorkoutTerms, discount_factors, own_rates
from creditcore.lgd._workout import _deadline, discounted_flows

WORKING, WRITTEN_OFF, CURED, CLOSED = range(4)
"""The first two are unfinished. A workout that passes its deadline is closed."""

PATH_COLUMNS = ("months_seen", "written_off_at", "finished_at", "deadline_at", "losses")


def workout_paths(
    episodes: pd.DataFrame,
    cashflows: pd.DataFrame,
    as_of: dt.date,
    terms: WorkoutTerms | None = None,
) -> pd.DataFrame:
    """What `workout_lgd` gave for the same arguments, with each episode's course added.

    An age counts months from that of the default, which is 0. `months_seen` of them had ended by
    `as_of`. `written_off_at`, `finished_at` and `deadline_at` are ages, NaN where there is none.
    An outcome without a date is put at the last flow. `losses` has the LGD so far at each age, up
    to its last change. `discount_factor` takes money from `as_of` back to the default.
    """
    terms, as_of = terms or WorkoutTerms(), one_date("as_of", as_of)
    episodes = table("episodes", episodes, ["default_date", "cured", "ead"], ["lgd_raw"])
    # What a cure paid on its way counts too, or its course would differ from that of an open
    # episode which is going to cure.
    flows = discounted_flows(
        episodes.assign(cure_balance=0.0), cashflows, as_of, replace(terms, cured="balance")
    )
    count, began = len(episodes), month_numbers(episodes["default_date"])
    episode = flows["episode"].to_numpy()
    age = month_numbers(flows["date"]) - began[episode]
    last_flow = np.zeros(count, dtype=np.int64)
    np.maximum.at(last_flow, episode, age)

    def ages(days: Ints) -> Floats:
        months = month_numbers(days.astype("datetime64[D]"))
        return np.where(days < NEVER, np.maximum(months - began, 0), np.nan)

    outcome, today = episodes["outcome"].to_numpy(), day_numbers(np.datetime64(as_of))
    ended, deadline = ages(day_numbers(episodes["end_date"])), _deadline(episodes, terms)
    undated = np.where(outcome == "written_off", 0, last_flow)
    ended = np.where(np.isnan(ended), undated, ended)
    written_off = np.where(outcome == "written_off", ended, np.nan)
    finished = np.fmin(
        np.where(np.isin(outcome, ["cured", "closed"]), ended, np.nan),
        np.where(deadline <= today, ages(deadline), np.nan),
    )
    last = np.where(np.isnan(finished), np.fmax(last_flow, written_off), finished).astype(np.int64)

    ead, raw = episodes["ead"].to_numpy(np.float64), episodes["lgd_raw"].to_numpy(np.float64)
    share = flows["present_value"].to_numpy() / np.where(ead > 0, ead, np.inf)[episode]
    ends = np.cumsum(last + 1)
    starts, fall = ends - last - 1, np.zeros(int(ends.max(initial=0)))
    np.add.at(fall, starts[episode] + np.minimum(age, last[episode]), share)
    # A cure's loss is wiped out as it finishes, and imputed costs fall due as a workout ends.
    settles = np.fmin(written_off, np.where(flag(episodes, "cured"), np.nan, finished))
    settles = np.where(np.isnan(settles), finished, settles)
    due = ~np.isnan(settles + raw)
    rest = 1 - raw - np.bincount(episode, share, count)
    fall[starts[due] + settles[due].astype(np.int64)] += rest[due]
    fallen = pd.Series(fall).groupby(np.repeat(np.arange(count), last + 1)).cumsum().to_numpy()
    losses = np.where(np.repeat(np.isnan(raw), last + 1), np.nan, np.maximum(1 - fallen, 0))

    waited = np.maximum(today - day_numbers(episodes["default_date"]), 0)
    return episodes.assign(
        months_seen=np.maximum(month_numbers(np.datetime64(as_of) + 1) - began, 0),
        written_off_at=written_off,
        finished_at=finished,
        deadline_at=ages(deadline),
        losses=pd.Series(np.split(losses, ends)[:-1], episodes.index, object),
        discount_factor=discount_factors(waited, own_rates(episodes, terms), terms),
    )


@dataclass(frozen=True)
class Steps:
    """Each whole month that a workout began unfinished, and where each stands now."""

    episode: Ints
    age: Ints
    state: Ints
    next_state: Ints
    loss: Floats
    next_loss: Floats

    months_seen: Ints
    state_now: Ints
    loss_now: Floats

    @classmethod
    def of(cls, workouts: pd.DataFrame) -> Self:
        workouts = table("workouts", workouts, ["cured"], PATH_COLUMNS)
        seen = wholes("months_seen", workouts["months_seen"], 0)
        written_off, finished = (
            checked(name, workouts[name], 0, blank=True)
            for name in ("written_off_at", "finished_at")
        )
        final = np.where(flag(workouts, "cured"), CURED, CLOSED)
        lengths = np.array([len(each) for each in workouts["losses"]], dtype=np.int64)
        losses = np.concatenate([np.zeros(0), *workouts["losses"]])
        first = np.cumsum(lengths) - lengths
        spans = np.fmin(seen, finished + 1).astype(np.int64)
        episode = np.repeat(np.arange(len(seen)), spans)
        age = np.arange(len(episode)) - (np.cumsum(spans) - spans)[episode]

        def state_after(which: Ints, at: Ints | float) -> Ints:
            unfinished = np.where(written_off[which] <= at, WRITTEN_OFF, WORKING)
            return np.where(finished[which] <= at, final[which], unfinished)

        next_loss = losses[first[episode] + np.minimum(age, lengths[episode] - 1)]
        next_state = state_after(episode, age)
        return cls(
            episode,
            age,
            np.where(age > 0, np.roll(next_state, 1), WORKING),
            next_state,
            np.where(age > 0, np.roll(next_loss, 1), 1.0),
            next_loss,
            seen,
            state_after(np.arange(len(seen)), np.inf),
            losses[first + lengths - 1],
        )

    @property
    def kept(self) -> Floats:
        """The part of the month's opening loss that was not recovered in it."""
        return np.minimum(self.loss, self.next_loss)

    @property
    def added(self) -> Floats:
        """What costs and drawings added to the loss."""
        return np.maximum(self.next_loss - self.loss, 0)


def sums_by(places: Ints, values: Floats, size: int = 0) -> Floats:
    return np.bincount(places, values, size).astype(np.float64)
