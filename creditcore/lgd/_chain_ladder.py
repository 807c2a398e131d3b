"""The chain ladder with Mack's (1993) standard error, as a cross-check on the projections."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, same_index
from creditcore._no_estimate import NoEstimate
from creditcore._panel import month_numbers
from creditcore._values import one_date
from creditcore.lgd._vintages import Vintages


@dataclass(frozen=True, eq=False)
class ChainLadder:
    """The arrays have a value a row of the triangle. An error is NaN with under four rows."""

    latest: Floats
    to_come: Floats
    standard_error: Floats
    total_error: float
    factors: Floats


def chain_ladder(triangle: ArrayLike) -> ChainLadder:
    """From cumulative amounts, a row a year of origin and a column a year of development.

    Each row is one shorter than the one above, and NaN from there on. A factor is Σ C(k + 1) /
    Σ C(k) over the rows that have both. The last variance is extrapolated as Mack does.
    """
    amounts = checked("triangle", triangle, blank=True)
    size = len(amounts)
    known = np.add.outer(np.arange(size), np.arange(size)) < size
    if amounts.shape != known.shape or (np.isnan(amounts) == known).any():
        raise ValueError("triangle must be square, and blank just where it is below the diagonal.")
    amounts = np.nan_to_num(amounts)
    before, after = amounts[:, :-1] * known[:, 1:], amounts[:, 1:]
    volume = before.sum(axis=0)
    if size < 2 or (amounts < 0).any() or (volume <= 0).any():
        raise NoEstimate(
            "no_triangle",
            "A chain ladder needs two years or more, none of them negative, and an amount in each "
            "year of development.",
        )
    factors = after.sum(axis=0) / volume
    squares = (after - factors * before) ** 2 / np.where(before > 0, before, np.inf)
    counts = (before > 0).sum(axis=0)
    variances = squares.sum(axis=0) / np.where(counts > 1, counts - 1, np.nan)
    for k in (np.flatnonzero(counts[2:] < 2) + 2).tolist():
        earlier, last = variances[k - 2 : k]
        variances[k] = np.min([last**2 / earlier if earlier else 0, earlier, last])

    latest = np.fliplr(amounts).diagonal()
    process, shared = np.zeros(size), np.zeros((size, size))
    current = latest.copy()
    for k, (factor, variance) in enumerate(zip(factors, variances, strict=True)):
        rows = np.flatnonzero(~known[:, k + 1])
        block = np.ix_(rows, rows)
        process[rows] = factor**2 * process[rows] + variance * current[rows]
        shared[block] *= factor**2
        shared[block] += np.outer(current[rows], current[rows]) * variance / volume[k]
        current[rows] *= factor
    errors = np.sqrt(process + shared.diagonal())
    total = float(np.sqrt(process.sum() + shared.sum()))
    return ChainLadder(latest.copy(), current - latest, errors, total, factors)


def recovery_ladder(
    episodes: pd.DataFrame, recoveries: list[Floats], as_of: dt.date
) -> pd.DataFrame:
    """`chain_ladder` on the `monthly_recoveries`: a row a year of default, and last their total.

    Years run to the last month that ended by `as_of`, and are named for the one they end in.
    Each has its defaults, ead, recovered, to_come, standard_error, and the lgd that they imply.
    Where the episodes have a `projected_lgd`, its EAD-weighted mean stands beside that.
    """
    same_index(episodes=episodes, recoveries=recoveries)
    return ladder_of(Vintages.of(episodes, recoveries), as_of)


def ladder_of(vintages: Vintages, as_of: dt.date) -> pd.DataFrame:
    last = int(month_numbers(np.datetime64(one_date("as_of", as_of)) + 1)) - 1
    back = last - vintages.month
    size = int(back.max(initial=0)) // 12 + 1
    origin = size - 1 - back // 12
    vintage, age = np.nonzero(np.arange(vintages.recovered.shape[1]) <= back[:, None])
    paid, later = np.zeros((size, size)), back[vintage] // 12 - (back[vintage] - age) // 12
    np.add.at(paid, (origin[vintage], later), vintages.recovered[vintage, age])
    triangle = np.where(np.add.outer(*[np.arange(size)] * 2) < size, paid.cumsum(axis=1), np.nan)
    # Early years in which nothing came back at first would leave the last factors undefined.
    first = int(np.argmax(np.nanmax(triangle, axis=1) > 0))
    ladder = chain_ladder(triangle[first:, : size - first])

    def by_year(amounts: Floats) -> Floats:
        sums = np.bincount(origin[back >= 0], amounts[back >= 0], size)[first:]
        return np.append(sums, sums.sum())

    exposure = by_year(vintages.ead)
    recovered, to_come = (np.append(x, x.sum()) for x in (ladder.latest, ladder.to_come))
    share = 1 / np.where(exposure > 0, exposure, np.nan)
    rows = {
        "year": pd.array([*(1970 + last // 12 - np.arange(size - first)[::-1]), None], "Int64"),
        "defaults": by_year(vintages.defaults).astype(np.int64),
        "ead": exposure,
        "recovered": recovered,
        "to_come": to_come,
        "standard_error": np.append(ladder.standard_error, ladder.total_error),
        "lgd": 1 - (recovered + to_come) * share,
        "projected_lgd": by_year(vintages.projected_loss) * share,
    }
    return pd.DataFrame(rows)[exposure > 0].reset_index(drop=True)
