"""Where the facilities of each grade stood one period later, by the cohort method.

`moves` has a row for each `rating` and `to_rating`, with the number `n` of facilities. A default
is a move to `(default)`, or to the grade that is named as `default`.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from creditcore._arrays import Flags, Ints, checked, whole
from creditcore._frames import table
from creditcore._values import label, label_codes, labels, several
from creditcore.ratings._backtests import monotonicity_test
from creditcore.ratings._default_rates import jeffreys_interval, one_year_pd

DEFAULTED, CLOSED, MISSING, UNRATED = "(default)", "(closed)", "(missing)", "(unrated)"
_WITHDRAWN = (CLOSED, MISSING, UNRATED)
_LIKE_DEFAULT = {"d", "sd", "rd", "def", "default", "defaulted", "in default", "in_default"}


@dataclass(frozen=True)
class _Moves:
    """Those that some facility made. `start` and `end` are places among the sorted `grades`."""

    rows: pd.DataFrame
    made: Flags
    grades: NDArray[np.object_]
    start: Ints
    end: Ints
    n: NDArray[Any]

    @classmethod
    def of(cls, moves: pd.DataFrame, default: object, by: Sequence[str] = ()) -> "_Moves":
        moves = table("moves", moves, [*by, "rating", "to_rating", "n"])
        made = checked("n", moves["n"], low=0) > 0
        given = moves["rating"], moves["to_rating"]
        places = label_codes("rating", *given)[0]
        # Each grade as it is first spelt, so that 1 and "1" are one.
        spelt = np.concatenate([column.to_numpy(object) for column in given])
        spelt = spelt[np.unique(places, return_index=True)[1]]
        if default is None:
            _require_default([label(grade) for grade in spelt], *np.split(places, 2))
        else:
            spelt[[label(grade) == label(default) for grade in spelt]] = DEFAULTED
        ranks, grades = pd.factorize(spelt, sort=True)
        start, end = ranks[places].reshape(2, -1)[:, made]
        return cls(moves, made, grades, start, end, moves["n"].to_numpy()[made])

    def named(self, places: Ints) -> pd.Series:
        return pd.Series(self.grades[places]).infer_objects()

    def are(self, *names: str) -> Flags:
        return np.array([grade in names for grade in self.grades], dtype=bool)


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
    own = _Moves.of(moves, default, by)
    named = {"rating": own.named(own.start).array, "to_rating": own.named(own.end).array}
    rows = own.rows[own.made].assign(**named)
    rows = rows.groupby([*by, *named], as_index=False, observed=True)["n"].sum()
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
    own = _Moves.of(moves, default)
    counts, is_default = np.zeros((len(own.grades),) * 2), own.are(DEFAULTED)
    np.add.at(counts, (own.start, own.end), own.n)
    known = ~own.are(*_WITHDRAWN, DEFAULTED)
    while (lost := known & ~counts[:, known | is_default].any(axis=1)).any():
        known &= ~lost
    grades, counts = own.named(np.flatnonzero(known)), counts[known]
    counts = np.column_stack([counts[:, known], counts[:, is_default].sum(axis=1)])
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
    own = _Moves.of(moves, default)
    began = np.unique(own.start).tolist()
    seen = {label(own.grades[place]): place for place in began}
    ranked = [
        seen[grade]
        for grade in labels("grades", list(grades) if isinstance(grades, str) else grades)
        if grade in seen
    ]
    order = np.array([*ranked, *(place for place in began if place not in ranked)], np.int64)
    n, defaults = (
        np.bincount(own.start, counts, len(own.grades))[order].astype(own.n.dtype)
        for counts in (own.n, own.n * own.are(DEFAULTED)[own.end])
    )
    lower, upper = jeffreys_interval(defaults, n, confidence)
    monotone, p_values = np.full((2, len(n)), np.nan)
    if ranked:
        from scipy.optimize import isotonic_regression

        given = slice(len(ranked))
        likeliest = isotonic_regression((defaults / n)[given], weights=n[given]).x
        monotone[given] = one_year_pd(likeliest, months)
        p_values[given] = monotonicity_test(defaults[given], n[given])
    pds, lower, upper = one_year_pd([defaults / n, lower, upper], months)
    return pd.DataFrame(
        {
            "rating": own.named(order),
            "n": n,
            "defaults": defaults,
            "pd": pds,
            "lower": lower,
            "upper": upper,
            "monotone_pd": monotone,
            "monotonicity_p": p_values,
        }
    )
