import numpy as np
import pytest
from scipy.stats import norm

from creditcore.ratings import (
    altman_z,
    altman_zone,
    default_point,
    expected_default_frequency,
    merton,
)

ACCOUNTS = {
    "working_capital": 20,
    "retained_earnings": -30,
    "ebit": 10,
    "sales": 300,
    "total_assets": 200,
    "market_equity": 60,
    "total_liabilities": 120,
}


def test_altman_s_z_and_its_zones():
    assert altman_z(**ACCOUNTS) == pytest.approx(0.12 - 0.21 + 0.165 + 0.3 + 1.4985)
    assert altman_zone([1.8, 1.81, 2.99, 3]).tolist() == ["distress", "grey", "grey", "safe"]
    with pytest.raises(ValueError, match="total_assets must be above zero"):
        altman_z(**ACCOUNTS | {"total_assets": 0})


def test_merton_s_textbook_firm():
    firm = merton(equity=3, equity_volatility=0.8, debt=10, rate=0.05)
    found = [firm.assets, firm.asset_volatility, firm.pd]
    assert found == pytest.approx([12.39539, 0.21230, 0.12697], abs=5e-6)
    assert firm.kmv_distance == pytest.approx(2.39539 / (12.39539 * 0.21230), rel=1e-4)


def test_the_assets_found_price_the_equity_from_sound_firms_to_wrecks():
    rng = np.random.default_rng(0)
    equity, swings, years = 10 ** rng.uniform([-5, -2.5, -2], [6, 0.69, 2], (3000, 3)).T
    rate = rng.uniform(-0.02, 0.1, 3000)
    firm = merton(equity, swings, 1, rate, years, drift=0.07)
    spread = firm.asset_volatility * np.sqrt(years)
    d1 = (np.log(firm.assets) + rate * years) / spread + spread / 2
    held = firm.assets * norm.cdf(d1)
    assert held - np.exp(-rate * years) * norm.cdf(d1 - spread) == pytest.approx(equity, rel=1e-6)
    assert held * firm.asset_volatility / equity == pytest.approx(swings, rel=1e-6)
    grown = np.log(firm.assets) + 0.07 * years - spread**2 / 2
    assert firm.pd == pytest.approx(norm.cdf(-grown / spread), abs=1e-6)


def test_no_firms_give_no_figures_and_a_volatility_in_percent_is_refused():
    assert merton([], [], [], 0.03).pd.shape == (0,)
    with pytest.raises(ValueError, match="equity_volatility"):
        merton(3, 80, 10, 0.05)


def test_kmv_s_default_point_and_frequencies():
    assert default_point(6, 8) == 10
    found = expected_default_frequency([-1, 1, 2, 9], {3: 0.001, 1: 0.1})
    assert found == pytest.approx([0.1, 0.1, 0.01, 0.001])
    with pytest.raises(ValueError, match="PDs that fall"):
        expected_default_frequency(2, {1: 0.01, 2: 0.1})
