"""What workouts did at each age and in each state, as sums that add up across banks."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, whole
from creditcore._frames import table
from creditcore.lgd._paths import CURED, Steps, sums_by
from creditcore.lgd._sample import counted


@dataclass(frozen=True, eq=False)
class WorkoutTally:
    """Each array is indexed by age, by the state as that month began, and by the state after it.

    Losses are shares of EAD, so that every default weighs the same.
    """

    episodes: Floats
    exposed: Floats
    """The loss so far, as the month began."""

    kept: Floats
    """What the month's recoveries left of it."""

    added: Floats
    """What its costs and drawings added."""

    waiting: Floats
    """The unfinished workouts that are about to enter the month; no third index."""

    waiting_loss: Floats

    @classmethod
    def of(cls, workouts: pd.DataFrame) -> Self:
        """From any rows of `workout_paths`. Those with a reason in `excluded` are left out."""
        workouts = table("workouts", workouts)
        steps = Steps.of(workouts[counted(workouts)])
        ages = int(steps.months_seen.max(initial=0)) + 1
        moves = (steps.age * 2 + steps.state) * 4 + steps.next_state
        sums = (np.ones(len(moves)), steps.loss, steps.kept, steps.added)
        unfinished = steps.state_now < CURED
        places = (steps.months_seen * 2 + steps.state_now)[unfinished]
        left = (np.ones(len(places)), steps.loss_now[unfinished])
        return cls(
            *(sums_by(moves, each, ages * 8).reshape(ages, 2, 4) for each in sums),
            *(sums_by(places, each, ages * 2).reshape(ages, 2) for each in left),
        )

    @classmethod
    def merge(cls, parts: Iterable["WorkoutTally"]) -> Self:
        """The tally of all the parts' workouts; an empty one if there is no part."""
        tallies: list[WorkoutTally] = [cls(*np.zeros((4, 1, 2, 4)), *np.zeros((2, 1, 2))), *parts]
        ages = max(len(each.episodes) for each in tallies)
        padded = [each.up_to(ages) for each in tallies]
        return cls(*(np.sum([getattr(p, f.name) for p in padded], axis=0) for f in fields(cls)))

    def up_to(self, ages: int) -> Self:
        """With so many ages, the added ones empty."""
        arrays = [getattr(self, each.name) for each in fields(self)]
        more = whole("ages", ages, len(self.episodes)) - len(self.episodes)
        return type(self)(*(np.concatenate([a, np.zeros((more, *a.shape[1:]))]) for a in arrays))
