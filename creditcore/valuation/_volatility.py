"""The volatility of a price index, and its band."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from creditcore._arrays import Floats, checked, same_index, same_length, whole
from creditcore._rates import volatilities, yearly

_LEAST_DEVIATION = 1e-9
_BREAK_DEVIATIONS = 10
_LAST_YEAR = 9999


@dataclass(frozen=True, eq=False)
class HistoricalVolatility:
    """`growth` and `volatility` are yearly, and NaN for `too_short` and `scale_break`.

    `returns` are log returns of one `period`; one that spans a gap is scaled down to that.
    """

    outcome: Literal["ok", "constant", "too_short", "scale_break"]
    growth: float
    volatility: float
    period: float
    returns: Floats
    missing_periods: int


def historical_volatility(
    years: ArrayLike, levels: ArrayLike, min_returns: int = 8
) -> HistoricalVolatility:
    """The sample deviation of log returns, each of whose variance grows with the time it spans.

    A level that is half or twice the one before, and ten robust deviations off, is taken for a
    change of unit or base: a `scale_break`.
    """
    years, levels = in_time_order(years, levels)
    spans, returns = np.diff(years), np.diff(np.log(levels))
    if len(returns) == 0:
        return HistoricalVolatility("too_short", np.nan, np.nan, np.nan, returns, 0)
    period = float(np.quantile(spans, 0.5, method="lower"))
    missing = int(np.maximum(np.round(spans / period) - 1, 0).sum())
    typical = np.abs(returns - np.median(returns / spans) * spans) / np.sqrt(spans)
    # Three returns are the fewest among which one can stand out.
    far = (typical > _BREAK_DEVIATIONS * 1.4826 * np.median(typical) + 1e-9) | (len(returns) < 3)
    if (far & (np.abs(returns) > np.log(2) - 1e-9)).any():
        return HistoricalVolatility("scale_break", np.nan, np.nan, period, returns[:0], missing)
    growth = float(returns.sum() / spans.sum())
    shocks = (returns - growth * spans) / np.sqrt(spans)
    scaled = growth * period + shocks * np.sqrt(period)
    if len(returns) < max(whole("min_returns", min_returns), 2):
        return HistoricalVolatility("too_short", np.nan, np.nan, period, scaled, missing)
    volatility = float(np.sqrt(shocks @ shocks / (len(shocks) - 1)))
    if volatility < _LEAST_DEVIATION:
        return HistoricalVolatility("constant", growth, 0.0, period, 0 * scaled, missing)
    return HistoricalVolatility("ok", growth, volatility, period, scaled, missing)


def in_time_order(years: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
    same_index(years=years, levels=levels)
    years, levels = checked("years", years), checked("levels", levels, low=1e-300)
    same_length(years=years, levels=levels)
    if years.size and years.min() > _LAST_YEAR:
        raise ValueError(
            f"years begins at {years.min():.0f}, so it seems to hold dates or days. Pass years, "
            "as in 2023.25."
        )
    order = np.argsort(years)
    if (np.diff(years[order]) == 0).any():
        raise ValueError("Two levels share a date. Pass one series, with one level a date.")
    return years[order], levels[order]


def volatility_band(
    volatility: ArrayLike, limits: tuple[float, float] = (0.0565, 0.0635)
) -> NDArray[np.str_]:
    """`low`, `medium` (from one limit to the other) or `high`. The default limits are Knop's."""
    volatility, (low, high) = volatilities("volatility", volatility), yearly("limits", limits)
    checked("the upper limit", high, low=low)
    return np.select([volatility < low, volatility > high], ["low", "high"], "medium")
