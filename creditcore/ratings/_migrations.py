"""Where the facilities of each grade stood one period later, by the cohort method.

`moves` has a row for each `rating` and `to_rating`, with the number `n` of facilities.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditcore._arrays import checked
from creditcore._panel import require
from creditcore.ratings._backtests import monotonicity_test
from creditcore.ratings._default_rates import jeffreys_interval, one_year_pd

DEFAULTED, CLOSED, MISSING, UNRATED = "(default)", "(closed)", "(missing)", "(unrated)"
_WITHDRAWN = (CLOSED, MISSING, UNRATED)


def _summed(moves: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    keys = [*by, "rating", "to_rating"]
    require(moves, "moves", [*keys, "n"])
    checked("n", moves["n"], low=0)
    return moves[moves["n"] > 0].groupby(keys, as_index=False)["n"].sum()


def migration_shares(
    moves: pd.DataFrame, by: Sequence[str] = (), confidence: float = 0.9
) -> pd.DataFrame:
    """The matrix in long form, one for each value of `by`, with Jeffreys intervals.

    `share` is of all that began in the grade. `adjusted_share` is of those that ended rated or in
    default, and so not (closed), (missing) or (unrated).
    """
    rows = _summed(moves, by)
    stayed = rows["n"].mask(rows["to_rating"].isin(_WITHDRAWN))
    origins = rows.assign(stayed=stayed).groupby([*by, "rating"])
    began = origins["n"].transform("sum")
    lower, upper = jeffreys_interval(rows["n"], began, confidence)
    adjusted = stayed / origins["stayed"].transform("sum")
    return rows.assign(share=rows["n"] / began, lower=lower, upper=upper, adjusted_share=adjusted)


def cumulative_pds(moves: pd.DataFrame, periods: int = 10) -> pd.DataFrame:
    """By rating and `period`: the default column of the adjusted matrix to that power.

    A move to a grade from which no move is known counts as a withdrawal.
    """
    checked("periods", periods, low=1)
    rows = _summed(moves)
    rows = rows[~rows["rating"].isin([*_WITHDRAWN, DEFAULTED])]
    while not (known := rows["to_rating"].isin([*rows["rating"], DEFAULTED])).all():
        rows = rows[known]
    grades = pd.Index(rows["rating"].unique())
    counts = np.zeros((len(grades), len(grades) + 1))  # default, at −1, is the last column
    counts[grades.get_indexer(rows["rating"]), grades.get_indexer(rows["to_rating"])] = rows["n"]
    matrix, reached = counts / counts.sum(axis=1, keepdims=True), [np.zeros(len(grades))]
    for _ in range(periods):
        reached.append(matrix @ np.append(reached[-1], 1))
    return pd.DataFrame(
        {
            "rating": np.tile(grades, periods),
            "period": np.arange(1, periods + 1).repeat(len(grades)),
            "pd": np.concatenate(reached[1:]),
        }
    )


def grade_pds(
    moves: pd.DataFrame,
    grades: Sequence[str] = (),
    months: int = 12,
    confidence: float = 0.9,
) -> pd.DataFrame:
    """Each rating's defaults over all that began a period of `months` in it, as a one-year PD.

    For the `grades` given, from best to worst, `monotone_pd` is the likeliest PD that never falls
    as the grade worsens (isotonic regression), and `monotonicity_p` tests each step.
    """
    rows = _summed(moves)
    rows = rows.assign(defaults=rows["n"] * (rows["to_rating"] == DEFAULTED))
    totals = rows.groupby("rating")[["n", "defaults"]].sum()
    ranked = [grade for grade in grades if grade in totals.index]
    totals = totals.loc[[*ranked, *totals.index.drop(ranked)]].reset_index()
    n, defaults = totals["n"].to_numpy(), totals["defaults"].to_numpy()
    lower, upper = jeffreys_interval(defaults, n, confidence)
    monotone, p_values = np.full((2, len(n)), np.nan)
    if ranked:
        from scipy.optimize import isotonic_regression

        own = slice(len(ranked))
        monotone[own] = one_year_pd(
            isotonic_regression((defaults / n)[own], weights=n[own]).x, months
        )
        p_values[own] = monotonicity_test(defaults[own], n[own])
    return totals.assign(
        pd=one_year_pd(defaults / n, months),
        lower=one_year_pd(lower, months),
        upper=one_year_pd(upper, months),
        monotone_pd=monotone,
        monotonicity_p=p_values,
    )
