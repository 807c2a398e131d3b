"""Several risk drivers as one regression matrix, with the reason why a row has none."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from creditcore._arrays import Flags, Floats
from creditcore._no_estimate import NoEstimate
from creditcore.drivers._coding import Coding, Driver, has_levels, outside, values_of

_MAX_LEVELS = 50


@dataclass(frozen=True)
class Design:
    codings: tuple[Coding, ...] = ()

    @classmethod
    def learn(cls, rows: pd.DataFrame, drivers: Sequence[Driver]) -> tuple[Design, Flags]:
        """The levels of the rows that have a value of every driver, and which rows those are."""
        values = [values_of(driver, rows) for driver in drivers]
        known = np.ones(len(rows), dtype=bool)
        for driver, column in zip(drivers, values, strict=True):
            known &= pd.notna(column)
            if not known.any():
                raise NoEstimate(
                    "unusable_driver",
                    f"No row has a number for {driver.name} and the drivers before it. If it "
                    "holds labels, give it `transform: category`.",
                )
        codings = [Coding.of(d, column[known]) for d, column in zip(drivers, values, strict=True)]
        for coding in codings:
            if len(coding.levels) > _MAX_LEVELS:
                raise NoEstimate(
                    "unusable_driver",
                    f"{coding.driver.name} has {len(coding.levels)} levels. Group them into "
                    f"{_MAX_LEVELS} or fewer, or use bands.",
                )
        return cls(tuple(codings)), known

    @classmethod
    def named(cls, drivers: Sequence[Driver], terms: Iterable[str]) -> Design:
        """The design whose coefficients have these names, such as `region=North`."""
        codings, terms = [], list(terms)
        for driver in drivers:
            levels: tuple[str, ...] = ()
            if has_levels(driver):
                if driver.base is None:
                    raise ValueError(f"Give {driver.name} a base: the level with no coefficient.")
                start = f"{driver.name}="
                levels = (driver.base, *(t[len(start) :] for t in terms if t.startswith(start)))
            codings.append(Coding(driver, levels))
        return cls(tuple(codings))

    @property
    def drivers(self) -> tuple[Driver, ...]:
        """Each with the base level that was used."""
        return tuple(
            replace(c.driver, base=c.levels[0] if c.levels else None) for c in self.codings
        )

    @property
    def terms(self) -> list[str]:
        return ["intercept", *(term for coding in self.codings for term in coding.terms)]

    def matrix(self, rows: pd.DataFrame) -> tuple[Floats, NDArray[np.object_]]:
        """A column a term, and each row's first fault. A row with a fault is NaN."""
        columns, faults = [np.ones((len(rows), 1))], np.full(len(rows), None, dtype=object)
        sound = np.ones(len(rows), dtype=bool)
        for coding in reversed(self.codings):
            name, values = coding.driver.name, values_of(coding.driver, rows)
            columns.insert(1, coding.columns(values))
            invalid = faulty = pd.isna(values)
            if coding.levels:
                faulty = ~pd.Series(values).isin(coding.levels).to_numpy()
            if faulty.any():
                faults[faulty] = f"unseen_level: {name}"
                faults[invalid] = f"invalid: {name}"
                faults[outside(coding.driver, rows)] = f"extreme: {name}"
                faults[invalid & pd.isna(rows[name].array)] = f"missing: {name}"
                sound &= ~faulty
        matrix = np.hstack(columns)
        matrix[~sound] = np.nan
        return matrix, faults


def require_distinct(matrix: Floats, terms: Sequence[str]) -> None:
    """Refuse a column that the ones before it determine."""
    left = np.zeros(matrix.shape[1])
    diagonal = np.abs(np.diagonal(np.linalg.qr(matrix, mode="r")))
    left[: len(diagonal)] = diagonal
    for term in np.flatnonzero(left <= 1e-9 * np.linalg.norm(matrix, axis=0)):
        raise NoEstimate(
            "unusable_driver",
            f"{terms[int(term)]} is constant, or follows from the terms before it. Leave it out.",
        )
