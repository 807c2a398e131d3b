"""How LEQ is estimated (`parameters.leq`)."""

import datetime as dt
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from creditlake.pipeline.parameters.settings.drivers import RiskDriver, RiskDrivers
from creditlake.settings import Date, Section

LeqMethod = Literal[
    "mean",
    "median",
    "regression",
    "weighted",
    "quantile",
    "limit_weighted",
    "ccf",
    "local_mean",
    "local_quantile",
    "least_squares",
    "quantile_regression",
]
_ALWAYS = ("mean", "median", "regression", "weighted", "quantile")


class _Range(Section):
    lower: float | None = 0
    upper: float | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(f"lower ({self.lower:g}) is above upper ({self.upper:g}). Set both.")
        return self


class Censor(_Range):
    kind: Literal["censor"]
    upper: float | None = 1


class Truncate(_Range):
    kind: Literal["truncate"]


class DropNearlyFull(Section):
    kind: Literal["drop_nearly_full"]
    undrawn_share: float = Field(default=0.1, gt=0, lt=1)


class Trim(Section):
    kind: Literal["trim"]
    share: float = Field(default=0.1, gt=0, lt=0.5)


class DropHorizons(Section):
    kind: Literal["drop_horizons"]
    months: tuple[Annotated[int, Field(ge=1, le=120)], ...] = Field(min_length=1)


class DropRaisedLimits(Section):
    kind: Literal["drop_raised_limits"]


Treatment = Annotated[
    Censor | Truncate | DropNearlyFull | Trim | DropHorizons | DropRaisedLimits,
    Field(discriminator="kind"),
]


class LeqEstimation(Section):
    method: LeqMethod = "regression"
    compare: tuple[LeqMethod, ...] | Literal["all"] = ()
    folds: Literal[0] | Annotated[int, Field(ge=2, le=20)] = 5

    sampling: Literal["variable", "fixed", "cohort"] = "variable"
    cohort_start: Date = dt.date(1999, 12, 31)
    keep_not_normal: bool = False
    treatments: tuple[Treatment, ...] = ()
    min_facilities: int = Field(default=1, ge=1)

    cost_ratio: float = Field(default=2, ge=0.01, le=1000)
    drivers: RiskDrivers = {"utilisation": RiskDriver()}
    least_squares_model: Literal["I", "II", "III"] = "II"
    utilisation_window: float = Field(default=0.2, gt=0, le=1)
    undrawn_window: float = Field(default=0.2, gt=0, le=1)

    resamples: int = Field(default=1000, ge=0, le=100_000)
    refits: int = Field(default=200, ge=0, le=100_000)
    seed: int = Field(default=0, ge=0)

    basis: Literal["long_run", "point_in_time", "downturn"] = "long_run"
    recent_months: int = Field(default=12, ge=1, le=1200)
    downturn_years: tuple[Annotated[int, Field(ge=1900, le=2200)], ...] = ()
    min_years: float = Field(default=5, ge=0)

    @property
    def methods(self) -> list[str]:
        """All that are estimated."""
        compared = get_args(LeqMethod) if self.compare == "all" else self.compare
        return list(dict.fromkeys([*_ALWAYS, *compared, self.method]))

    @property
    def uses_drivers(self) -> bool:
        return bool({"least_squares", "quantile_regression"} & set(self.methods))

    @model_validator(mode="after")
    def _drivers_are_used(self) -> Self:
        if self.drivers != LeqEstimation.model_fields["drivers"].default and not self.uses_drivers:
            raise ValueError(
                "drivers have no effect unless method or compare names least_squares or "
                "quantile_regression. Add one, or remove them."
            )
        return self
