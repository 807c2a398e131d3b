import pytest

from creditcore.portfolio import (
    defaulted_capital,
    floored_inputs,
    irb_capital,
    irb_correlation,
    output_floor,
    standardised_weight,
)


def test_published_risk_weights():
    weights = 1250 * irb_capital("corporate", [0.01, 0.0005, 0.0005], 0.4, turnover=[50, 50, 5])
    assert weights == pytest.approx([82.06, 17.47, 13.69], abs=0.005)
    assert 1250 * irb_capital("residential_mortgage", 0.0005, 0.45) == pytest.approx(6.23, abs=5e-3)


def test_a_large_financial_firm_has_a_quarter_more_correlation():
    usual, large = irb_correlation("corporate", 0.01, large_financial=[False, True])
    assert large == pytest.approx(1.25 * usual)
    usual, large = irb_capital("corporate", 0.01, 0.45, large_financial=[False, True])
    assert 1.2 < large / usual < 1.35


@pytest.mark.parametrize(
    ("asset_class", "terms", "pd", "lgd"),
    [
        ("corporate", {}, 0.0005, 0.25),
        ("corporate", {"collateral": "financial", "secured_share": 0.6}, 0.0005, 0.1),
        ("corporate", {"collateral": "property", "secured_share": 1}, 0.0005, 0.1),
        ("other_retail", {"secured_share": 0.5}, 0.0005, 0.225),
        ("other_retail", {}, 0.0005, 0.3),
        ("qualifying_revolving", {"secured_share": 1}, 0.001, 0.5),
        ("qualifying_revolving", {"transactor": True}, 0.0005, 0.5),
        ("residential_mortgage", {}, 0.0005, 0.05),
    ],
)
def test_input_floors(asset_class, terms, pd, lgd):
    found = floored_inputs(
        asset_class, [0, 0.02], [0, 0.7], [100, 190], drawn=100, undrawn=100, **terms
    )
    assert [*found.pd, *found.lgd] == pytest.approx([pd, 0.02, lgd, 0.7])
    assert [*found.ead, found.standardised_ead] == [120, 190, 140]


def test_standardised_weights():
    home, ltv = "residential_mortgage", [0.3, 0.5, 0.51, 0.6, 0.8, 0.9, 1, 1.01]
    assert (100 * standardised_weight(home, ltv=ltv)) == pytest.approx(
        [20, 20, 25, 25, 30, 40, 50, 70]
    )
    split = standardised_weight(home, ltv=[0.7, 0.4], loan_splitting=True)
    assert split * [70_000, 40_000] == pytest.approx([22_250, 8_000])
    assert standardised_weight(home) == standardised_weight("other_retail") == 0.75
    assert standardised_weight("qualifying_revolving", transactor=True) == 0.45
    assert standardised_weight("corporate", turnover=[20, 50]).tolist() == [0.85, 1]
    assert standardised_weight("corporate", provisioned=[0.1, 0.2, 1.1]) == pytest.approx(
        [1.35, 0.8, 0]
    )
    assert standardised_weight(home, provisioned=0.1) == 0.9


def test_capital_in_default_and_the_output_floor():
    assert defaulted_capital([0.5, 0.3], 0.4) == pytest.approx([0.1, 0])
    assert output_floor([76, 110], 140) == pytest.approx([101.5, 110])
