"""Risk drivers as the columns of a regression."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, checked

BLANK = "(blank)"


@dataclass(frozen=True)
class Driver:
    """A column, taken as a number, as its logarithm, as categories, or in bands between `edges`.

    A band includes its lower edge. Among categories and bands a blank is a level of its own, and
    the `base` level is the commonest unless given. A driver known only `after_default` can explain
    an LGD but not predict one.
    """

    name: str
    transform: Literal["none", "log", "category", "bands"] = "none"
    edges: tuple[float, ...] = ()
    base: str | None = None
    after_default: bool = False

    def __post_init__(self) -> None:
        if self.transform not in ("none", "log", "category", "bands"):
            raise ValueError(f"transform is none, log, category or bands, not {self.transform!r}.")
        if (self.transform == "bands") != bool(len(self.edges)):
            raise ValueError(f"{self.name}: give edges with transform='bands', and only then.")
        if (np.diff(checked("edges", self.edges)) <= 0).any():
            raise ValueError(f"{self.name}: edges must rise. Sort them, and give each once.")


def has_levels(driver: Driver) -> bool:
    return driver.transform in ("category", "bands")


def values_of(driver: Driver, rows: pd.DataFrame) -> pd.Series:
    """Each row's number or level; null for text that is no number, or the log of one ≤ 0."""
    if driver.name not in rows:
        raise ValueError(f"No column is named {driver.name}. There are {list(rows.columns)}.")
    given = rows[driver.name].reset_index(drop=True)
    if driver.transform == "category":
        # A blank turns whole numbers into floats, and 2.0 must stay the level 2.
        names = {v: str(int(v) if _is_whole(v) else v) for v in given.dropna().unique()}
        return given.astype(object).map(names).where(given.notna(), BLANK)
    if given.dtype.kind in "mM":
        raise ValueError(f"{driver.name} holds dates. Turn them into a number, such as an age.")
    numbers = pd.to_numeric(given, errors="coerce").astype(np.float64)
    numbers = numbers.where(np.isfinite(numbers))
    if driver.transform == "bands":
        ends = [-np.inf, *driver.edges, np.inf]
        bands = np.array([f"[{a:.15g}, {b:.15g})" for a, b in itertools.pairwise(ends)], object)
        levels = pd.Series(bands[np.searchsorted(driver.edges, numbers, "right")])
        return levels.where(numbers.notna()).where(given.notna(), BLANK)
    return np.log(numbers.where(numbers > 0)) if driver.transform == "log" else numbers


@dataclass(frozen=True)
class Coding:
    """A driver with the levels that a sample showed, the base first."""

    driver: Driver
    levels: tuple[str, ...] = ()

    @classmethod
    def of(cls, driver: Driver, values: pd.Series) -> "Coding":
        if not has_levels(driver):
            return cls(driver)
        counts = values.value_counts().sort_index()
        base = driver.base if driver.base in counts.index else counts.idxmax()
        return cls(driver, (str(base), *counts.index.drop(base)))

    @property
    def terms(self) -> list[str]:
        name = self.driver.name
        if self.levels:
            return [f"{name}={level}" for level in self.levels[1:]]
        return [f"log({name})" if self.driver.transform == "log" else name]

    def columns(self, values: pd.Series) -> Floats:
        """A column a term. A row is NaN where the value is null, or a level not seen before."""
        if not self.levels:
            return np.array(values, dtype=np.float64)[:, None]
        level = pd.Index(self.levels).get_indexer(values)[:, None]
        return np.where(level < 0, np.nan, level == np.arange(1, len(self.levels)))


def _is_whole(value: object) -> bool:
    return isinstance(value, float) and value.is_integer()
