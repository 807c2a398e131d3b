"""Recoveries by the month of default and the months since, as sums that add up across pieces."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, Ints, checked, same_length
from creditcore._frames import table
from creditcore._panel import flag, month_numbers


@dataclass(frozen=True, eq=False)
class Vintages:
    """Each array has a row for each month with a default."""

    month: Ints
    length: Ints
    """The most months of recoveries that one of its episodes has."""

    defaults: Floats
    ead: Floats
    projected_loss: Floats
    """NaN unless every episode has a projection."""

    recovered: Floats
    """A column for each month since default."""

    from_cures: Floats

    @classmethod
    def of(cls, episodes: pd.DataFrame, recoveries: list[Floats]) -> Self:
        episodes = table("episodes", episodes, ["default_date", "ead"], optional=["projected_lgd"])
        ead = checked("ead", episodes["ead"], low=1e-300)
        lengths = np.array([len(months) for months in recoveries], dtype=np.int64)
        same_length(episodes=ead, recoveries=lengths)
        values = checked("recoveries", np.concatenate([np.zeros(0), *recoveries]))
        month, row = np.unique(month_numbers(episodes["default_date"]), return_inverse=True)
        length, width = np.zeros(len(month), dtype=np.int64), int(lengths.max(initial=0))
        np.maximum.at(length, row, lengths)
        place = np.arange(len(values)) + np.repeat(
            row * width - lengths.cumsum() + lengths, lengths
        )
        projected = episodes["projected_lgd"].to_numpy() if "projected_lgd" in episodes else np.nan
        totals = (np.bincount(row, x, len(month)) for x in (None, ead, ead * projected))
        paid = (
            np.bincount(place, x, len(month) * width).reshape(len(month), width)
            for x in (values, values * np.repeat(flag(episodes, "cured"), lengths))
        )
        return cls(month, length, *(sums.astype(np.float64) for sums in (*totals, *paid)))

    def __add__(self, other: Self) -> Self:
        month = np.union1d(self.month, other.month)
        width = max(each.recovered.shape[1] for each in (self, other))
        length, totals = np.zeros(len(month), dtype=np.int64), np.zeros((3, len(month)))
        paid = np.zeros((2, len(month), width))
        for each in (self, other):
            row = month.searchsorted(each.month)
            length[row] = np.maximum(length[row], each.length)
            totals[:, row] += [each.defaults, each.ead, each.projected_loss]
            paid[:, row, : each.recovered.shape[1]] += [each.recovered, each.from_cures]
        return type(self)(month, length, *totals, *paid)
