"""Which observations an estimate rests on: the sampling scheme, then the treatments."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, number, numbers, settle, whole, wholes
from creditcore._frames import table
from creditcore._panel import month_numbers
from creditcore._values import one_date, several

Sampling: TypeAlias = Literal["variable", "fixed", "cohort"]
SAMPLINGS: tuple[Sampling, ...] = get_args(Sampling)


def sampled(
    observations: pd.DataFrame,
    sampling: Sampling,
    horizon_months: int = 12,
    cohort_start: dt.date = dt.date(1999, 12, 31),
) -> Flags:
    """Which observations a scheme takes of each default.

    `variable` takes every month within the horizon, and `fixed` the one at it. `cohort` takes the
    start of the default's cohort; cohorts are a horizon long, and one starts at `cohort_start`.
    """
    if sampling not in SAMPLINGS:
        raise ValueError(f"sampling must be one of {', '.join(SAMPLINGS)}, not {sampling!r}.")
    horizon_months = whole("horizon_months", horizon_months, low=1)
    filled = ["months_to_default", *["reference_date"] * (sampling == "cohort")]
    observations = table("observations", observations, filled)
    back = observations["months_to_default"].to_numpy()
    taken = back == horizon_months if sampling == "fixed" else back <= horizon_months
    if sampling == "cohort":
        since = month_numbers(observations["reference_date"]) - month_numbers(
            one_date("cohort_start", cohort_start)
        )
        taken &= since % horizon_months == 0
    return np.asarray(taken)


@dataclass(frozen=True)
class _Range:
    lower: float | None
    upper: float | None

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            if getattr(self, name) is not None:
                settle(self, **{name: numbers(name, getattr(self, name)).item()})
        if not self._bounds[0] <= self._bounds[1]:
            raise ValueError(f"lower ({self.lower}) must not be above upper ({self.upper}).")

    @property
    def _bounds(self) -> tuple[float, float]:
        return (
            -np.inf if self.lower is None else self.lower,
            np.inf if self.upper is None else self.upper,
        )

    def touches(self, rows: pd.DataFrame) -> pd.Series:
        return ~table("observations", rows, ["leq"])["leq"].between(*self._bounds)


@dataclass(frozen=True)
class Censor(_Range):
    """Moves an LEQ outside the range to its edge, and the EAD with it."""

    kind: ClassVar = "censor"
    lower: float | None = 0
    upper: float | None = 1


@dataclass(frozen=True)
class Truncate(_Range):
    """Drops the observations whose LEQ is outside the range."""

    kind: ClassVar = "truncate"
    lower: float | None = 0
    upper: float | None = None


@dataclass(frozen=True)
class DropNearlyFull:
    """Drops the lines with at most this share of the limit undrawn."""

    kind: ClassVar = "drop_nearly_full"
    undrawn_share: float = 0.1

    def touches(self, rows: pd.DataFrame) -> pd.Series:
        rows = table("observations", rows, ["drawn", "credit_limit"])
        share = (rows["credit_limit"] - rows["drawn"]) / rows["credit_limit"]
        return share <= number("undrawn_share", self.undrawn_share, 0, 1) + 1e-12


@dataclass(frozen=True)
class Trim:
    """Drops the LEQs below the quantile at `share`, and those above the one at 1 − `share`."""

    kind: ClassVar = "trim"
    share: float = 0.1

    def touches(self, rows: pd.DataFrame) -> pd.Series:
        share, leq = (
            number("share", self.share, 0, 0.5),
            table("observations", rows, ["leq"])["leq"],
        )
        return ~leq.between(*leq.quantile([share, 1 - share]))


@dataclass(frozen=True)
class DropHorizons:
    """Drops the observations so many months before default."""

    kind: ClassVar = "drop_horizons"
    months: Sequence[int]

    def touches(self, rows: pd.DataFrame) -> pd.Series:
        rows = table("observations", rows, ["months_to_default"])
        return rows["months_to_default"].isin(wholes("months", several(self.months)))


@dataclass(frozen=True)
class DropRaisedLimits:
    """Drops the observations whose limit was raised between then and the default."""

    kind: ClassVar = "drop_raised_limits"

    def touches(self, rows: pd.DataFrame) -> pd.Series:
        return table("observations", rows, ["limit_raised"])["limit_raised"]


Treatment: TypeAlias = Censor | Truncate | DropNearlyFull | Trim | DropHorizons | DropRaisedLimits


def treat(
    observations: pd.DataFrame, treatments: Sequence[Treatment]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What is left after each treatment in turn, and the `touched` and `remaining` of each."""
    rows = table("observations", observations, ["leq"], optional=["drawn", "credit_limit", "ead"])
    counts = []
    for treatment in several(treatments):
        touched = treatment.touches(rows)
        if isinstance(treatment, Censor):
            leq = rows["leq"].clip(treatment.lower, treatment.upper)
            moved = rows["drawn"] + leq * (rows["credit_limit"] - rows["drawn"])
            ead = rows["ead"].mask(touched, moved.clip(lower=0))
            rows = rows.assign(leq=leq, ead=ead, ccf=ead / rows["credit_limit"])
        else:
            rows = rows[~touched]
        counts.append((treatment.kind, int(touched.sum()), len(rows)))
    return rows, pd.DataFrame(counts, columns=["treatment", "touched", "remaining"])
