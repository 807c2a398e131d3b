"""Forward values of collateral, the trend that adjusts them, and the sustainable value."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.special import ndtr

from creditcore._arrays import Floats, checked, number, same_index, vector, whole
from creditcore._rates import volatilities, yearly
from creditcore.valuation._volatility import in_time_order


@dataclass(frozen=True)
class Trend:
    """A polynomial in the years after the last level, lowest power first."""

    coefficients: tuple[float, ...]
    r_squared: float

    def rate(self, years: ArrayLike) -> Floats:
        """The continuous yearly rate at which the trend grows from the last level's date."""
        years = checked("years", years, low=1e-6)
        line = Polynomial(self.coefficients)
        if line(np.linspace(0, years.max(), 200)).min() <= 0:
            raise ValueError(
                f"The trend falls to zero within {years.max():g} years. Use a shorter horizon, "
                "another trend, or none."
            )
        return np.asarray(np.log(line(years) / line(0)) / years)


def fit_trend(years: ArrayLike, levels: ArrayLike, degree: int = 1) -> Trend:
    """The least-squares line through the levels, or with `degree` 2 the parabola."""
    years, levels = in_time_order(years, levels)
    degree = whole("degree", degree)
    if degree not in (1, 2) or len(years) <= degree:
        raise ValueError("A trend has degree 1 or 2, and needs more levels than that.")
    since, spread = years - years[-1], levels.std()
    coefficients = np.polynomial.polynomial.polyfit(since, levels, degree)
    left = (levels - Polynomial(coefficients)(since)).std()
    explained = 1 - (left / spread) ** 2 if spread > 1e-12 * levels.max() else 1.0
    return Trend(tuple(coefficients.tolist()), float(explained))


@dataclass(frozen=True, eq=False)
class ForwardValues:
    """The first four have the horizons as their last axis. `forward` leaves out the trend."""

    forward: Floats
    centre: Floats
    lower: Floats
    upper: Floats
    prudent_value: Floats
    """The mean of `lower` over the horizons."""

    sustainable_value: Floats
    """The same, but no more than today's value."""


def forward_values(
    value: ArrayLike,
    years: ArrayLike,
    *,
    rate: ArrayLike,
    carry: ArrayLike = 0,
    volatility: ArrayLike = 0,
    trend: ArrayLike = 0,
    deviations: float = 1,
    band: Literal["lognormal", "flat"] = "lognormal",
    shocks: tuple[ArrayLike, ArrayLike] | None = None,
) -> ForwardValues:
    """Today's `value`, one or an array, at each of `years`, with a band of ε `deviations`.

        lognormal   value·exp((r + trend − q − σ²/2)·T ± εσ√T), Knop's equation (42)
        flat        value·exp((r + trend − q)·T ± εσ), the less prudent one of his table 4

    Rates are continuous. They and `volatility` broadcast against (values, years), so a list is one
    a horizon and a column one a value. A Series that has the index of `value` is one a value too.
    `shocks`, from `historical_shocks`, gives ε below and above in place of ∓`deviations`.
    """
    if band not in ("lognormal", "flat"):
        raise ValueError(f"band must be 'lognormal' or 'flat', not {band!r}.")
    horizons, years = years, vector("years", years, low=0)
    today = checked("value", value, low=0)

    def term(name: str, given: Any) -> Any:
        if getattr(given, "ndim", 0) == 2:
            same_index(value=value, **{name: given})
        elif isinstance(given, pd.Series) and isinstance(value, pd.Series):
            if len(given) == len(value) != len(years):
                same_index(value=value, **{name: given})
                return given.to_frame()
            if len(given) == len(value) > 1 and given.index.isin(value.index).all():
                raise ValueError(
                    f"{name} may be one a value or one a horizon. Pass a frame of one column for "
                    "the first, or a list for the second."
                )
        if np.shape(given) == years.shape:
            same_index(years=horizons, **{name: given})
        return given

    sigma = volatilities("volatility", term("volatility", volatility))
    growth = yearly("rate", term("rate", rate)) - yearly("carry", term("carry", carry))
    forward, drift = (
        today[..., None] * np.exp(growth * years),
        checked("trend", term("trend", trend)),
    )
    reach = checked("deviations", deviations, low=0)
    down, up = (-reach, reach) if shocks is None else (checked("shocks", s) for s in shocks)
    if band == "lognormal":
        drift, sigma = drift - sigma**2 / 2, sigma * np.sqrt(years)
    centre = forward * np.exp(drift * years)
    lower = centre * np.exp(down * sigma)
    prudent = lower.mean(axis=-1)
    return ForwardValues(
        forward, centre, lower, centre * np.exp(up * sigma), prudent, np.minimum(prudent, today)
    )


def historical_shocks(returns: ArrayLike, deviations: float = 1) -> tuple[float, float]:
    """The ε of equation (42) below and above, from the returns' own distribution.

    They are the quantiles of the standardised returns at the chances Φ(∓`deviations`), which is
    where a normal distribution has ∓`deviations` themselves.
    """
    returns, tail = vector("returns", returns), ndtr(-number("deviations", deviations, low=0))
    if len(returns) * tail < 1 or np.ptp(returns) == 0:
        raise ValueError(
            f"A band of {float(deviations):g} deviations needs {np.ceil(1 / tail):,.0f} returns "
            f"that vary, and there are {len(returns)}. Use fewer deviations, or a normal band."
        )
    down, up = np.quantile((returns - returns.mean()) / returns.std(ddof=1), [tail, 1 - tail])
    return float(down), float(up)


def rate_by_horizon(years: ArrayLike, yields: Mapping[float, float]) -> Floats:
    """A rent yield or spread until each of `years`: linear between horizons, and flat outside."""
    horizons = vector("the horizons of yields", list(dict(yields)), low=0)
    rates, order = yearly("yields", list(dict(yields).values())), np.argsort(horizons)
    if not 0 < len(np.unique(horizons)) == len(horizons):
        raise ValueError("yields needs one or more horizons, each given once.")
    return np.asarray(np.interp(checked("years", years, low=0), horizons[order], rates[order]))
