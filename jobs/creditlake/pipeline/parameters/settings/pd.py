"""How PD is estimated (`parameters.pd`)."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from creditlake.pipeline.parameters.settings.drivers import RiskDrivers
from creditlake.runtime.editions import by_edition
from creditlake.settings import Name, Section, Share

PdMethod = Literal[
    "observed",
    "long_run",
    "arrears",
    "rating_history",
    "rating_map",
    "scorecard",
    "altman",
    "merton",
    "kmv",
]
Inside = Annotated[float, Field(gt=0, lt=1)]


class _Model(Section):
    segments: tuple[Name, ...] = ()


class RatingMap(_Model):
    pds: dict[Name, Share] = {}
    banks: dict[Name, dict[Name, Share]] = {}

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.pds and not self.banks:
            raise ValueError("give a PD for each rating, as in `pds: {A: 0.001, B: 0.01}`.")
        return self


class ScorecardSettings(_Model):
    drivers: RiskDrivers = Field(min_length=1)
    defaults_per_term: float = Field(default=10, ge=1)
    max_rows: int = Field(default=500_000, ge=100)
    points: float = 600
    odds: float = Field(default=50, gt=0)
    points_to_double: float = Field(default=20, gt=0)


class Accounts(Section):
    """The column of `facilities` that holds each figure."""

    working_capital: Name = "working_capital"
    retained_earnings: Name = "retained_earnings"
    ebit: Name = "ebit"
    sales: Name = "sales"
    total_assets: Name = "total_assets"
    market_equity: Name = "market_equity"
    total_liabilities: Name = "total_liabilities"


class ZonePds(Section):
    safe: Share
    grey: Share
    distress: Share

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not self.safe <= self.grey <= self.distress:
            raise ValueError("the PDs must rise from safe to grey to distress. Correct them.")
        return self


class Altman(_Model):
    columns: Accounts = Accounts()
    pds: ZonePds | None = None


class Market(Section):
    """The column of `facilities` that holds each figure."""

    market_equity: Name = "market_equity"
    equity_volatility: Name = "equity_volatility"
    short_term_debt: Name = "short_term_debt"
    long_term_debt: Name | None = "long_term_debt"


class Merton(_Model):
    rate: float = Field(ge=-0.2, le=1)
    drift: float | None = Field(default=None, ge=-1, le=1)
    years: float = Field(default=1, ge=0.01, le=100)
    columns: Market = Market()
    frequencies: dict[float, Inside] = {}

    @model_validator(mode="after")
    def _falling(self) -> Self:
        pds = [pd for _, pd in sorted(self.frequencies.items())]
        if len(pds) == 1 or any(near < far for near, far in pairwise(pds)):
            raise ValueError(
                "frequencies needs two distances or more, and PDs that fall with them."
            )
        return self


class FewDefaults(Section):
    """Pluto and Tasche's bound, for a bank and segment with fewer defaults than `below`."""

    below: int = Field(default=10, ge=1)
    confidence: float = Field(default=0.9, ge=0.5, lt=1)
    correlation: float = Field(default=0, ge=0, le=0.99)


class PdEstimation(Section):
    method: PdMethod = by_edition("parameters.pd.method")
    segments: dict[Name, PdMethod] = {}
    unscored: Literal["observed", "stop"] = "observed"
    floor: float = Field(default=0, ge=0, lt=1)
    few_defaults: FewDefaults = FewDefaults()

    cohort_months: int = Field(default=12, ge=1, le=120)
    migrations: bool = True
    grades: tuple[Name, ...] = ()
    monotone: bool = False
    min_facilities: int = Field(default=30, ge=1)
    bands: tuple[Inside, ...] = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25)

    rating_map: RatingMap | None = None
    scorecard: ScorecardSettings | None = None
    altman: Altman | None = None
    merton: Merton | None = None

    def method_of(self, segment: str) -> str:
        return self.segments.get(segment, self.method)

    @property
    def selected(self) -> set[str]:
        return {self.method, *self.segments.values()}

    @property
    def models(self) -> dict[str, tuple[str, ...]]:
        """The methods that score each facility, with the segments that they are limited to."""
        sections = {
            name: getattr(self, name) for name in ("rating_map", "scorecard", "altman", "merton")
        }
        sections["kmv"] = self.merton if self.merton and self.merton.frequencies else None
        models = {name: section.segments for name, section in sections.items() if section}
        return ({"rating_history": ()} if "rating_history" in self.selected else {}) | models

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for method in sorted(self.selected - {"observed", "long_run", "arrears", *self.models}):
            needs = "merton.frequencies" if method == "kmv" else method
            raise ValueError(f"the method {method} needs `{needs}`. Add it.")
        if "altman" in self.selected and self.altman and not self.altman.pds:
            raise ValueError("Altman's Z is not a PD. Give one for each zone under `altman.pds`.")
        if "rating_history" in self.selected and not self.migrations:
            raise ValueError("rating_history comes from the migrations. Set `migrations: true`.")
        if self.monotone and not self.grades:
            raise ValueError("monotone needs the order of the ratings. List them under `grades`.")
        if self.floor and not self.models:
            raise ValueError("floor applies only to a model's PDs. Add a model, or remove it.")
        if len(set(self.grades)) < len(self.grades):
            raise ValueError("grades lists a rating twice. Give each once, from best to worst.")
        if any(low >= high for low, high in pairwise(self.bands)):
            raise ValueError("bands must rise. Sort them, and give each once.")
        return self
