"""How curves are fitted, and collateral and loans valued."""

import itertools
import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from creditlake.pipeline.market.settings import MarketData
from creditlake.pipeline.parameters import settings as parameters
from creditlake.settings import Name, Section, Share

LoanMethod = Literal["cash_flow", "closed_form", "longstaff_schwartz", "tree"]
Rate = Annotated[float, Field(gt=-0.2, le=1)]
Volatility = Annotated[float, Field(ge=0, le=2)]
ByHorizon = Annotated[dict[Annotated[float, Field(ge=0, le=100)], Rate], Field(min_length=1)]
Amounts = Annotated[tuple[Annotated[float, Field(ge=0, le=100)], ...], Field(min_length=1)]


def _rises(values: tuple[float, ...]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))


class Credit(Section):
    recovery: float = Field(default=0.4, ge=0, lt=1)
    cds_convention: Literal["exact", "monthly", "period_end"] = "exact"
    ratings: dict[Name, Annotated[float, Field(ge=0, lt=1)]] = {}
    simulated_defaults: int = Field(default=0, ge=0, le=100_000)
    seed: int = Field(default=0, ge=0)


class Surface(Section):
    years: Amounts = (0,)
    levels: Amounts = (1,)
    factors: tuple[Amounts, ...]

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        if not (_rises(self.years) and _rises(self.levels)):
            raise ValueError("years and levels must each rise. Sort them.")
        if [len(row) for row in self.factors] != [len(self.levels)] * len(self.years):
            raise ValueError("factors needs a row for each of years, with one for each of levels.")
        return self


class CollateralSettings(Section):
    volatility_method: Literal["historical", "garch"] = "historical"
    variance_targeting: bool = False
    min_returns: int = Field(default=8, ge=2)
    specific_volatility: Volatility = 0
    volatility: Volatility | None = None
    bands: tuple[Volatility, Volatility] | Literal["terciles"] = (0.0565, 0.0635)
    carry: Rate | ByHorizon | None = None
    financing_spread: Rate | ByHorizon = 0.0
    trend: Literal["none", "linear", "parabolic"] = "linear"
    horizons: Amounts = (1, 3, 5, 10)
    forward_band: Literal["lognormal", "flat", "historical"] = "lognormal"
    deviations: float = Field(default=1, ge=0, le=10)
    correlation: Share = 0.7
    cross_correlation: Share = 0.4
    local_volatility: dict[Name, Surface] = {}

    @property
    def flat_carry(self) -> float:
        """NaN if it varies with the horizon."""
        return math.nan if isinstance(self.carry, dict) else self.carry or 0.0

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if not _rises((0.001, *self.horizons)):
            raise ValueError("horizons must be above zero, and rise, as in [1, 3, 5, 10].")
        if self.bands != "terciles" and not _rises(self.bands):
            raise ValueError("bands must rise, as in [0.0565, 0.0635].")
        if self.cross_correlation > self.correlation:
            raise ValueError(
                f"cross_correlation, {self.cross_correlation:g}, is above the correlation within "
                "a region. Lower it."
            )
        return self


class LoanTerms(Section):
    """What a loan's blank column of the same name stands for."""

    prepayment_rate: Share = 0
    prepayment_fee: Share = 0
    penalty_rate: Share = 0
    enforcement_cost: Share = 0
    enforcement_years: float = Field(default=0, ge=0, le=30)
    recourse: Share = 0


class Options(Section):
    segments: tuple[Name, ...] | None = None
    early_default: bool = True
    prepayment: bool = True
    decisions_per_year: int = Field(default=4, ge=1, le=12)
    paths: int = Field(default=4000, ge=100, le=1_000_000)
    seed: int = Field(default=0, ge=0)
    steps: int = Field(default=1000, ge=10, le=100_000)


class Valuation(MarketData):
    methods: tuple[LoanMethod, ...] = Field(default=("cash_flow", "closed_form"), min_length=1)
    discount_curve: Name | None = None
    discount_rate: Rate | None = None
    discount_spread: Rate = 0
    servicing_cost: Share = 0
    rate_volatility: float = Field(default=0, ge=0, le=0.1)
    reference_volatility: Volatility | None = None
    credit: Credit = Credit()
    collateral: CollateralSettings = CollateralSettings()
    loans: LoanTerms = LoanTerms()
    options: Options = Options()

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.discount_curve is not None and self.discount_rate is not None:
            raise ValueError("give discount_curve or discount_rate, not both.")
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("methods names one twice. Remove it.")
        return self


class Settings(parameters.Settings):
    valuation: Valuation = Valuation()
