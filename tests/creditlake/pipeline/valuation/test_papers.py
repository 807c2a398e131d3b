"""Knop's historical band, rent yields by horizon and simulated defaults, from their settings."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcore.valuation import secured_loan_value
from creditlake.pipeline.runner import run_jobs
from tests.deliveries import deliver
from tests.lakes import configure, stored

pytestmark = pytest.mark.spark

# Mostly small gains, and every fifth quarter a fall: far from normal.
RETURNS = np.resize([0.02, 0.01, 0.02, 0.01, -0.05], 40)
RENTS = {3: 0.0325, 5: 0.033, 10: 0.0355, 20: 0.038}
SPREADS = {3: 0.019, 5: 0.023, 10: 0.03, 20: 0.037}
INDEX = pd.DataFrame(
    {
        "region": "north",
        "date": pd.date_range(end="2024-12-31", periods=41, freq="QE"),
        "value": 100 * np.exp(np.r_[0, RETURNS.cumsum()]),
    }
)
FILES = {
    "price_indices.csv": INDEX.to_csv(index=False),
    "collateral.csv": "collateral_id,value,region,volatility,carry,loan_id\n"
    "flat,100,north,,,\nown,100,north,,0.01,\nfield,100,,0.2,,L\n",
    "loans.csv": "loan_id,balance,maturity_date,interest_rate,repayment,payments_per_year\n"
    "L,90,2032-06-30,0,rolled_up,1\n",
    "cds_quotes.csv": "issuer,date,years,spread\nacme,2024-12-31,1,0.03\nacme,2024-12-31,5,0.09\n",
}


def ran(folder, files, **valuation):
    deliver(folder, "alpha", files)
    conf = configure(folder, valuation={"discount_rate": 0, **valuation})
    run_jobs(conf, ["ingest", "realised", "parameters", "valuation"], lambda _: None)
    return conf


@pytest.fixture(scope="module")
def conf(tmp_path_factory):
    collateral = {"forward_band": "historical", "trend": "none", "horizons": list(RENTS)}
    return ran(
        tmp_path_factory.mktemp("papers"),
        FILES,
        methods=["closed_form"],
        collateral=collateral | {"carry": RENTS, "financing_spread": SPREADS},
        credit={"ratings": {"B": 0.03}, "simulated_defaults": 4000},
    )


def forwards(conf, name):
    return stored(conf, "collateral_forwards", collateral_id=name)


def test_the_band_takes_its_ends_from_the_returns_themselves(conf):
    # A fifth of the returns are the fall and two fifths the larger gain, which hold both ends.
    down, up = 2 * (np.array([-0.05, 0.02]) - RETURNS.mean())
    for rows in (stored(conf, "region_forwards"), forwards(conf, "flat")):
        spans = np.sqrt(rows["years"])
        assert list(np.log(rows["lower"] / rows["centre"]) / spans) == pytest.approx([down] * 4)
        assert list(np.log(rows["upper"] / rows["centre"]) / spans) == pytest.approx([up] * 4)
    region = stored(conf, "region_values").iloc[0]
    assert region["lower_shock"] * region["volatility"] == pytest.approx(down)


def test_a_property_without_an_index_keeps_the_normal_band_with_a_note(conf):
    row = forwards(conf, "field").iloc[0]
    assert row["lower"] / row["centre"] == pytest.approx(np.exp(-0.2 * 3**0.5))
    notes = stored(conf, "collateral_values", collateral_id="field")["notes"].item()
    assert "so it is normal" in notes


def test_rents_by_horizon_give_the_centres_of_knops_table_4(conf):
    rows = forwards(conf, "flat")
    assert list(rows["carry"]) == list(RENTS.values())
    trend = np.exp(np.array([0.0084, 0.0083, 0.0079, 0.0073]) * rows["years"])
    assert list(22.64 * rows["forward"] * trend) == pytest.approx([2229, 2244, 2318, 2567], abs=1.5)
    assert list(forwards(conf, "own")["carry"]) == [0.01] * 4


def test_a_loan_takes_the_rent_until_its_maturity(conf):
    years = 2738 / 365
    carry = 0.033 + 0.0025 * (years - 5) / 5
    expected = secured_loan_value(100, 90, rate=0, carry=carry, volatility=0.2, years=years).value
    assert stored(conf, "loan_values")["value"].item() == pytest.approx(expected)


def test_simulated_times_follow_their_hazard_curve(conf):
    rated, swaps = (stored(conf, "simulated_defaults", source=kind) for kind in ("rating", "cds"))
    assert list(rated["draw"]) == list(range(1, 4001))
    hazard = -np.log(0.97)
    assert list(rated["years"]) == pytest.approx(list(np.log(1 / rated["survival"]) / hazard))
    assert stats.kstest(rated["years"], stats.expon(scale=1 / hazard).cdf).pvalue > 0.01
    for step in stored(conf, "hazard_curves", source="cds").itertuples():
        assert (swaps["years"] > step.years).mean() == pytest.approx(step.survival, abs=0.025)
    assert abs(np.corrcoef(rated["survival"], swaps["survival"])[0, 1]) < 0.05


def test_a_second_hazard_is_stored_and_warned_of(tmp_path):
    bond = "bond_id,issuer,date,maturity_date,coupon,price\nB,frail,2024-12-31,2054-12-31,0.01,39\n"
    conf = ran(tmp_path, {"bonds.csv": bond}, discount_rate=0.03)
    row = stored(conf, "hazard_curves").iloc[0]
    assert [row["hazard"], row["other_hazard"]] == pytest.approx([0.12, 0.31], abs=0.01)
    assert "two_hazards" in set(stored(conf, "warnings")["code"])
    assert stored(conf, "simulated_defaults").empty
