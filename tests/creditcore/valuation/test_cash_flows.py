import datetime as dt

import numpy as np
import pytest

from creditcore.curves import ZeroCurve, flat_curve
from creditcore.ratings import HazardCurve
from creditcore.valuation import (
    Floating,
    cash_flow_value,
    collateral_lgd,
    repayment_schedule,
    secured_loan_value,
)

KINDS = ["bullet", "annuity", "constant_principal", "rolled_up"]
CURVE = ZeroCurve([1, 5, 10], [-0.004, 0.02, 0.035])
HAZARDS = HazardCurve([2, 5], [0.02, 0.06])


def plain_value(kind, maturity, floats, lgd, prepayment, fee, drawings, servicing):
    """Equation (28), one quarter at a time, for 1,000 at 4% or at the index plus 1%."""
    times = [t for t in maturity - np.arange(80)[::-1] / 4 if t > 1e-9]
    owed, stays, before, value, loss = 1000, 1, 0, 0, 0
    for number, now in enumerate(times):
        left, rate = len(times) - number, 0.04
        if floats and before > 1:
            rate = min(max(CURVE.forward_rate(before, now) + 0.01, 0.025), 0.05)
        interest = owed * rate / 4
        payment = {
            "bullet": interest,
            "annuity": interest / (1 - (1 + rate / 4) ** -left),
            "constant_principal": interest + owed / left,
            "rolled_up": 0,
        }[kind]
        payment = owed + interest if left == 1 else payment
        rest, prepays = owed + interest - payment, 1 - (1 - prepayment) ** (now - before)
        flow = payment + prepays * rest * (1 + fee) - servicing * owed * (now - before)
        defaults = stays * (HAZARDS.survival(before) - HAZARDS.survival(now))
        recovery = (1 - lgd) * (owed + interest + drawings)
        expected = stays * HAZARDS.survival(now) * flow + defaults * (recovery - drawings)
        value += expected * CURVE.discount(now)
        loss += defaults * lgd * (owed + interest + drawings) * CURVE.discount(now)
        owed, stays, before = rest, stays * (1 - prepays), now
    return value, loss


@pytest.mark.parametrize("floats", [False, True])
def test_a_mixed_book_equals_the_plain_loop(floats):
    maturities, lgds = [7.1, 12, 0.2, 5.6], [0.3, 0.45, 1, 0.1]
    floating = Floating(CURVE, 0.01, cap=0.05, floor=0.025, fixed_years=1.01) if floats else None
    for kinds in (KINDS, KINDS[::-1]):
        schedule = repayment_schedule(1000, maturities, 0.04, kinds, 4, floating=floating)
        terms = {
            "prepayment_rate": 0.07,
            "prepayment_fee": 0.01,
            "drawings": 80,
            "servicing": 0.002,
        }
        found = cash_flow_value(schedule, CURVE, HAZARDS.survival(schedule.years), lgds, **terms)
        expected = [
            plain_value(kind, maturity, floats, lgd, *terms.values())
            for kind, maturity, lgd in zip(kinds, maturities, lgds, strict=True)
        ]
        assert np.c_[found.value, found.expected_loss] == pytest.approx(np.array(expected), 1e-11)


def test_the_textbook_mortgage():
    schedule = repayment_schedule(200_000, 30, 0.06, "annuity")
    assert schedule.payments == pytest.approx(1199.10, abs=0.005)
    assert schedule.payments.shape == (1, 360)
    assert repayment_schedule(1200, 1, 0, "annuity").payments == pytest.approx(100)


def test_a_loan_at_the_curves_own_rate_is_worth_par_however_it_is_repaid():
    today = dt.date(2024, 12, 31)
    first = CURVE.forward_rate(0, 31 / 365) * 31 / 365 * 12
    schedule = repayment_schedule(
        100, "2044-12-31", first, KINDS, floating=Floating(CURVE), valued_on=today
    )
    assert list(schedule.counts) == [240] * 4
    found = cash_flow_value(schedule, CURVE, 1, 0.5, prepayment_rate=0.1)
    assert np.c_[found.value, found.riskless_value] == pytest.approx(100, rel=1e-12)


def test_a_collar_has_the_time_value_that_quadrature_gives():
    floating = Floating(CURVE, 0.01, cap=0.05, floor=0.03, volatility=0.008)
    paid = repayment_schedule(1, 5, 0.02, payments_per_year=1, floating=floating).payments[0, 3]
    z = np.linspace(-9, 9, 200_001)
    rates = np.clip(CURVE.forward_rate(3, 4) + 0.01 + 0.008 * np.sqrt(3) * z, 0.03, 0.05)
    assert paid == pytest.approx(np.average(rates, weights=np.exp(-z * z / 2)), rel=1e-8)


def test_the_equilibrium_yield_pays_for_the_loss():
    curve = flat_curve(0.03)

    def valued(rate):
        schedule = repayment_schedule(100, 10, rate, payments_per_year=1)
        return cash_flow_value(schedule, curve, 0.98**schedule.years, 0.4, prepayment_rate=0.05)

    fair = 0.03
    for _ in range(8):
        fair = 0.03 + valued(fair).equilibrium_yield[0]
    # Owed at a default includes the spread, which the recovery then pays in part.
    assert fair - 0.03 == pytest.approx(0.02 * 0.4 * (1 + fair) / 0.98)
    assert valued(fair).value == pytest.approx(100, abs=0.15)
    assert valued(0.03).one_year_loss == pytest.approx(0.02 * 0.4 * 100)
    found = valued(0.03)
    repaid = 0.98**10 * 0.95**9
    assert found.default_probability + found.prepayment_probability + repaid == pytest.approx(1)


def test_the_lgd_of_collateral_is_the_closed_forms():
    terms = {"volatility": 0.2, "carry": 0.01, "senior": 15}
    lgd = collateral_lgd(100, 70, 3, flat_curve(0.03), cost=0.2, delay=2, recourse=0.25, **terms)
    claim = 70 * 1.03**2
    sale = secured_loan_value(80, claim, rate=np.log(1.03), years=5, **terms)
    assert lgd == pytest.approx(0.75 * sale.expected_loss / claim)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: repayment_schedule(1, 5, 0.03, "french"), "not 'french'"),
        (lambda: repayment_schedule(1, 0, 0.03), "maturity must be"),
        (lambda: repayment_schedule(1, 5, 0, floating=Floating(CURVE, 0, 0, 1)), "above its cap"),
        (lambda: cash_flow_value(repayment_schedule(1, 0.1, 0), CURVE, [0.5, 1], 0), "rises"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
