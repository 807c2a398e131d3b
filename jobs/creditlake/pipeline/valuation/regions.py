"""Each price index: its volatility, its trend and its forward levels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from creditcore._arrays import Floats
from creditcore.valuation import (
    fit_garch,
    fit_trend,
    historical_shocks,
    historical_volatility,
    volatility_band,
)
from creditlake.pipeline.ingest.tables.valuation import PRICE_INDICES
from creditlake.pipeline.market.quotes import Named, seen_by, up_to_date
from creditlake.pipeline.valuation.forwards import project
from creditlake.pipeline.valuation.market import Rates, Region, band_limits, riskless_rates
from creditlake.pipeline.valuation.rows import SmallTables, note, refuse
from creditlake.pipeline.valuation.settings import CollateralSettings, Settings
from creditlake.pipeline.valuation.tables import REGION_FORWARDS, REGION_VALUES
from creditlake.runtime.run import Run

_STALE_DAYS = 400
_REASONS = {
    "constant": "The index never varies, so it tells nothing of the risk. Check its values.",
    "too_short": "The index has fewer returns than min_returns. Send a longer history.",
    "scale_break": "The index halves or doubles in one step, as if its unit or base had changed. "
    "Send it on one base.",
}


def fit_regions(run: Run[Settings], curves: Mapping[Named, Rates]) -> dict[Named, Region]:
    settings, tables = run.conf.valuation, SmallTables()
    regions: dict[Named, Region] = {}
    today = pd.Timestamp(run.conf.as_of)
    for bank, sent in up_to_date(run, PRICE_INDICES).groupby("bank_id"):
        found = {n: _analyse(own, today, settings.collateral) for n, own in sent.groupby("region")}
        regions |= {(bank, name): region for name, (region, _) in found.items()}
        rows = pd.DataFrame([row | {"region": name} for name, (_, row) in found.items()])
        rows = rows.assign(bank_id=bank, carry=settings.collateral.flat_carry)
        note(rows, settings.collateral.carry is None, "No carry is configured, so it is 0.")
        refuse(rows, True, rows["outcome"].map(_REASONS))
        known = rows["volatility"].dropna()
        bands = volatility_band(known, band_limits(known.tolist(), settings))
        rows["band"] = pd.Series(bands, known.index, object)
        trends = np.array([region.trend for region, _ in found.values()])
        rates = riskless_rates(seen_by(bank, curves, settings), settings)
        rows, forwards = project(rows, trends, rates, settings.collateral, ["bank_id", "region"])
        tables.add(REGION_VALUES, rows)
        tables.add(REGION_FORWARDS, forwards)
        if len(failed := rows[rows["reason"].notna()]):
            run.warn(
                "regions_not_valued",
                f"{len(failed):,} of {len(rows):,} price indices have no sustainable value; see "
                f"region_values. {failed['region'].iloc[0]}: {failed['reason'].iloc[0]}",
                bank,
            )
    tables.write(run)
    return regions


def _analyse(
    series: pd.DataFrame, today: pd.Timestamp, settings: CollateralSettings
) -> tuple[Region, dict[str, Any]]:
    dates, levels = series["date"].to_numpy(), series["value"].to_numpy()
    years = dates.astype("datetime64[M]").astype(np.float64) / 12
    history = historical_volatility(years, levels, settings.min_returns)
    garch = fit_garch(history.returns, settings.variance_targeting)
    row = {
        "outcome": history.outcome,
        "observations": len(levels),
        "missing_periods": history.missing_periods,
        "last_date": series["date"].iloc[-1].date(),
        "value": levels[-1],
        "growth": history.growth,
        "historical_volatility": history.volatility,
        "garch_outcome": garch.outcome if history.outcome != "scale_break" else None,
        "garch_omega": garch.omega,
        "garch_alpha": garch.alpha,
        "garch_beta": garch.beta,
        "garch_persistence": garch.persistence,
        "garch_volatility": np.sqrt(garch.long_run_variance / history.period),
        "next_volatility": np.sqrt(garch.next_variance / history.period),
        "reason": None,
    }
    errors = garch.standard_errors.get("robust", (np.nan,) * 4)
    row |= {"garch_alpha_error": errors[2], "garch_beta_error": errors[3]}
    volatility, shocks, notes = np.nan, (np.nan, np.nan), []
    trend: Floats = np.zeros(len(settings.horizons))
    if history.outcome == "ok":
        volatility = row[f"{settings.volatility_method}_volatility"]
        if np.isnan(volatility):
            volatility = history.volatility
            notes.append(f"GARCH is {garch.outcome}, so the historical volatility is used.")
        if settings.forward_band == "historical":
            try:
                shocks = historical_shocks(history.returns, settings.deviations)
            except ValueError:
                notes.append("Its returns are too few for so wide a band, which is thus normal.")
        if settings.trend != "none":
            line = fit_trend(years, levels, 1 if settings.trend == "linear" else 2)
            row["trend_r2"] = line.r_squared
            try:
                trend = line.rate(settings.horizons)
            except ValueError as error:
                row["reason"], trend = str(error), trend * np.nan
    if is_stale := (today - series["date"].iloc[-1]).days > _STALE_DAYS:
        notes.append("The index ended over a year before as_of.")
    usable = slice(0) if history.outcome == "scale_break" else slice(None)
    days = dates.astype("datetime64[D]").astype(np.float64)
    region = Region(days[usable], np.log(levels[usable]), volatility, trend, is_stale, shocks)
    row["lower_shock"], row["upper_shock"] = shocks
    return region, row | {"volatility": volatility, "notes": " ".join(notes) or None}
