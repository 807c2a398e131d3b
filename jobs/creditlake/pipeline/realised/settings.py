"""The definitions of default, cure, loss and exposure, and a grid of other choices for them."""

import itertools
import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from creditlake.pipeline.ingest import settings as ingest
from creditlake.pipeline.market.settings import MarketSettings
from creditlake.runtime.editions import EditionSettings, by_edition
from creditlake.settings import Date, Name, Section, Share

if TYPE_CHECKING:
    from creditcore.lgd import LgdEstimator


TriggerStatus = Literal["watch", "forborne", "unlikely_to_pay", "written_off"]
YearlyRate = Annotated[float, Field(gt=-0.5, le=1)]

BASE = "base"
MAX_VARIANTS = 100


class DefaultPolicy(Section):
    days_past_due: int = Field(default=90, ge=1)
    min_amount: float = Field(default=0, ge=0)
    min_share: Share = 0
    level: Literal["obligor", "facility"] = "obligor"
    statuses: tuple[TriggerStatus, ...] = ("forborne", "unlikely_to_pay", "written_off")
    refinancing_days_past_due: int | None = Field(default=None, ge=1)


class CurePolicy(Section):
    probation_months: int = Field(default=3, ge=1, le=1200)
    max_days_past_due: int = Field(default=30, ge=0)
    merge_months: int = Field(default=9, ge=0, le=1200)
    forborne_probation_months: int | None = Field(default=None, ge=1, le=1200)

    @model_validator(mode="after")
    def _no_shorter_after_forbearance(self) -> Self:
        if (self.forborne_probation_months or math.inf) < self.probation_months:
            raise ValueError("forborne_probation_months is below probation_months. Raise it.")
        return self


class LgdPolicy(Section):
    discount_rate: float = Field(default=0.05, gt=-1, le=1)
    cured: Literal["zero", "balance"] = "zero"
    horizon_months: int | None = Field(default=None, ge=0, le=1200)
    horizon_from: Literal["default", "write_off"] = "default"
    effective_recovery: float | Literal["accounts"] = 1.0
    foreclosure_factor: float = Field(default=1, ge=0, le=2)
    legal_cost: Share = 0
    foreclosure_cost: Share = 0
    discounting: Literal["fixed", "contract", "reference", "zero_curve"] = "fixed"
    discount_spread: YearlyRate = 0
    reference_rates: dict[Date, YearlyRate] = {}
    zero_rates: dict[Annotated[float, Field(ge=0)], YearlyRate] = {}
    curve: Name | None = None

    @field_validator("effective_recovery", mode="before")
    @classmethod
    def _factor_or_accounts(cls, given: Any) -> Any:
        if given == "accounts" or (type(given) in (int, float) and 0 <= given <= 2):
            return given
        raise ValueError(f"give a factor from 0 to 2, such as 0.89, or 'accounts', not {given!r}.")

    @model_validator(mode="after")
    def _curve_is_given(self) -> Self:
        if self.discounting == "zero_curve" and not (self.zero_rates or self.curve):
            raise ValueError(
                "zero_curve needs zero_rates by years, as in {1: 0.03, 5: 0.035}, or the name of "
                "a `curve` in the table bonds or yields."
            )
        if self.zero_rates and self.curve:
            raise ValueError("give zero_rates or a curve, not both.")
        return self


class LeqPolicy(Section):
    horizon_months: int = Field(default=12, ge=1, le=120)
    level: Literal["facility", "obligor"] = "facility"
    chain_months: int | None = Field(default=None, ge=0, le=120)


class Definitions(Section):
    """The part of the policy on which an episode and its LGD depend."""

    default: DefaultPolicy = DefaultPolicy()
    cure: CurePolicy = CurePolicy()
    lgd: LgdPolicy = LgdPolicy()

    def changed(self, changes: dict[str, Any]) -> "Definitions":
        """These definitions with other values for keys such as `lgd.discount_rate`."""
        settings = self.model_dump(include=set(Definitions.model_fields))
        for key, value in changes.items():
            section, _, name = key.partition(".")
            if section not in settings or not name:
                raise ValueError(
                    f"grid: '{key}' is no key of default, cure or lgd. Write it like "
                    "lgd.discount_rate."
                )
            settings[section][name] = value
        try:
            return Definitions.model_validate(settings)
        except ValidationError as error:
            fault = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise ValueError(f"grid: with {changes}: {fault}") from None


