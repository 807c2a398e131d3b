"""The allowance (`provisions`), and the terms that a facility may lack (`assumptions`)."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, model_serializer, model_validator

from creditlake.pipeline.parameters import settings as parameters
from creditlake.pipeline.valuation import settings as valuation
from creditlake.runtime.settings import not_the_pool
from creditlake.settings import Date, Name, Section, Share

LONG_RUN = "average"
"""The one outlook there is when none is configured."""

Repayment = Literal["annuity", "linear", "bullet", "revolving"]
REPAYMENTS = get_args(Repayment)
MOST_MONTHS = 1200
Months = Annotated[int, Field(ge=1, le=MOST_MONTHS)]


class Assumption(parameters.Assumption):
    """`prepayment` replaces the estimate. The others are for a facility that lacks its own."""

    prepayment: Share | None = None
    repayment: Repayment | None = None
    interest_rate: float | None = Field(default=None, gt=-1, le=1)
    term_months: Months | None = None
    remaining_months: Months | None = None


class Staging(Section):
    days_past_due: int = Field(default=30, ge=0)
    pd_ratio: float | None = Field(default=3, ge=1)
    statuses: tuple[Literal["watch", "forborne", "unlikely_to_pay"], ...] = ("watch",)
    low_risk_pd: Share | None = None
    probation_months: int = Field(default=0, ge=0, le=120)


class Outlook(Section):
    weight: Share
    path: Name | None = None


class ApprovedLink(Section):
    correlation: float = Field(ge=0, le=0.999)
    intercept: float = 0
    coefficients: dict[Name, float] = Field(min_length=1)


class Approved(Section):
    pd: ApprovedLink | None = None
    lgd: ApprovedLink | None = None


class Link(Section):
    variables: tuple[Name, ...] | None = None
    moves_lgd: bool = True
    reversion_months: int = Field(default=24, ge=0, le=MOST_MONTHS)
    approved: dict[Name, Approved] = {}


class Collateral(Section):
    segments: tuple[Name, ...] = ()
    value: Literal["forward", "centre"] = "forward"


class Movement(Section):
    since: Date | None = None
    old_model: Name | None = None


class Overlay(Section):
    reason: str = Field(pattern=r"\S")
    expires: Date
    amount: float | None = None
    share: float | None = Field(default=None, ge=-1, le=10)
    bank: Name | None = None
    segment: Name | None = None
    stage: Literal[1, 2, 3] | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.amount is None) == (self.share is None):
            raise ValueError("give exactly one of amount and share, of the modelled allowance.")
        return self


class Provisions(Section):
    standard: Literal["ifrs9", "cecl"] = "ifrs9"
    staging: Staging = Staging()
    revolving_months: Months = 36
    outlooks: dict[Name, Outlook] = {}
    link: Link = Link()
    collateral: Collateral = Collateral()
    cancellable: tuple[Name, ...] = ()
    movement: Movement = Movement()
    overlays: dict[Name, Overlay] = {}
    stress_years: int = Field(default=3, ge=0, le=30)

    @property
    def weights(self) -> dict[str, float]:
        return {name: each.weight for name, each in self.outlooks.items()} or {LONG_RUN: 1}

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if abs((total := sum(self.weights.values())) - 1) > 1e-9:
            raise ValueError(f"the weights of outlooks add up to {total:.10g}. Make that 1.")
        if self.cancellable and self.standard != "cecl":
            raise ValueError("only CECL leaves out a limit that is cancellable. Remove that key.")
        if self.standard == "cecl" and any(each.stage for each in self.overlays.values()):
            raise ValueError("CECL has no stages. Remove `stage` from the overlays.")
        return self


class Settings(valuation.Settings):
    assumptions: Annotated[dict[str, Assumption], AfterValidator(not_the_pool)] = {}  # type: ignore[assignment]
    provisions: Provisions | None = None

    @property
    def provisioning(self) -> Provisions:
        """The section, for code that runs only where it is there."""
        assert self.provisions is not None
        return self.provisions

    @model_validator(mode="before")
    @classmethod
    def _a_heading_is_enough(cls, given: Any) -> Any:
        is_bare = isinstance(given, dict) and given.get("provisions", ...) is None
        return given | {"provisions": {}} if is_bare else given

    @model_serializer(mode="wrap")
    def _no_heading_without_it(self, dump: Any) -> Any:
        return {k: v for k, v in dump(self).items() if k != "provisions" or v is not None}

    @model_validator(mode="after")
    def _provisions_fit_the_rest(self) -> Self:
        if self.provisions is None:
            return self
        movement = self.provisions.movement
        if movement.since is not None and movement.since >= self.as_of:
            raise ValueError("provisions.movement.since is not before as_of. Name an earlier date.")
        if movement.old_model == self.scenario:
            raise ValueError("provisions.movement.old_model is this scenario. Name another.")
        for name, overlay in self.provisions.overlays.items():
            if overlay.bank not in (None, *self.banks):
                raise ValueError(
                    f"provisions.overlays.{name}.bank is '{overlay.bank}', which is not under "
                    "`banks`. Correct it."
                )
        return self
