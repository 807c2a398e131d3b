"""The kernel that values collateral: today, at each horizon, and sustainably."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from creditcore import high_rates
from creditcore.valuation import volatility_band
from creditlake.pipeline.valuation.forwards import project
from creditlake.pipeline.valuation.market import Market
from creditlake.pipeline.valuation.rows import as_declared, first_known, note, refuse
from creditlake.pipeline.valuation.tables import COLLATERAL_FORWARDS, COLLATERAL_VALUES
from creditlake.runtime.udfs import stack

TYPES: dict[str, str] = {
    "bank_id": "string",
    **{c.name: c.type for c in (*COLLATERAL_VALUES.columns, *COLLATERAL_FORWARDS.columns)},
    "kind": "string",
    "senior_claims": "double",
    "unusable": "string",
}
"""Both tables in one: a row with `years` is a forward. `unusable` says why it secures nothing."""


@high_rates()
def value_collateral(markets: Mapping[str, Market], rows: pd.DataFrame) -> pd.DataFrame:
    parts: list[pd.DataFrame] = []
    for bank, sent in rows.groupby("bank_id"):
        market = markets[bank]
        today, trends = _as_of_today(sent.reset_index(drop=True), market)
        key = ["bank_id", "collateral_id"]
        parts += project(today, trends, market.riskless, market.settings.collateral, key)
    return as_declared(stack(parts), TYPES)


def _as_of_today(sent: pd.DataFrame, market: Market) -> tuple[pd.DataFrame, np.ndarray]:
    settings = market.settings.collateral
    rows = sent.assign(appraised_value=sent["value"], unusable=None, notes=None)
    appraised = (sent["appraisal_date"] - pd.Timestamp(0)).dt.days.to_numpy(dtype=np.float64)
    today = (pd.Timestamp(market.as_of) - pd.Timestamp(0)).days
    moves, regional = np.full((2, len(rows)), np.nan)
    trends, stale = np.zeros((len(rows), len(settings.horizons))), np.zeros(len(rows), dtype=bool)
    shocks = np.full((len(rows), 2), np.nan)
    for name, places in sent.groupby("region").indices.items():
        if region := market.regions.get(name):
            regional[places], trends[places] = region.volatility, region.trend
            stale[places], shocks[places] = region.is_stale, region.shocks
            if len(region.days):
                then = np.interp(appraised[places], region.days, region.log_levels, left=np.nan)
                moves[places] = region.log_levels[-1] - then
    rows["value"] = (sent["value"] * np.exp(np.nan_to_num(moves))).mask(appraised > today)
    later = "It was appraised after as_of. Send the appraisal of that time."
    refuse(rows, appraised > today, later, "unusable")
    note(rows, np.isnan(moves) & (appraised < today), "No index has moved it since its appraisal.")
    note(rows, stale, "Its index ended over a year before as_of.")
    if settings.forward_band == "historical":
        rows[["lower_shock", "upper_shock"]] = shocks
        note(rows, np.isnan(shocks[:, 0]), "No index gives it a historical band, so it is normal.")

    sources = {
        "own": sent["volatility"].to_numpy(dtype=np.float64),
        "region": np.hypot(regional, settings.specific_volatility),
        "assumed": np.full(len(rows), settings.volatility, dtype=np.float64),
    }
    rows["volatility"], rows["volatility_source"] = first_known(sources)
    none = (
        "It has no volatility, nor a region whose index gives one. Send either, or set "
        "valuation.collateral.volatility."
    )
    refuse(rows, rows["volatility"].isna(), none, "unusable")
    known = rows["volatility"].dropna()
    rows["band"] = pd.Series(volatility_band(known, market.band_limits), known.index, object)
    note(rows, sent["carry"].isna() & (settings.carry is None), "It has no carry, so 0 is used.")
    rows = rows.fillna({"carry": settings.flat_carry, "senior_claims": 0})
    return rows.assign(reason=rows["unusable"]).drop(columns="appraisal_date"), trends
