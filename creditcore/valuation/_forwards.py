"""Forward values of collateral, the trend that adjusts them, and the sustainable value."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, whole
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
) -> ForwardValues:
    """Today's `value`, one or an array, at each of `years`, with a band of ε `deviations`.

        lognormal   value·exp((r + trend − q − σ²/2)·T ± εσ√T), Knop's equation (42)
        flat        value·exp((r + trend − q)·T ± εσ), the less prudent one of his table 4

    Rates are continuous. They and `volatility` broadcast against (values, years).
    """
    if band not in ("lognormal", "flat"):
        raise ValueError(f"band must be 'lognormal' or 'flat', not {band!r}.")
    today, years = checked("value", value, low=0), np.atleast_1d(checked("years", years, low=0))
    sigma = checked("volatility", volatility, low=0)
    forward = today[..., None] * np.exp((checked("rate", rate) - checked("carry", carry)) * years)
    width = checked("deviations", deviations, low=0) * sigma
    drift = checked("trend", trend)
    if band == "lognormal":
        drift, width = drift - sigma**2 / 2, width * np.sqrt(years)
    centre = forward * np.exp(drift * years)
    lower = centre * np.exp(-width)
    prudent = lower.mean(axis=-1)
    return ForwardValues(
        forward, centre, lower, centre * np.exp(width), prudent, np.minimum(prudent, today)
    )
