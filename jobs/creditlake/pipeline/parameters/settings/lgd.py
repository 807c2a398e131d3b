"""How LGD is estimated (`parameters.lgd`)."""

import itertools
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from creditlake.pipeline.realised.settings import LgdAveraging
from creditlake.runtime.editions import by_edition
from creditlake.settings import Name, Section, Share

AFTER_DEFAULT = ("written_off_amount", "age_at_write_off", "months_in_default", "outcome")
"""The built-in drivers that may explain an LGD, and can never predict one."""

Months = Annotated[int, Field(ge=1, le=1200)]
FewRows = Annotated[int, Field(ge=1, le=20)]


class Uncertainty(Section):
    methods: tuple[Literal["bootstrap", "smoothed_median", "normal_mixture"], ...] = ()
    delete_k: tuple[FewRows, ...] = ()
    add_k: tuple[FewRows, ...] = ()
    resamples: int = Field(default=2000, ge=100, le=1_000_000)
    max_samples: int = Field(default=30_000, ge=100, le=1_000_000)


class Alteration(Section):
    foreclosure_factor: float | None = Field(default=None, ge=0, le=2)
    legal_cost: float | None = Field(default=None, ge=0, le=1)
    foreclosure_cost: float | None = Field(default=None, ge=0, le=1)


class DriverSettings(Section):
    column: Name | None = None
    transform: Literal["none", "log", "category", "bands"] = "none"
    edges: tuple[float, ...] = ()
    base: Name | None = None
    after_default: bool = False

    @model_validator(mode="after")
    def _edges_go_with_bands(self) -> Self:
        if (self.transform == "bands") != bool(self.edges):
            raise ValueError("give edges with `transform: bands`, and only then.")
        if any(low >= high for low, high in itertools.pairwise(self.edges)):
            raise ValueError("edges must rise. Sort them, and give each once.")
        return self


class ModelSettings(Section):
    kind: Literal[
        "tree_linear",
        "tree_logistic",
        "tree_beta",
        "inflated_beta",
        "fractional_logit",
        "tobit",
        "least_squares",
    ]
    drivers: tuple[Name, ...] | None = None


class Holdout(Section):
    by: Literal["obligor", "time"] = "obligor"
    share: float = Field(default=0.3, gt=0, lt=1)


class DownturnSettings(Section):
    years: tuple[Annotated[int, Field(ge=1900, le=2200)], ...] = ()
    add_on: Share = 0.15
    min_defaults: int = Field(default=20, ge=1)
    percentile: float | None = Field(default=None, ge=0.5, lt=1)

    @model_validator(mode="after")
    def _has_one_basis(self) -> Self:
        if self.years and self.percentile is not None:
            raise ValueError("give years or a percentile, not both.")
        return self


class MarginSettings(Section):
    confidence: float = Field(default=0.95, gt=0.5, le=0.99)
    data: Share = 0
    method: Share = 0


class Backtest(Section):
    months: Months = 36
    estimates: Name | None = None


class LgdEstimation(LgdAveraging):
    in_default: Literal["performing", "by_age"] = by_edition("parameters.lgd.in_default")
    interval: Literal["formula", "bootstrap"] = "formula"
    seed: int = Field(default=0, ge=0)
    non_cure_windows: tuple[Months, ...] = (12,)
    uncertainty: Uncertainty = Uncertainty()
    sensitivity: dict[Name, Alteration] = {}
    drivers: dict[Name, DriverSettings] = {}
    driver_lag_months: int = Field(default=12, ge=0, le=1200)
    models: dict[Name, ModelSettings] = {}
    significance: float | None = Field(default=0.05, gt=0, le=1)
    rows_per_term: float = Field(default=5, ge=1)
    holdout: Holdout = Holdout()
    score_with: Name | None = None
    downturn: DownturnSettings | None = None
    margin: MarginSettings | None = None
    select: Literal["long_run", "long_run_with_margin", "downturn", "downturn_with_margin"] = (
        "long_run"
    )
    backtest: Backtest | None = None

    def drivers_of(self, model: str) -> tuple[str, ...]:
        """A model's own drivers, or else all that are known before default."""
        own = self.models[model].drivers
        return tuple(d for d in self.drivers if not self.is_late(d)) if own is None else own

    def column_of(self, driver: str) -> str:
        return self.drivers[driver].column or driver

    def is_late(self, driver: str) -> bool:
        return self.drivers[driver].after_default or self.column_of(driver) in AFTER_DEFAULT

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for section in ("downturn", "margin"):
            if section in self.select and getattr(self, section) is None:
                raise ValueError(f"select: {self.select} needs a `{section}` section. Add one.")
        for section, taken in (("models", "mean"), ("sensitivity", "base")):
            if taken in getattr(self, section):
                raise ValueError(f"{section}: the name '{taken}' is taken. Use another.")
        if self.drivers and not self.models:
            raise ValueError("drivers have no effect without models. Add one, or remove them.")
        for model in self.models:
            own = self.drivers_of(model)
            if unknown := [driver for driver in own if driver not in self.drivers]:
                raise ValueError(f"models.{model} uses '{unknown[0]}'. Add it under drivers.")
            if len(set(own)) < len(own):
                raise ValueError(f"models.{model} lists a driver twice. Give each once.")
        if self.score_with is not None:
            if self.score_with not in self.models:
                raise ValueError(f"score_with names '{self.score_with}'. Add it under models.")
            if late := [d for d in self.drivers_of(self.score_with) if self.is_late(d)]:
                raise ValueError(
                    f"models.{self.score_with} cannot score the live book: '{late[0]}' is known "
                    "only after default. Take it out, or score with another model."
                )
        return self
