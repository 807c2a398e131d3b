"""How the loss of a workout develops with its age and state, and so what is still to come."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Floats, checked, whole
from creditcore._no_estimate import NoEstimate
from creditcore.lgd._paths import CLOSED, CURED, WORKING, WRITTEN_OFF
from creditcore.lgd._tally import WorkoutTally

THIN = 10
"""With fewer episodes than this at an age, the pool makes up the number."""

_LAST_ENDINGS = 10
_LAST_AGES = 6
_NEGLIGIBLE = 0.001


class Ahead(NamedTuple):
    """For a workout about to enter an age in a state, with a loss so far of x.

    Its final loss is expected to be kept·x + added, and `cure` is its chance of curing. Of the
    share 1 − kept that is recovered, `pooled` rests on other banks, and `extrapolated` on ages
    beyond the oldest seen.
    """

    kept: Floats
    added: Floats
    cure: Floats
    pooled: Floats
    extrapolated: Floats


@dataclass(frozen=True, eq=False)
class Development:
    """A chain ladder on the loss so far, between the states working out, written off and finished.

    In each month a workout recovers the share of its remaining loss that those of its age and
    state did, is charged their mean costs, and cures, closes or is written off at their rates.
    Only months that were seen count, so that slow workouts weigh as they should (Aalen and
    Johansen 1978). `fit_development` makes one.
    """

    own: WorkoutTally
    used: WorkoutTally
    """With the pool's part."""

    max_months: int
    """The maximum recovery period: the last age at which anything is projected."""

    oldest: int
    """The oldest age that was seen."""

    @cached_property
    def episodes(self) -> Floats:
        return np.asarray(self.used.episodes.sum(axis=2))

    @cached_property
    def exposed(self) -> Floats:
        return np.asarray(self.used.exposed.sum(axis=2))

    @cached_property
    def pool_weight(self) -> Floats:
        return ratio(self.episodes - self.own.episodes.sum(axis=2), self.episodes)

    @cached_property
    def rates(self) -> tuple[Floats, Floats, Floats]:
        """By age, state and next state: the chance, the share of the loss kept, and what is added.

        Nothing moves at an age that was not seen, or after the period.
        """
        seen = (self.episodes > 0) & (np.arange(len(self.episodes)) <= self.max_months)[:, None]
        count = np.where(seen, self.episodes, 0)[..., None]
        chance = np.where(count > 0, ratio(self.used.episodes, count), np.eye(2, 4))
        exposed = np.where(seen, self.exposed, 0)[..., None]
        kept = np.where(exposed > 0, ratio(self.used.kept, exposed), chance)
        return chance, kept, ratio(self.used.added, count)

    @cached_property
    def ahead(self) -> Ahead:
        """By age and any of the four states, summed backwards from the last age."""
        values = self._backwards(None)
        if self.max_months > self.oldest:
            values = self._backwards(self._beyond(values))
        return values

    def _backwards(self, beyond: Floats | None) -> Ahead:
        chance, kept, added = self.rates
        values = np.zeros((len(chance) + 1, 5, 4))
        ahead = Ahead(*values.transpose(1, 0, 2))
        ahead.kept[:], ahead.cure[:, CURED] = 1, 1
        ahead.pooled[:-1, :2] = (1 - kept.sum(axis=2)) * self.pool_weight
        # Each age is one product: from the five values in four states to those in the first two.
        steps = np.zeros((len(chance), 5, 2, 5, 4))
        for value, rate in enumerate(Ahead(kept, chance, chance, kept, kept)):
            steps[:, value, :, value] = rate
        steps[:, 1, :, 0] = added
        ahead.kept[:-1, :2] = 0
        flat, products = values.reshape(-1, 20), steps.reshape(-1, 5, 2, 20)
        last = _last_seen(self.episodes[:, WORKING])
        for age in reversed(range(len(chance))):
            values[age, :, :2] += products[age] @ flat[age + 1]
            if beyond is not None and age > last:
                values[age, :, WORKING] = beyond
        return ahead

    def _beyond(self, ahead: Ahead) -> Floats:
        """What is ahead of a workout that has outlasted every other.

        It ends as the latest ten did, if at their pace it does so within the period, and before
        it is twice as old.
        """
        endings = self.used.episodes[:, WORKING, 1:].sum(axis=1)
        first = max(_last_seen(np.cumsum(endings[::-1])[::-1] >= _LAST_ENDINGS), 0)
        ended, exposed, kept, added = (
            each[first:, WORKING, 1:]
            for each in (self.used.episodes, self.used.exposed, self.used.kept, self.used.added)
        )
        then = Ahead(*(each[first + 1 :, 1:] for each in ahead))
        pace = ratio(ended.sum(), self.episodes[first:, WORKING].sum())
        # If several more should have ended since the last did, those that are left are dead files.
        overdue = pace * self.episodes[_last_seen(endings) + 1 :, WORKING].sum()
        pace *= min(np.exp(4 - overdue), 1)
        ends = 1 - (1 - pace) ** min(self.max_months - self.oldest, self.oldest + 1)
        recovered = ends * ratio(exposed.sum() - (kept * then.kept).sum(), exposed.sum())
        costs = ends * ratio((added * then.kept + ended * then.added).sum(), ended.sum())
        cure = ends * ratio((ended * then.cure).sum(), ended.sum())
        return np.array([1 - recovered, costs, cure, 0, recovered])

    def forwards(self, episodes: Floats, loss: Floats) -> tuple[Floats, Floats]:
        """The episodes and the loss in each state as each age begins, given those that join."""
        episodes, loss = checked("episodes", episodes), checked("loss", loss)
        chance, kept, added = self.rates
        ages = len(chance)
        # Each age is one product, of the episodes and then the loss in the four states.
        steps = np.tile(np.diag([0.0, 0, 1, 1] * 2), (ages, 1, 1))
        steps[:, :2, :4], steps[:, :2, 4:], steps[:, 4:6, 4:] = chance, added, kept
        values = np.zeros((ages + 1, 8))
        values[:-1, :2], values[:-1, 4:6] = episodes[:ages], loss[:ages]
        for age in range(ages):
            values[age + 1] += values[age] @ steps[age]
        return values[:, :4], values[:, 4:]

    @cached_property
    def cohort(self) -> tuple[Floats, Floats]:
        """`forwards` for one new default."""
        new = np.zeros(self.episodes.shape)
        new[0, WORKING] = 1
        return self.forwards(new, new)

    @property
    def unresolved(self) -> float:
        """The share of defaults that outlast the history, neither finished nor written off."""
        is_cut_short = self.max_months > self.oldest
        return float(self.cohort[0][-1, WORKING]) if is_cut_short else 0.0

    @property
    def still_collected(self) -> float:
        """The share of EAD a year that write-offs were still bringing in at the oldest ages."""
        if self.max_months <= self.oldest:
            return 0.0
        last = slice(max(self.oldest + 1 - _LAST_AGES, 0), self.oldest + 1), WRITTEN_OFF
        if self.episodes[last].sum() < _LAST_AGES * 3:
            return 0.0
        left = ratio((self.used.kept + self.used.added)[last].sum(), self.exposed[last].sum())
        return float(self.cohort[1][-1, WRITTEN_OFF] * max(1 - left**12, 0))

    def curve(self) -> pd.DataFrame:
        """A row for each age and unfinished state that was seen within the period."""
        chance, kept, added = self.rates
        age, state = np.nonzero(self.episodes[: self.max_months + 1])
        return pd.DataFrame(
            {
                "age_months": age,
                "state": np.array(["working_out", "written_off"])[state],
                "episodes": self.own.episodes.sum(axis=2)[age, state].astype(np.int64),
                "pool_weight": self.pool_weight[age, state],
                "recovered": 1 - kept.sum(axis=2)[age, state],
                "costs": added.sum(axis=2)[age, state],
                "cured": chance[age, state, CURED],
                "written_off": chance[age, state, WRITTEN_OFF] * (state == WORKING),
                "closed": chance[age, state, CLOSED],
                "still_recovered": 1 - self.ahead.kept[age + 1, state],
                "still_costs": self.ahead.added[age + 1, state],
                "cure_chance": self.ahead.cure[age + 1, state],
            }
        )


