"""Risk drivers as the columns of a regression."""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from creditcore._arrays import Flags, Floats, numbers, settle, vector
from creditcore._values import label, one_flag
from creditcore.drivers._extremes import ExtremeValueWarning, usual_range

BLANK = "(blank)"


@dataclass(frozen=True)
class Driver:
    """A column, taken as a number, as its logarithm, as categories, or in bands between `edges`.

    A band includes its lower edge. Among categories and bands a blank is a level of its own, and
    the `base` level is the commonest unless given. A driver known only `after_default` can explain
    an LGD but not predict one. A number that is not `within` the two limits is unusable; a fit
    sets them where a few extreme values would otherwise decide it.
    """

    name: str
    transform: Literal["none", "log", "category", "bands"] = "none"
    edges: tuple[float, ...] = ()
    base: str | None = None
    after_default: bool = False
    within: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            edges=tuple(vector("edges", self.edges).tolist()),
            base=None if self.base is None else label(self.base),
            after_default=one_flag("after_default", self.after_default),
        )
        if self.within is not None:
            limits = numbers("within", self.within)
            if limits.shape != (2,) or not limits[0] < limits[1] or has_levels(self):
                raise ValueError(f"{self.name}: within is a number's lower and upper limit.")
            settle(self, within=tuple(limits.tolist()))
        if self.transform not in ("none", "log", "category", "bands"):
            raise ValueError(f"transform is none, log, category or bands, not {self.transform!r}.")
        if (self.transform == "bands") != bool(len(self.edges)):
            raise ValueError(f"{self.name}: give edges with transform='bands', and only then.")
        if (np.diff(self.edges) <= 0).any():
            raise ValueError(f"{self.name}: edges must rise. Sort them, and give each once.")


def has_levels(driver: Driver) -> bool:
    return driver.transform in ("category", "bands")


def as_numbers(rows: pd.DataFrame, drivers: Sequence[Driver]) -> pd.DataFrame:
    """`rows` with the text of each numeric driver read once, for all the fits that follow.

    What is no number becomes infinite, which is as unusable, and still differs from a blank.
    """
    names = {d.name for d in drivers} - {d.name for d in drivers if d.transform == "category"}
    if text := [name for name in names if name in rows and rows[name].dtype == object]:
        rows = rows.copy(deep=False)
    for name in text:
        given = rows[name].to_numpy()
        found = _numbers(name, rows[name])
        rows[name] = np.where(np.isnan(found) & pd.notna(given), np.inf, found)
    return rows


def _numbers(name: str, given: pd.Series) -> Floats:
    if given.dtype.kind in "mM":
        raise ValueError(f"{name} holds dates. Turn them into a number, such as an age.")
    if given.dtype == np.float64:
        return np.asarray(given.to_numpy())
    if given.dtype.kind == "O":
        places, distinct = pd.factorize(given.to_numpy(object))
        found = np.asarray(pd.to_numeric(distinct, errors="coerce"), np.float64)
        return np.asarray(np.append(found, np.nan)[places])
    return np.asarray(given.to_numpy(np.float64, na_value=np.nan))


def values_of(driver: Driver, rows: pd.DataFrame) -> NDArray[Any]:
    """Each row's number or level; NaN for text that is no number, or the log of one ≤ 0."""
    if driver.name not in rows:
        raise ValueError(f"No column is named {driver.name}. There are {list(rows.columns)}.")
    given = rows[driver.name]
    if driver.transform == "category":
        # A blank turns whole numbers into floats, and 2.0 must stay the level 2.
        places, distinct = pd.factorize(given.to_numpy() if given.dtype.kind == "f" else given)
        return np.asarray(np.array([*map(label, distinct), BLANK], object)[places])
    found = _numbers(driver.name, given)
    low, high = driver.within or (-np.inf, np.inf)
    found = np.where(np.isfinite(found) & (low <= found) & (found <= high), found, np.nan)
    if driver.transform == "bands":
        ends = [-np.inf, *driver.edges, np.inf]
        bands = np.array([f"[{a:.15g}, {b:.15g})" for a, b in itertools.pairwise(ends)], object)
        levels = bands[np.searchsorted(driver.edges, found, "right")]
        levels[np.isnan(found)] = np.nan
        levels[pd.isna(given.array)] = BLANK
        return levels
    return np.log(np.where(found > 0, found, np.nan)) if driver.transform == "log" else found


def is_usable(driver: Driver, rows: pd.DataFrame) -> Flags:
    return np.asarray(pd.notna(values_of(driver, rows)))


def fenced(driver: Driver, rows: pd.DataFrame) -> Driver:
    """The driver, `within` its usual range if some of these rows lie far outside it."""
    if driver.transform != "none" or driver.within:
        return driver
    values = values_of(driver, rows)
    within = usual_range(values[~np.isnan(values)])
    return replace(driver, within=within) if within else driver


def outside(driver: Driver, rows: pd.DataFrame) -> Flags:
    """Which rows have a number that is not `within` the driver's limits."""
    if driver.within is None:
        return np.zeros(len(rows), dtype=bool)
    return is_usable(replace(driver, within=None), rows) & ~is_usable(driver, rows)


def warn_of_extremes(given: Sequence[Driver], used: Sequence[Driver], rows: pd.DataFrame) -> None:
    for own, driver in zip(given, used, strict=True):
        if driver.within and not own.within:
            warnings.warn(
                f"{outside(driver, rows).sum()} rows are left out of the fit, since their "
                f"{driver.name} is outside {driver.within[0]:g} to {driver.within[1]:g} and would "
                "decide it alone. Correct them, use bands or a logarithm, or set `within`.",
                ExtremeValueWarning,
                stacklevel=3,
            )


@dataclass(frozen=True)
class Coding:
    """A driver with the levels that a sample showed, the base first."""

    driver: Driver
    levels: tuple[str, ...] = ()

    @classmethod
    def of(cls, driver: Driver, values: NDArray[Any]) -> "Coding":
        if not has_levels(driver):
            return cls(driver)
        places, distinct = pd.factorize(values)
        counts = dict(sorted(zip(distinct, np.bincount(places[places >= 0]), strict=True)))
        base = driver.base if driver.base in counts else max(counts, key=counts.__getitem__)
        return cls(driver, (str(base), *(level for level in counts if level != base)))

    @property
    def terms(self) -> list[str]:
        name = self.driver.name
        if self.levels:
            return [f"{name}={level}" for level in self.levels[1:]]
        return [f"log({name})" if self.driver.transform == "log" else name]

    def columns(self, values: NDArray[Any]) -> Floats:
        """A column a term. A row is NaN where the value is null, or a level not seen before."""
        if not self.levels:
            return np.array(values, dtype=np.float64)[:, None]
        places, distinct = pd.factorize(values)
        known = {level: place for place, level in enumerate(self.levels)}
        level = np.array([*(known.get(value, -1) for value in distinct), -1])[places][:, None]
        return np.where(level < 0, np.nan, level == np.arange(1, len(self.levels)))
