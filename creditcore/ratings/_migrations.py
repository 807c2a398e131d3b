"""Where the facilities of each grade stood one period later, by the cohort method.

`moves` has a row for each `rating` and `to_rating`, with the number `n` of facilities. A default
is a move to `(default)`, or to the grade that is named as `default`.
"""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditcore._arrays import checked, whole
from creditcore._frames import table
from creditcore._values import label, label_codes, labels, several
from creditcore.ratings._backtests import monotonicity_test
from creditcore.ratings._default_rates import jeffreys_interval, one_year_pd

DEFAULTED, CLOSED, MISSING, UNRATED = "(default)", "(closed)", "(missing)", "(unrated)"
_WITHDRAWN = (CLOSED, MISSING, UNRATED)
_LIKE_DEFAULT = {"d", "sd", "rd", "def", "default", "defaulted", "in default", "in_default"}


def _summed(moves: pd.DataFrame, default: object, by: Sequence[str] = ()) -> pd.DataFrame:
    keys = [*by, "rating", "to_rating"]
    moves = table("moves", moves, [*keys, "n"])
    checked("n", moves["n"], low=0)
    given = moves["rating"], moves["to_rating"]
    places = label_codes("rating", *given)[0]
    # Each grade as it is first spelt, so that 1 and "1" are one.
    spelt = np.concatenate([column.to_numpy(object) for column in given])
    spelt = spelt[np.unique(places, return_index=True)[1]]
    if default is None:
        _require_default([label(grade) for grade in spelt], *np.split(places, 2))
    else:
        spelt[[label(grade) == label(default) for grade in spelt]] = DEFAULTED
    start, end = (
        pd.Series(part, moves.index).infer_objects() for part in np.split(spelt[places], 2)
    )
    moves = moves.assign(rating=start.array, to_rating=end.array)
    return moves[moves["n"] > 0].groupby(keys, as_index=False, observed=True)["n"].sum()


def _require_default(grades: list[str], start: np.ndarray, end: np.ndarray) -> None:
    """Without a move to default every PD is zero, which is wrong if default has another name."""
    if DEFAULTED in grades:
        return
    for place in np.unique(end):
        grade, final = grades[place], (end[start == place] == place).all()
        named = grade.strip("() ").lower() in _LIKE_DEFAULT
        message = (
            f"No move is to {DEFAULTED}, and some are to {grade!r}. If that is default, pass "
            f"default={grade!r}; if nothing defaulted, default={DEFAULTED!r}."
        )
        if named and final:
            raise ValueError(message)
        if (named or final) and grade not in _WITHDRAWN:
            warnings.warn(message, stacklevel=4)


def migration_shares(
    moves: pd.DataFrame, by: Sequence[str] = (), confidence: float = 0.9, default: object = None
) -> pd.DataFrame:
    """The matrix in long form, one for each value of `by`, with Jeffreys intervals.

    `share` is of all that began in the grade. `adjusted_share` is of those that ended rated or in
    default, and so not (closed), (missing) or (unrated).
    """
    by = several(by)
    rows = _summed(moves, default, by)
    stayed = rows["n"].mask(rows["to_rating"].isin(_WITHDRAWN))
    origins = rows.assign(stayed=stayed).groupby([*by, "rating"], observed=True)
    began = origins["n"].transform("sum")
    lower, upper = jeffreys_interval(rows["n"], began, confidence)
    adjusted = stayed / origins["stayed"].transform("sum")
    return rows.assign(share=rows["n"] / began, lower=lower, upper=upper, adjusted_share=adjusted)


def cumulative_pds(moves: pd.DataFrame, periods: int = 10, default: object = None) -> pd.DataFrame:
    """By rating and `period`: the default column of the adjusted matrix to that power.

    A move to a grade from which no move is known counts as a withdrawal.
    """
    periods = whole("periods", periods, low=1)
    rows = _summed(moves, default)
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
    default: object = None,
) -> pd.DataFrame:
    """Each rating's defaults over all that began a period of `months` in it, as a one-year PD.

    For the `grades` given, from best to worst, `monotone_pd` is the likeliest PD that never falls
    as the grade worsens (isotonic regression), and `monotonicity_p` tests each step.
    """
    rows = _summed(moves, default)
    rows = rows.assign(defaults=rows["n"] * (rows["to_rating"] == DEFAULTED))
    totals = rows.groupby("rating")[["n", "defaults"]].sum()
    seen = {label(grade): grade for grade in totals.index}
    ranked = [
        seen[grade]
        for grade in labels("grades", list(grades) if isinstance(grades, str) else grades)
        if grade in seen
    ]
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
