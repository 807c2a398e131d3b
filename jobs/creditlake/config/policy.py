"""The definitions of default, cure, loss and exposure."""

from typing import Literal

from pydantic import Field

from creditlake.config._section import Section, Share
from creditlake.config.leq import LeqPolicy

TriggerStatus = Literal["watch", "forborne", "unlikely_to_pay", "written_off"]


class DefaultPolicy(Section):
    days_past_due: int = Field(90, ge=1)
    min_amount: float = Field(0, ge=0)
    min_share: Share = 0
    level: Literal["obligor", "facility"] = "obligor"
    statuses: tuple[TriggerStatus, ...] = ("forborne", "unlikely_to_pay", "written_off")


class CurePolicy(Section):
    probation_months: int = Field(3, ge=1, le=1200)
    max_days_past_due: int = Field(30, ge=0)
    merge_months: int = Field(9, ge=0, le=1200)


class LgdPolicy(Section):
    discount_rate: float = Field(0.05, gt=-1, le=1)
    cured: Literal["zero", "balance"] = "zero"
    horizon_months: int | None = Field(None, ge=0, le=1200)
    horizon_from: Literal["default", "write_off"] = "default"
    effective_recovery: float = Field(1, ge=0, le=2)
    foreclosure_factor: float = Field(1, ge=0, le=2)
    legal_cost: Share = 0
    foreclosure_cost: Share = 0


class Policy(Section):
    default: DefaultPolicy = DefaultPolicy()
    cure: CurePolicy = CurePolicy()
    lgd: LgdPolicy = LgdPolicy()
    leq: LeqPolicy = LeqPolicy()
