"""Forward and sustainable values, alike for a region and for a property."""

import numpy as np
import pandas as pd

from creditcore._arrays import Floats
from creditcore.valuation import forward_values, rate_by_horizon
from creditlake.pipeline.valuation.market import Rates
from creditlake.pipeline.valuation.rows import refuse
from creditlake.pipeline.valuation.settings import CollateralSettings


def until(years: Floats, setting: float | dict[float, float] | None) -> Floats:
    """A rate that is configured once, or by horizon."""
    return rate_by_horizon(years, setting if isinstance(setting, dict) else {0: setting or 0})


def project(
    rows: pd.DataFrame, trends: Floats, rates: Rates, settings: CollateralSettings, key: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`rows` with their sustainable value or a reason, and a row for each horizon of each."""
    rows, years = rows.copy(), np.array(settings.horizons, dtype=np.float64)
    refuse(rows, rates.fitted is None, rates.reason)
    refuse(
        rows, np.isnan(trends).any(axis=1), "Its region's trend falls to zero: see region_values."
    )
    sound = rows["reason"].isna().to_numpy()
    if not sound.any():
        return rows, pd.DataFrame()
    own = rows[sound]
    carry = own[["carry"]].to_numpy(np.float64)
    carry = np.where(np.isnan(carry), until(years, settings.carry), carry)
    normal = {"lower_shock": -settings.deviations, "upper_shock": settings.deviations}
    down, up = own.reindex(columns=list(normal)).fillna(normal).to_numpy(np.float64).T[..., None]
    found = forward_values(
        own["value"],
        years,
        rate=rates.curve.continuous_rate(years) + until(years, settings.financing_spread),
        carry=carry,
        volatility=own[["volatility"]],
        trend=trends[sound],
        band="flat" if settings.forward_band == "flat" else "lognormal",
        shocks=(down, up),
    )
    for name in ("prudent_value", "sustainable_value"):
        rows[name] = pd.Series(getattr(found, name), own.index)
    columns = {name: own[name].to_numpy().repeat(len(years)) for name in key}
    columns |= {"years": np.tile(years, len(own)), "trend": trends[sound].ravel()}
    columns["carry"] = carry.ravel()
    columns |= {n: getattr(found, n).ravel() for n in ("forward", "centre", "lower", "upper")}
    return rows, pd.DataFrame(columns)
