"""All that an executor needs to know to value one bank's collateral and loans."""

from __future__ import annotations

import datetime as dt
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from creditcore._arrays import Floats
from creditcore.curves import Curve, flat_curve
from creditcore.ratings import HazardCurve
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.ingest.tables.valuation import LOANS
from creditlake.pipeline.market.quotes import Named, seen_by
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.valuation.settings import Settings, Valuation
from creditlake.runtime.run import Run


@dataclass(frozen=True)
class Rates:
    """A curve and its last maturity, or why there is none."""

    fitted: Curve | None
    longest_years: float = math.inf
    reason: str | None = None

    @property
    def curve(self) -> Curve:
        if self.fitted is None:
            raise ValueError(self.reason)
        return self.fitted


@dataclass(frozen=True)
class Issuer:
    source: str
    hazards: HazardCurve


@dataclass(frozen=True)
class Region:
    """What a property takes from its index. What the index cannot give is NaN."""

    days: Floats
    """Since 1970. Empty for an index that cannot be followed."""

    log_levels: Floats
    volatility: float
    trend: Floats
    """For each horizon."""

    is_stale: bool
    shocks: tuple[float, float] = (math.nan, math.nan)
    """The ends of a historical band, in standard deviations."""


@dataclass(frozen=True)
class Market:
    settings: Valuation
    as_of: dt.date
    curves: Mapping[str, Rates]
    issuers: Mapping[str, Issuer]
    regions: Mapping[str, Region]
    parameters: Mapping[str, Mapping[str, float]]
    """`pd`, `lgd` and `leq`, each by segment."""

    compiled: bool = False
    """Whether so many loans have their options valued that it pays to compile the loops."""

    @property
    def riskless(self) -> Rates:
        return riskless_rates(self.curves, self.settings)

    @property
    def discount(self) -> Curve:
        return self.riskless.curve.shifted(self.settings.discount_spread)

    @property
    def band_limits(self) -> tuple[float, float]:
        """Those of the regions, widened as a property's volatility is."""
        limits = band_limits([r.volatility for r in self.regions.values()], self.settings)
        low, high = (math.hypot(x, self.settings.collateral.specific_volatility) for x in limits)
        return low, high

    @property
    def reference_volatility(self) -> float:
        given = self.settings.reference_volatility
        return self.band_limits[1] if given is None else given


def riskless_rates(curves: Mapping[str, Rates], settings: Valuation) -> Rates:
    """The configured rate or curve, or else the only curve that the bank sees."""
    if settings.discount_rate is not None:
        return Rates(flat_curve(settings.discount_rate))
    if settings.discount_curve is None and len(curves) > 1:
        names = ", ".join(sorted(curves))
        return Rates(None, reason=f"The curves are {names}. Name one in valuation.discount_curve.")
    name = settings.discount_curve or next(iter(curves), None)
    reason = (
        f"There are no quotes of {f'the curve {name}' if name else 'a discount curve'} up to "
        "as_of. Send `bonds` or `yields`, or set valuation.market or valuation.discount_rate."
    )
    return curves.get(name or "", Rates(None, reason=reason))


def band_limits(volatilities: list[float], settings: Valuation) -> tuple[float, float]:
    """Terciles need three regions; with fewer, the default limits hold."""
    limits, known = settings.collateral.bands, [v for v in volatilities if not math.isnan(v)]
    if limits != "terciles":
        return limits
    if len(known) < 3:
        return band_limits([], Valuation())
    low, high = statistics.quantiles(known, n=3, method="inclusive")
    return low, high


def bank_markets(
    run: Run[Settings],
    curves: Mapping[Named, Rates],
    issuers: Mapping[Named, Issuer],
    regions: Mapping[Named, Region],
) -> dict[str, Market]:
    settings, parameters = run.conf.valuation, _segment_parameters(run)
    return {
        bank: Market(
            settings,
            run.conf.as_of,
            seen_by(bank, curves, settings),
            seen_by(bank, issuers, settings),
            seen_by(bank, regions, settings),
            parameters.get(bank, {}),
        )
        for bank in run.conf.banks
    }


def _segment_parameters(run: Run[Settings]) -> dict[str, dict[str, dict[str, float]]]:
    """By bank: the assumption, else the bank's selected estimate, else the pool's."""
    rows = run.fetch(PARAMETERS).dropna(subset="value")
    rows = rows[rows["selected"].astype(bool)]

    def known(bank: str, name: str) -> dict[str, float]:
        estimates = rows[rows["parameter"] == name].set_index("segment")
        pooled, own = (estimates["value"][estimates["bank_id"] == b] for b in (POOLED, bank))
        assumed = {segment: getattr(one, name) for segment, one in run.conf.assumptions.items()}
        return {**pooled, **own} | {key: one for key, one in assumed.items() if one is not None}

    banks = run.banks_with(LOANS)
    return {bank: {name: known(bank, name) for name in ("pd", "lgd", "leq")} for bank in banks}
