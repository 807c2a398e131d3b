"""Forward and sustainable values, alike for a region and for a property."""

import numpy as np
import pandas as pd

from creditcore._arrays import Floats
from creditcore.valuation import forward_values
from creditlake.pipeline.valuation.market import Rates
from creditlake.pipeline.valuation.rows import refuse
from creditlake.pipeline.valuation.settings import CollateralSettings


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
    found = forward_values(
        own["value"],
        years,
        rate=rates.curve.continuous_rate(years) + settings.financing_spread,
        carry=own[["carry"]],
        volatility=own[["volatility"]],
        trend=trends[sound],
        deviations=settings.deviations,
        band=settings.forward_band,
    )
    for name in ("prudent_value", "sustainable_value"):
        rows[name] = pd.Series(getattr(found, name), own.index)
    columns = {name: own[name].to_numpy().repeat(len(years)) for name in key}
    columns |= {"years": np.tile(years, len(own)), "trend": trends[sound].ravel()}
    columns |= {n: getattr(found, n).ravel() for n in ("forward", "centre", "lower", "upper")}
    return rows, pd.DataFrame(columns)