class Grid(Section):
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    crossed: bool = False
    variants: dict[Name, dict[str, Any]] = {}

    def changes(self) -> dict[str, dict[str, Any]]:
        """The keys that each variant changes, by its name."""
        choices = [[(key, value) for value in values] for key, values in self.vary.items()]
        crossed = self.crossed and bool(choices)
        count = math.prod(map(len, choices)) if crossed else sum(map(len, choices))
        if count + len(self.variants) > MAX_VARIANTS:
            raise ValueError(f"grid has over {MAX_VARIANTS} variants. Split it among scenarios.")
        picks = itertools.product(*choices) if crossed else zip(itertools.chain(*choices))
        varied = {", ".join(f"{k}={_as_yaml(v)}" for k, v in pick): dict(pick) for pick in picks}
        if clash := set(self.variants) & {BASE, *varied}:
            raise ValueError(f"grid.variants: the name '{clash.pop()}' is taken. Use another.")
        return varied | self.variants


class Policy(Definitions):
    leq: LeqPolicy = LeqPolicy()
    grid: Grid = Grid()

    def variants(self) -> dict[str, Definitions]:
        """This policy, named `base`, and then each variant of its grid."""
        return {BASE: self} | {name: self.changed(c) for name, c in self.grid.changes().items()}

    @model_validator(mode="after")
    def _every_variant_is_valid(self) -> Self:
        variants = self.variants().values()
        if all(variant.lgd.discounting == "fixed" for variant in variants):
            for name in ("discount_spread", "reference_rates", "zero_rates"):
                if any(getattr(variant.lgd, name) for variant in variants):
                    raise ValueError(
                        f"lgd.{name} has no effect at a fixed rate. Set lgd.discounting to "
                        "contract, reference or zero_curve, or remove it."
                    )
        ways = {"reference_rates": "reference", "zero_rates": "zero_curve", "curve": "zero_curve"}
        for name, way in ways.items():
            given = [variant.lgd for variant in variants if getattr(variant.lgd, name)]
            if given and all(lgd.discounting != way for lgd in given):
                raise ValueError(f"lgd.{name} has no effect unless lgd.discounting is {way}.")
        return self


def _as_yaml(value: Any) -> str:
    return "null" if value is None else str(value).replace("'", "")


class Incomplete(Section):
    treatment: Literal["ignore", "scaled", "random", "projected"] = by_edition(
        "parameters.lgd.incomplete.treatment"
    )
    max_months: int | None = Field(default=None, ge=0, le=1200)
    beta: float = Field(default=1, ge=0, le=10)
    sd: float | None = Field(default=None, ge=0, le=2)
    warn_share: Share = 0.25

    @model_validator(mode="after")
    def _nothing_idle(self) -> Self:
        if self.treatment in ("ignore", "projected") and self.beta != 1:
            raise ValueError("beta has no effect unless treatment is scaled or random. Set that.")
        if self.treatment != "random" and self.sd is not None:
            raise ValueError("sd has no effect unless treatment is random. Set that.")
        return self


class LgdAveraging(Section):
    """The part of `parameters.lgd` by which the policy grid, too, makes one LGD of many."""

    method: Literal["mean", "weighted_mean", "median"] = "mean"
    incomplete: Incomplete = Incomplete()
    cures: Literal["together", "separate"] = "together"

    @property
    def is_projected(self) -> bool:
        return self.incomplete.treatment == "projected"

    def estimator(self) -> "LgdEstimator":
        from creditcore.lgd import LgdEstimator

        return LgdEstimator(
            statistic=self.method,
            incomplete=self.incomplete.treatment,
            beta=self.incomplete.beta,
            sd=self.incomplete.sd,
            cures=self.cures,
        )


class GridEstimation(Section):
    lgd: LgdAveraging = LgdAveraging()


class Settings(EditionSettings, MarketSettings, ingest.Settings):
    policy: Policy = Policy()
    parameters: GridEstimation = GridEstimation()
