import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from creditcore.portfolio import discounted_expected_loss, irb_capital


def test_every_risk_weight_of_basel_annex_5(shared):
    table = pd.read_csv(shared / "reference" / "irb_risk_weights.csv")
    assert table["asset_class"].nunique() == 4
    for kind, rows in table.groupby("asset_class"):
        terms = {"maturity": rows["maturity_years"], "turnover": rows["turnover_eur_m"]}
        capital = irb_capital(kind, rows["pd"], rows["lgd"], **terms if kind == "corporate" else {})
        assert 1250 * capital == pytest.approx(rows["risk_weight_pct"].to_numpy(), abs=0.01)


def test_maturity_and_the_ends_of_the_pd_scale():
    # Basel II, annex 5: 92.32% at a PD of 1%, an LGD of 45% and 2.5 years.
    short, usual, long = 12.5 * irb_capital("corporate", [0.01] * 3, 0.45, maturity=[1, 2.5, 5])
    slope = (0.11852 + 0.05478 * np.log(100)) ** 2
    assert usual == pytest.approx(0.9232, abs=1e-4)
    assert (short, long) == pytest.approx((usual * (1 - 1.5 * slope), usual * (1 + 2.5 * slope)))
    assert irb_capital("corporate", [0, 1], 0.45).tolist() == [0, 0]
    assert irb_capital("corporate", 0.01, 0.45, maturity=[1, 5]) * 12.5 == pytest.approx(
        [short, long]
    )
    with pytest.raises(ValueError, match="floor"):
        irb_capital("corporate", 2e-6, 0.45)
    with pytest.raises(ValueError, match="one of corporate"):
        irb_capital("sovereign", 0.01, 0.45)


@pytest.mark.parametrize("rate", [0.0, 0.05, 0.05 + 1e-14, 0.2])
def test_the_discounted_expected_loss_against_its_integral(rate):
    factor = integrate.quad(lambda t: np.exp(rate * t) * np.exp(-0.05 * t), 0, 1)[0]
    assert discounted_expected_loss(0.02, 0.4, 1000, rate, 0.05) == pytest.approx(8 * factor)
