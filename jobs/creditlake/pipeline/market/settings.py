"""How quotes and rates are read, curves fitted, economic variables formed and banks pooled."""

from typing import Literal, get_args

from pydantic import (
    Field,
    ValidationInfo,
    field_validator,
)

from creditlake.runtime.settings import RunSettings
from creditlake.settings import Name, Section

CurveMethod = Literal["bootstrap", "mcculloch", "vasicek_fong", "nelson_siegel", "svensson"]


class Curves(Section):
    method: CurveMethod = "bootstrap"
    compare: tuple[CurveMethod, ...] = get_args(CurveMethod)
    errors: Literal["price", "yield"] | None = None


class MarketData(Section):
    """The part of `valuation` that says how quotes are read, by any job that discounts."""

    market: Name | None = None
    max_quote_age_days: int = Field(default=10, ge=0)
    curves: Curves = Curves()


class Variable(Section):
    """`change` and `growth` are over twelve months. The column is of the table `economy`."""

    column: Name | None = None
    bank: Name | None = None
    transform: Literal["level", "change", "growth"] = "level"
    lag_months: int = Field(default=0, ge=0, le=120)
    worse_when: Literal["higher", "lower"] = "higher"


class Economy(Section):
    variables: dict[Name, Variable] = {}

    @field_validator("variables")
    @classmethod
    def _names_are_free(cls, variables: dict[str, Variable]) -> dict[str, Variable]:
        if "intercept" in variables:
            raise ValueError("the name 'intercept' is taken. Use another, and give its `column`.")
        return variables


class Pool(Section):
    require_all_banks: bool = False
    counterparties: bool = True


class MarketSettings(RunSettings):
    pool: Pool = Pool()
    economy: Economy = Economy()
    valuation: MarketData = MarketData()
    max_rate_age_days: int = Field(default=30, ge=0)

    @field_validator("valuation")
    @classmethod
    def _known_market(cls, valuation: MarketData, info: ValidationInfo) -> MarketData:
        if valuation.market not in (None, *info.data.get("banks", [valuation.market])):
            raise ValueError(f"market is '{valuation.market}', which is not under `banks`. Add it.")
        return valuation
