"""How LEQ is observed (`policy.leq`) and estimated (`parameters.leq`)."""

from typing import Literal

from pydantic import Field

from creditlake.config._section import Section


class LeqPolicy(Section):
    horizon_months: int = Field(12, ge=1, le=120)


class LeqEstimation(Section):
    method: Literal["mean", "median", "regression", "weighted", "quantile"] = "regression"
