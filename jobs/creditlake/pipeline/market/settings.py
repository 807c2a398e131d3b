"""How quotes are read, and curves fitted to them."""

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


class MarketSettings(RunSettings):
    valuation: MarketData = MarketData()

    @field_validator("valuation")
    @classmethod
    def _known_market(cls, valuation: MarketData, info: ValidationInfo) -> MarketData:
        if valuation.market not in (None, *info.data.get("banks", [valuation.market])):
            raise ValueError(f"market is '{valuation.market}', which is not under `banks`. Add it.")
        return valuation
