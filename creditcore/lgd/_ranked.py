"""Losses in their order, for a median: each alike, or with the weight that others handed on."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Flags, Floats, Ints
from creditcore._order_statistics import ascending, at_shares, quantiles
from creditcore._pieces import Pieces


def handed_on(workouts: Pieces[tuple[Floats, Flags]]) -> Callable[[Floats, Flags], Floats]:
    """From their ages and whether they were cut short, the rule that weighs a workout.

    That is 1 / the chance of being seen to the end, for finished ones and any that outlast them.
    """
    ages, (finished, cut) = workouts.summed_by(lambda own: (own[0], ~own[1], own[1]))
    oldest, left, kept = ages[finished > 0].max(initial=-1), int((finished + cut).sum()), [1.0]
    for age, ended, passing in zip(ages, finished.astype(int), cut.astype(int), strict=True):
        left -= int(ended + passing)
        older = range(left + passing - 1, left - 1, -1) if age < oldest else ()
        kept.append(math.prod((1 + 1 / count for count in older), start=kept[-1]))
    weights = np.array(kept)
    return lambda age, cut_short: weights[ages.searchsorted(age)] * ~(cut_short & (age < oldest))


@dataclass(frozen=True)
class Ranked:
    """Evenly spaced quantiles of weighted losses, as many as Kish's effective size.

    They weigh the same again. Of losses that weigh one each, they are the losses themselves.
    """

    pieces: Pieces[tuple[Floats, Floats]]
    total: float
    count: int

    @classmethod
    def of(cls, losses: Pieces[tuple[Floats, Floats]]) -> Ranked:
        pieces = losses.map(_in_order)
        total, squares = pieces.summed(lambda own: [own[1].sum(), (own[1] ** 2).sum()])
        return cls(pieces, total, max(round(total**2 / max(squares, 1)), 1) if total else 0)

    def at(self, places: ArrayLike) -> Floats:
        """The losses at these places, of which the first is 0."""
        shares = (np.asarray(places) + 0.5) / self.count
        return np.asarray(at_shares(self.pieces, _alone, [shares])[0])

    def median(self) -> float:
        middle = [(self.count - 1) // 2, self.count // 2]
        return float(self.at(middle).mean()) if self.count else np.nan

    def quantiles(self, levels: ArrayLike) -> Floats:
        return np.asarray(quantiles(self.pieces, _alone, [self.count], levels)[0])

    def spread(self) -> float:
        """Their standard deviation."""
        sums, reached, centre = np.zeros(2), 0.0, None
        for losses, weights in ascending(self.pieces):
            running = np.cumsum(np.append(reached, weights))
            repeats, reached = self.repeats(running), running[-1]
            if centre is None:  # near the mean, or rounding would swamp a small spread
                centre = (repeats * losses).sum() / max(repeats.sum(), 1)
            sums += [(repeats * (losses - centre) ** power).sum() for power in (1, 2)]
        squares = max(sums[1] - sums[0] ** 2 / self.count, 0)
        return math.sqrt(squares / (self.count - 1)) if self.count > 1 else 0.0

    def repeats(self, running: Floats) -> Ints:
        """How often each loss is taken, from the weight before the first and up to each."""

        def is_reached(place: Ints) -> Flags:
            return np.asarray((place + 0.5) / self.count * self.total <= running)

        about = np.round(running / self.total * self.count).astype(np.int64)
        return np.diff((about - 1 + is_reached(about - 1) + is_reached(about)).clip(0, self.count))


def _in_order(piece: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    order = np.argsort(piece[0], kind="stable")
    return piece[0][order], piece[1][order]


def _alone(piece: tuple[Floats, Floats]) -> list[tuple[Floats, Floats]]:
    return [piece]