def fit_development(
    own: WorkoutTally, others: WorkoutTally | None = None, max_months: int | None = None
) -> Development:
    """The development of a bank's workouts, which leans on the `others` where its own are thin.

    Unless `max_months` is given, the period is the age by which all but a thousandth of the
    development is done. If workouts are still going on at the oldest age seen, it is twice that.
    Raises `NoEstimate` if some workouts are unfinished and the history cannot say how they end.
    """
    others = others or WorkoutTally.merge([])
    ages = max(len(own.episodes), len(others.episodes))
    own, others = own.up_to(ages), others.up_to(ages)
    lacking = np.maximum(THIN - own.episodes.sum(axis=2), 0)
    weight = np.minimum(ratio(lacking, others.episodes.sum(axis=2)), 1)[..., None]
    sums = ("episodes", "exposed", "kept", "added")
    used = WorkoutTally(
        **{name: getattr(own, name) + weight * getattr(others, name) for name in sums},
        waiting=own.waiting,
        waiting_loss=own.waiting_loss,
    )
    oldest = max(_last_seen(used.episodes.sum(axis=(1, 2))), 0)
    if max_months is not None:
        found = Development(own, used, whole("max_months", max_months, 0), oldest)
    else:
        found = Development(own, used, 2 * oldest + 1, oldest)
    if own.waiting.any() or not own.episodes.any():
        _refuse_guesses(found)
    return found if max_months is not None else Development(own, used, _period(found), oldest)


def _period(unbounded: Development) -> int:
    count, loss = unbounded.cohort
    beyond = loss[-1, WORKING] * unbounded.ahead.extrapolated[-2, WORKING]
    moves = np.abs(np.diff(loss.sum(axis=1))) - np.diff(count[:, WORKING])
    left = np.cumsum(moves[::-1])[::-1]
    if beyond + unbounded.still_collected > _NEGLIGIBLE * left[0]:
        return unbounded.max_months
    return max(_last_seen(left > _NEGLIGIBLE * left[0]), 0)


def _refuse_guesses(found: Development) -> None:
    months, lost = found.oldest + 1, found.used.episodes[..., [WRITTEN_OFF, CLOSED]].any()
    if not found.episodes.any() or (not lost and found.max_months > found.oldest):
        raise NoEstimate(
            "no_finished_loss",
            "No default has yet been closed or written off, so nothing shows what one loses.",
        )
    if found.unresolved > (0.25 if months < 36 else 0.5):
        raise NoEstimate(
            "short_history",
            f"{found.unresolved:.0%} of defaults are still being worked out after {months} months, "
            "and the history shows none older.",
        )
    if found.still_collected > 0.05:
        raise NoEstimate(
            "short_history",
            f"Write-offs are still bringing in {found.still_collected:.0%} of the exposure a year "
            f"{months} months after default, and the history shows none older.",
        )


def ratio(above: Floats, below: Floats) -> Floats:
    """Zero where there is nothing below."""
    return np.asarray(above / np.where(below > 1e-12, below, np.inf))


def _last_seen(counts: Floats | Flags) -> int:
    return int(np.flatnonzero(counts).max(initial=-1))
