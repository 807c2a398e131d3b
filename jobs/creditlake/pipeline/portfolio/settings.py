"""The loss models of the `portfolio` job, and what is read from them."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from creditlake.pipeline.parameters import settings as parameters
from creditlake.runtime.editions import by_edition
from creditlake.settings import Name, Section, Share

Level = Annotated[float, Field(gt=0, lt=1)]
Correlation = Annotated[float, Field(ge=0, le=0.999)]
Volatility = Annotated[float, Field(ge=0, le=10)]


class Severity(Section):
    """A `beta` LGD has the variance lgd × (1 − lgd) / concentration."""

    kind: Literal["fixed", "beta"] = "fixed"
    concentration: float = Field(default=4, gt=1)

    @model_validator(mode="after")
    def _concentration_is_used(self) -> Self:
        if self.kind == "fixed" and self.concentration != 4:
            raise ValueError("concentration is for a beta severity. Add kind: beta.")
        return self


class _Model(Section):
    contributions: bool = False
    nth_to_default: tuple[Annotated[int, Field(ge=1)], ...] = ()


class _OnGrid(_Model):
    unit: float | None = Field(default=None, gt=0)
    rounding: str = "split"
    points: int | None = Field(default=None, ge=256, le=2**20)

    @model_validator(mode="after")
    def _unit_to_round_to(self) -> Self:
        if self.rounding != "split" and self.unit is None:
            raise ValueError(f"rounding: {self.rounding} needs a unit to round to. Add one.")
        return self


class _Conditioned(_OnGrid):
    rounding: Literal["split", "nearest"] = "split"
    severity: Severity = Severity()


class Extreme(_Conditioned):
    kind: Literal["independent", "comonotonic"]


class Copula(_Conditioned):
    kind: Literal["gumbel", "clayton", "frank"]
    alpha: float | None = None
    tau: float | None = Field(default=None, ge=0, le=0.98)
    estimate: bool = False

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if (self.alpha is not None) + (self.tau is not None) + self.estimate != 1:
            raise ValueError("give exactly one of alpha, tau and `estimate: true`.")
        low, high = {"gumbel": (1, 50), "clayton": (0, 100), "frank": (0, 200)}[self.kind]
        if self.alpha is not None and not low <= self.alpha <= high:
            raise ValueError(f"alpha must be from {low} (independence) to {high}.")
        return self


class Gaussian(_Conditioned):
    """With neither key, the correlation is estimated if the history allows, and else Basel's."""

    kind: Literal["gaussian"]
    correlation: Correlation | None = None
    estimate: bool = False

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if self.correlation is not None and self.estimate:
            raise ValueError("give correlation or `estimate: true`, not both.")
        return self


class StudentT(_Conditioned):
    kind: Literal["student_t"]
    correlation: Correlation
    degrees_of_freedom: float = Field(ge=2, le=1e6)


class CompoundPoisson(_OnGrid):
    kind: Literal["compound_poisson"]
    rounding: Literal["split", "nearest", "up"] = "split"


class CreditRiskPlus(_OnGrid):
    kind: Literal["creditrisk_plus"]
    rounding: Literal["split", "nearest", "up"] = "split"
    volatility: Volatility = 0.5
    volatility_by_sector: dict[str, Volatility] = {}
    specific: Share = 0
    one_sector: bool = False
    weights: dict[str, dict[str, Share]] = {}

    @model_validator(mode="after")
    def _sectors_are_used(self) -> Self:
        if self.one_sector and self.volatility_by_sector:
            raise ValueError("one_sector leaves no use for volatility_by_sector. Remove one.")
        if self.one_sector and self.weights:
            raise ValueError("one_sector leaves no use for weights. Remove one.")
        for name, shares in self.weights.items():
            if sum(shares.values()) > 1 + 1e-9:
                raise ValueError(f"the weights of {name} add up to more than 1. Rescale them.")
        return self


