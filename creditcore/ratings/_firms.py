"""A firm's risk from its accounts (Altman 1968) or its share price (Merton 1974, and KMV)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr, ndtr

from creditcore._arrays import AS_FRACTION, Floats, checked, paired

ZONES = ("safe", "grey", "distress")
MOST_VOLATILITY = 5.0
"""A yearly volatility above this was surely given in percent."""


def _positive(name: str, values: ArrayLike, high: float = np.inf) -> Floats:
    array = checked(name, values, 0, high)
    if (array == 0).any():
        raise ValueError(f"{name} must be above zero. Leave out the firms that have none.")
    return array


def altman_z(
    *,
    working_capital: ArrayLike,
    retained_earnings: ArrayLike,
    ebit: ArrayLike,
    sales: ArrayLike,
    total_assets: ArrayLike,
    market_equity: ArrayLike,
    total_liabilities: ArrayLike,
) -> Floats:
    """Z = (1.2 working_capital + 1.4 retained_earnings + 3.3 ebit + 0.999 sales) / total_assets
    + 0.6 market_equity / total_liabilities
    """
    paired(
        working_capital=working_capital,
        retained_earnings=retained_earnings,
        ebit=ebit,
        sales=sales,
        total_assets=total_assets,
        market_equity=market_equity,
        total_liabilities=total_liabilities,
    )
    weighted = (
        1.2 * checked("working_capital", working_capital)
        + 1.4 * checked("retained_earnings", retained_earnings)
        + 3.3 * checked("ebit", ebit)
        + 0.999 * checked("sales", sales, low=0)
    )
    equity = checked("market_equity", market_equity, low=0)
    cover = equity / _positive("total_liabilities", total_liabilities)
    return weighted / _positive("total_assets", total_assets) + 0.6 * cover


def altman_zone(z: ArrayLike) -> NDArray[np.object_]:
    """`distress` below 1.81, `safe` above 2.99, and `grey` between."""
    scores = checked("z", z)
    return np.asarray(np.array(ZONES, dtype=object)[1 * (scores <= 2.99) + (scores < 1.81)], object)


def default_point(short_term_debt: ArrayLike, long_term_debt: ArrayLike) -> Floats:
    """KMV's: the short-term debt and half of the long-term."""
    paired(short_term_debt=short_term_debt, long_term_debt=long_term_debt)
    short = checked("short_term_debt", short_term_debt, low=0)
    return short + checked("long_term_debt", long_term_debt, low=0) / 2


@dataclass(frozen=True)
class Firm:
    assets: Floats
    asset_volatility: Floats
    distance: Floats
    """(ln(assets / debt) + (drift − σ²/2)·years) / (σ√years)."""

    pd: Floats
    """N(−distance): of default at the end of `years`."""

    kmv_distance: Floats
    """(assets − debt) / (assets × σ)."""


def merton(
    equity: ArrayLike,
    equity_volatility: ArrayLike,
    debt: ArrayLike,
    rate: ArrayLike,
    years: ArrayLike = 1,
    drift: ArrayLike | None = None,
) -> Firm:
    """The assets A and their volatility σ for which equity is a call struck at the debt:

        equity = A·N(d₁) − debt·e^(−rate·years)·N(d₂)        equity_volatility × equity = σ·A·N(d₁)

    Rates are continuous. Without a `drift` of the assets the PD is the risk-neutral one.
    """
    from scipy.optimize.elementwise import find_root

    paired(
        equity=equity,
        equity_volatility=equity_volatility,
        debt=debt,
        rate=rate,
        years=years,
        drift=drift,
    )
    interest, term, owed = (
        checked("rate", rate, -1, 1),
        _positive("years", years),
        _positive("debt", debt),
    )
    strike = owed * np.exp(-interest * term)
    cover = _positive("equity", equity) / strike
    most = _positive("equity_volatility", equity_volatility)
    if (most > MOST_VOLATILITY).any():
        raise ValueError(f"equity_volatility is above {MOST_VOLATILITY:.0%} a year. {AS_FRACTION}")
    most = most * np.sqrt(term)

    # The two equations give σ√years and A from d₂, which leaves one unknown.
    def implied(d2: Floats, cover: Floats, most: Floats) -> tuple[Floats, Floats]:
        held = cover + ndtr(d2)
        spread = most * cover / held
        return np.log(held) - log_ndtr(d2 + spread), spread

    def excess(d2: Floats, cover: Floats, most: Floats) -> Floats:
        log_assets, spread = implied(d2, cover, most)
        return log_assets - spread * (d2 + spread / 2)

    least = most * cover / (1 + cover)
    ends = np.minimum(np.log(cover), 0) / least - most - 1, np.log1p(cover) / least + 1
    root = find_root(excess, ends, args=(cover, most))
    if not np.all(root.success):
        raise ValueError("Merton's equations have no solution. Give equity and debt in one unit.")
    log_assets, spread = implied(root.x, cover, most)
    assets, volatility = strike * np.exp(log_assets), spread / np.sqrt(term)
    premium = 0 if drift is None else checked("drift", drift, -1, 1) - interest
    distance = root.x + premium * term / spread
    return Firm(assets, volatility, distance, ndtr(-distance), (1 - owed / assets) / volatility)


def expected_default_frequency(distance: ArrayLike, frequencies: Mapping[float, float]) -> Floats:
    """The PD at each KMV distance, log-linear between those of `frequencies` and flat beyond."""
    points = checked("distances", list(dict(frequencies)))
    pds = _positive("frequencies", list(dict(frequencies).values()), 1)[np.argsort(points)]
    points = np.sort(points)
    if len(pds) < 2 or (np.diff(pds) > 0).any():
        raise ValueError("frequencies needs two distances or more, and PDs that fall with them.")
    return np.asarray(np.exp(np.interp(checked("distance", distance), points, np.log(pds))))
