"""The simulation, the tree and the closed form, against each other and published values."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from creditcore.curves import ZeroCurve, flat_curve
from creditcore.valuation import (
    Collateral,
    Enforcement,
    LocalVolatility,
    SecuredLoan,
    longstaff_schwartz,
    repayment_schedule,
    secured_loan_value,
    trinomial_tree,
)

CURVE = flat_curve(np.expm1(0.03))
HOUSE = Collateral(80, 0.2, carry=0.01, senior=15)
SKEW = LocalVolatility([0, 3], [0.6, 1, 1.4], [[1.8, 1, 0.6], [1.2, 0.7, 0.5]])
MORTGAGE = SecuredLoan(
    repayment_schedule(100, 10, 0.04, "annuity", 2),
    [Collateral(125, 0.2, carry=0.03, senior=5)],
    ZeroCurve([1, 10], [0.02, 0.035]),
)


def zero_coupon(*collateral, **terms):
    """60 due in two years."""
    schedule = repayment_schedule(60, 2, 0, "rolled_up", 4)
    return SecuredLoan(schedule, collateral, CURVE, **{"early_default": False} | terms)


def closed_form(**changes):
    terms = {"collateral": 80, "claim": 60, "senior": 15, "carry": 0.01, "volatility": 0.2}
    return secured_loan_value(rate=0.03, years=2, **terms | changes)


def assert_agree(found, value, largest_error):
    assert found.value == pytest.approx(value, abs=3 * found.standard_error)
    assert 0 < found.standard_error < largest_error


def as_loan(put):
    """A loan that pays the riskless rate, and always owes the strike, is a bond less that put."""
    growth = np.exp(put.rate / 50)
    schedule = repayment_schedule(
        put.strike / growth, put.maturity, 50 * (growth - 1), "bullet", 50
    )
    return SecuredLoan(schedule, [Collateral(put.spot, put.sigma)], flat_curve(np.expm1(put.rate)))


def test_the_bermudan_puts_of_longstaff_and_schwartz(shared):
    for put in pd.read_csv(shared / "reference" / "bermudan_puts.csv").itertuples():
        loan, compiled = as_loan(put), put.Index % 7 > 0
        tree = trinomial_tree(loan, compiled=compiled)
        simulated = longstaff_schwartz(loan, 20_000, put.Index, compiled=compiled)
        # Their finite differences are themselves up to 0.0055 off for the long, volatile puts.
        assert tree.riskless_value - tree.value == pytest.approx(put.fd_american, abs=0.006)
        assert_agree(simulated, tree.value, 0.025)
        european = trinomial_tree(replace(loan, early_default=False), compiled=compiled)
        assert european.expected_loss == pytest.approx(put.european, abs=0.002)


@pytest.mark.parametrize(("cost", "recourse"), [(0, 0), (0.15, 0.4)])
def test_all_three_agree_without_early_exercise(cost, recourse):
    loan = zero_coupon(HOUSE, enforcement=Enforcement(cost, recourse=recourse))
    exact = closed_form(cost=cost, recourse=recourse)
    value, loss = exact.value, exact.expected_loss * exact.discount_factor
    tree, simulated = trinomial_tree(loan), longstaff_schwartz(loan, 20_000)
    assert (tree.value, tree.expected_loss) == pytest.approx((value, loss), abs=0.002)
    assert_agree(simulated, value, 0.04)
    assert simulated.expected_loss == pytest.approx(loss, abs=3 * simulated.standard_error)
    chances = tree.default_probability, simulated.default_probability
    assert chances == pytest.approx([exact.pd] * 2, abs=0.015)


def test_all_three_agree_on_a_defaulted_loan():
    loan = zero_coupon(HOUSE, defaulted=True, enforcement=Enforcement(0.1, 2, late_rate=0.09))
    exact = closed_form(collateral=72, claim=60 * 1.09**2).value
    assert trinomial_tree(loan).value == pytest.approx(exact, abs=0.002)
    assert_agree(longstaff_schwartz(loan, 20_000), exact, 0.06)
    at_once = replace(loan, enforcement=Enforcement(0.25))
    assert [trinomial_tree(at_once).value, longstaff_schwartz(at_once).value] == pytest.approx(
        [45] * 2
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"prepayment_fee": 0.0},
        {"prepayment_fee": 0.01, "enforcement": Enforcement(0.1, 1.5, 0.3, 0.06)},
        {"collateral": [Collateral(125, 0.2, 0.03, 5, SKEW)], "prepayment_fee": 0.02},
        {
            "collateral": [Collateral(110, 0.15, 0.02, 0, SKEW)],
            "enforcement": Enforcement(0.1, 1, 0, 0.04),
        },
    ],
    ids=["default", "prepay", "enforcement", "local", "local and delayed"],
)
def test_simulation_and_tree_agree_on_a_mortgage(changes):
    loan = replace(MORTGAGE, **changes)
    tree, simulated = trinomial_tree(loan), longstaff_schwartz(loan, 16_000)
    assert_agree(simulated, tree.value, 0.07)
    assert tree.value < tree.riskless_value - 1


def test_a_tree_of_two_dates_equals_nested_quadrature():
    schedule = repayment_schedule(60, 2, 0.08, "constant_principal", 1)
    loan = SecuredLoan(schedule, [Collateral(70, 0.4, 0.01, 10)], CURVE, prepayment_fee=0.02)
    z = np.linspace(-8, 8, 20_001)
    house = 70 * np.exp(0.03 - 0.01 - 0.08 + 0.4 * z)
    later = secured_loan_value(
        house, 32.4, senior=10, rate=0.03, carry=0.01, volatility=0.4, years=1
    )
    courses = [34.8 + later.value, np.full_like(z, 34.8 + 30.6), np.maximum(house - 10, 0)]
    weights = np.exp(-z * z / 2)
    tree = trinomial_tree(loan, 4000)
    best = np.exp(-0.03) * np.average(np.min(courses, axis=0), weights=weights)
    assert tree.value == pytest.approx(best, abs=0.002)
    prepays = np.average(np.argmin(courses, axis=0) == 1, weights=weights)
    assert prepays > 0.1
    assert tree.prepayment_probability == pytest.approx(prepays, abs=0.01)
    assert longstaff_schwartz(loan, 20_000).prepayment_probability == pytest.approx(
        prepays, abs=0.04
    )


def test_local_volatility_in_time_alone_is_its_root_mean_square():
    rising = replace(HOUSE, local_volatility=LocalVolatility([0, 2], [1], [[0.5], [2]]))
    exact = closed_form(volatility=0.2 * np.sqrt((2**3 - 0.5**3) / 4.5)).value
    assert trinomial_tree(zero_coupon(rising)).value == pytest.approx(exact, abs=0.004)
    assert_agree(longstaff_schwartz(zero_coupon(rising), 20_000), exact, 0.05)


@pytest.mark.parametrize("correlation", [-0.6, 0.5])
def test_two_assets_equal_quadrature(correlation):
    z = np.linspace(-7, 7, 701)
    first, second = z[:, None], correlation * z[:, None] + np.sqrt(1 - correlation**2) * z
    net = np.maximum(50 * np.exp((0.03 - 0.045) * 2 + 0.3 * np.sqrt(2) * first) - 30, 0)
    net = net + 45 * np.exp((0.01 - 0.02) * 2 + 0.2 * np.sqrt(2) * second)
    weights = np.exp(-(z[:, None] ** 2 + z**2) / 2)
    exact = np.exp(-0.06) * np.average(np.minimum(net, 60), weights=weights)
    assets = Collateral(50, 0.3, senior=30), Collateral(45, 0.2, carry=0.02)
    assert_agree(
        longstaff_schwartz(zero_coupon(*assets, correlation=correlation), 20_000), exact, 0.05
    )


def test_two_halves_that_move_as_one_are_one_asset():
    whole = replace(MORTGAGE, prepayment_fee=0.01, enforcement=Enforcement(0.1, 1, 0.2, 0.05))
    halves = replace(whole, collateral=[Collateral(62.5, 0.2, 0.03, 2.5)] * 2, correlation=1)
    assert_agree(longstaff_schwartz(halves, 10_000), trinomial_tree(whole).value, 0.07)
    apart = longstaff_schwartz(replace(halves, correlation=0), 4000)
    assert apart.value > trinomial_tree(whole).value + 0.5


@pytest.mark.parametrize("method", [trinomial_tree, longstaff_schwartz])
def test_without_volatility_the_borrower_takes_the_plainly_best_course(method):
    schedule = repayment_schedule(100, 5, 0.08, "bullet", 1)
    safe = SecuredLoan(schedule, [Collateral(500, 0)], CURVE)
    assert method(safe).value == pytest.approx(schedule.present_value(CURVE)[0])
    assert method(replace(safe, prepayment_fee=0.01)).value == pytest.approx(109 * np.exp(-0.03))
    wasting = method(replace(safe, collateral=[Collateral(60, 0, carry=0.02)]))
    assert (wasting.value, wasting.default_probability) == pytest.approx((60 * np.exp(-0.02), 1))
    assert method(replace(safe, collateral=[Collateral(0, 0.2)])).value == pytest.approx(
        0, abs=1e-9
    )


def test_the_standard_error_is_the_spread_between_seeds():
    runs = [longstaff_schwartz(MORTGAGE, 2000, seed) for seed in range(40)]
    stated = np.mean([run.standard_error for run in runs])
    assert np.std([run.value for run in runs], ddof=1) == pytest.approx(stated, rel=0.3)
    assert longstaff_schwartz(MORTGAGE, 2000, 7) == runs[7]


def test_fewer_decisions_leave_the_borrower_less():
    values = [
        trinomial_tree(replace(MORTGAGE, decisions_per_year=n)).value for n in (None, 2, 1, 0.5)
    ]
    assert values[0] == values[1] < values[2] < values[3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: zero_coupon(HOUSE, HOUSE), "need a correlation"),
        (lambda: trinomial_tree(zero_coupon(HOUSE, HOUSE, correlation=0)), "one asset"),
        (lambda: longstaff_schwartz(zero_coupon(*[HOUSE] * 3, correlation=-0.9)), "No assets can"),
        (lambda: longstaff_schwartz(zero_coupon(HOUSE, HOUSE, correlation=np.eye(3))), "2 by 2"),
        (lambda: longstaff_schwartz(MORTGAGE, 10**8), "too much memory"),
        (lambda: Enforcement(cost=10), "cost must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