class MonteCarlo(_Model):
    kind: Literal["monte_carlo"]
    correlation: Correlation
    correlation_by_sector: dict[str, Correlation] = {}
    sector_correlation: Share | tuple[tuple[Annotated[float, Field(ge=-1, le=1)], ...], ...]
    sectors: tuple[str, ...] = ()
    scenarios: int = Field(default=100_000, ge=100, le=10_000_000)
    seed: int = 0

    @model_validator(mode="after")
    def _sectors_name_the_rows(self) -> Self:
        rows = self.sector_correlation if isinstance(self.sector_correlation, tuple) else ()
        if any(len(each) != len(self.sectors) for each in (rows, *rows)):
            raise ValueError(
                "sector_correlation must be one number, without sectors, or a matrix with a row "
                "and a column for each of sectors."
            )
        return self


Conditioned = Extreme | Copula | Gaussian | StudentT
Model = Conditioned | CompoundPoisson | CreditRiskPlus | MonteCarlo


class Tranche(Section):
    """The losses between two shares of the EAD that is not in default."""

    attachment: Share
    detachment: Share

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.attachment >= self.detachment:
            raise ValueError("attachment must be below detachment.")
        return self


_OF_BASEL_3_1 = (
    *("transactor", "conversion", "collateral", "secured_share"),
    *("output_floor", "ltv_column", "loan_splitting"),
)


class IrbSegment(Section):
    asset_class: Literal[
        "corporate", "residential_mortgage", "qualifying_revolving", "other_retail"
    ]
    maturity_years: float = Field(default=2.5, ge=1, le=5)
    turnover_millions: float = Field(default=50, ge=0)
    large_financial: bool = False
    transactor: bool = False
    conversion: Share = 0.4
    collateral: Literal["financial", "receivables", "property", "other"] = "other"
    secured_share: Share = 0


class Irb(Section):
    segments: dict[str, IrbSegment] = {}
    pd_floor: float = Field(default=0.0003, ge=1e-5, le=1)
    scaling: float = Field(default=1, gt=0)
    framework: Literal["basel_2", "basel_3_1"] = "basel_2"
    output_floor: Share = 0.725
    ltv_column: Name = "ltv"
    loan_splitting: bool = False

    @model_validator(mode="after")
    def _of_its_framework(self) -> Self:
        if self.framework == "basel_3_1" and self.scaling != 1:
            raise ValueError("Basel 3.1 has no scaling. Remove it.")
        parts: list[Section] = (
            [self, *self.segments.values()] if self.framework == "basel_2" else []
        )
        changed = {key for part in parts for key in part.model_dump(exclude_defaults=True)}
        if idle := sorted(changed & set(_OF_BASEL_3_1)):
            raise ValueError(f"{idle[0]} has no effect without `framework: basel_3_1`. Set that.")
        return self


class Discounting(Section):
    """Continuously compounded rates. `interest_rate` is for a facility that has none."""

    rate: float | None = Field(default=None, ge=-1, le=1)
    interest_rate: float | None = Field(default=None, ge=-1, le=1)

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.rate is None and self.interest_rate is not None:
            raise ValueError("add rate, at which to discount.")
        return self


class Portfolio(Section):
    levels: tuple[Level, ...] = Field(default=(0.95, 0.99, 0.999), min_length=1)
    models: dict[Name, Annotated[Model, Field(discriminator="kind")]] = by_edition(
        "portfolio.models"
    )
    allocation: Literal["covariance", "euler"] = by_edition("portfolio.allocation")
    contribution_level: Level = 0.999
    distribution_rows: int = Field(default=5000, ge=10)
    tranches: dict[Name, Tranche] = {}
    irb: Irb = Irb()
    discounting: Discounting = Discounting()

    @field_validator("levels")
    @classmethod
    def _each_once(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))


class Settings(parameters.Settings):
    portfolio: Portfolio = Portfolio()
