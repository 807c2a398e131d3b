import numpy as np
import pandas as pd
import pytest

from creditcore import high_rates
from creditcore.curves import ZeroCurve, coupon_bonds, flat_curve
from creditcore.ratings import HazardCurve, hazards_from_bonds, hazards_from_cds

CURVE = flat_curve(0.03)


def par_spread(hazards, curve, tenor, recovery=0.4):
    """By brute force, with a default possible every half hour or so."""
    grid = np.linspace(0, tenor, int(tenor * 20_000) + 1)
    middle, quarters = (grid[1:] + grid[:-1]) / 2, np.arange(1, 4 * tenor + 1) / 4
    paid = -np.diff(hazards.survival(grid)) * curve.discount(middle)
    premiums = hazards.survival(quarters) @ curve.discount(quarters) / 4 + paid @ (middle % 0.25)
    return (1 - recovery) * paid.sum() / premiums


def test_pfizers_survival_curve_is_reproduced(shared):
    rows = pd.read_csv(shared / "reference" / "cds_pfizer.csv")
    tenors, published = rows["tenor_years"], rows["published_survival_pct"].to_numpy()
    curve = ZeroCurve(tenors, np.expm1(rows["usd_rate"]))
    monthly = hazards_from_cds(tenors, rows["spread"], curve, convention="monthly")
    assert 100 * monthly.survival(tenors) == pytest.approx(published, abs=0.005)
    assert 100 * monthly.hazards == pytest.approx(rows["published_hazard_pct"], abs=0.005)


def test_unicredits_swaps_are_repriced_at_negative_rates(shared):
    tenors, rates, spreads = pd.read_csv(shared / "reference" / "cds_unicredit.csv").to_numpy().T
    curve = ZeroCurve(tenors, rates)
    hazards = hazards_from_cds(tenors, spreads, curve)
    assert [par_spread(hazards, curve, t) for t in tenors] == pytest.approx(spreads, rel=1e-5)


@pytest.mark.parametrize("true", [[2.5, 0.9, 0.3], [0.2, 0, 0.05], [9, 4, 4], [0, 0, 0.01]])
@high_rates()
def test_inverted_high_and_unsorted_quotes_give_back_their_hazards(true):
    tenors = np.array([0.5, 1, 3])
    spreads = np.array([par_spread(HazardCurve(tenors, true), CURVE, t) for t in tenors])
    spreads[1] *= 1 + 1e-7  # the brute force is not exact, and a zero hazard has no room
    found = hazards_from_cds(tenors[[2, 0, 1]], spreads[[2, 0, 1]], CURVE)
    assert found.hazards == pytest.approx(true, rel=2e-3, abs=1e-6)


def test_the_papers_convention_has_a_closed_form_for_flat_spreads():
    found = hazards_from_cds([1, 5], [0.03, 0.03], CURVE, 0.25, convention="period_end")
    assert found.hazards == pytest.approx(4 * np.log1p(0.03 / 4 / 0.75), rel=1e-10)


@pytest.mark.parametrize(
    ("tenors", "spreads", "message"),
    [
        ([1, 5], [0.10, 0.01], "at 5 years .* would be negative"),
        ([1, 5], [0.01, 0.9], "at 5 years is more than even a certain default"),
        ([1, 1], [0.01, 0.02], "one spread a tenor"),
    ],
)
def test_quotes_that_no_hazard_fits_are_named(tenors, spreads, message):
    with pytest.raises(ValueError, match=message):
        hazards_from_cds(tenors, spreads, CURVE)


def test_a_bond_gives_back_its_hazard():
    decay = np.log(1.03) + 0.07
    price = [
        sum(5 * np.exp(-decay * t) for t in range(1, years + 1))
        + 100 * np.exp(-decay * years)
        + 30 * 0.07 / decay * (1 - np.exp(-decay * years))
        for years in (7, 2)
    ]
    found = hazards_from_bonds(coupon_bonds([7, 2], 0.05, price=price), CURVE, recovery=0.3)
    assert found.hazards == pytest.approx(0.07, rel=1e-9)
    with pytest.raises(ValueError, match="below what the riskless curve"):
        hazards_from_bonds(coupon_bonds(3, 0.02, price=100), CURVE)
    with pytest.raises(ValueError, match="lower the recovery"):
        hazards_from_bonds(coupon_bonds(3, 0.02, price=20), CURVE)


@pytest.mark.parametrize(
    ("pd_", "hazard", "years"), [(0.0156, 1.5723, 63.60), (0.26, 30.1105, 3.32)]
)
def test_knops_ratings(pd_, hazard, years):
    curve = HazardCurve.from_pd(pd_)
    assert round(100 * curve.hazards[0], 4) == hazard
    assert round(curve.mean_time_to_default, 2) == years
    assert curve.default_probability(1) == pytest.approx(pd_)


def test_the_time_to_default_inverts_survival():
    curve = HazardCurve([50, 10, 20, 60], [0.02, 0.01, 0, 0.03])
    assert curve.survival(70) == pytest.approx(np.exp(-0.1 - 0.6 - 0.6))
    years = [0, 3, 35, 200]
    assert curve.time_to_default(curve.survival(years)) == pytest.approx(years)
    levels = (np.arange(200_000) + 0.5) / 200_000
    assert curve.time_to_default(levels).mean() == pytest.approx(curve.mean_time_to_default, 1e-5)


def test_a_default_that_may_never_come():
    curve = HazardCurve([1, 2], [0.1, 0])
    assert curve.mean_time_to_default == curve.time_to_default(0.5) == np.inf
