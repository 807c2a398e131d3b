import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from creditcore import high_rates
from creditcore.valuation import secured_loan_value

LOAN = {
    "collateral": 80,
    "claim": 60,
    "senior": 15,
    "rate": 0.03,
    "carry": 0.01,
    "volatility": 0.2,
    "years": 2,
}


@high_rates()
def valued(**changes):
    return secured_loan_value(**LOAN | changes)


def test_the_check_values():
    assert valued().value == pytest.approx(51.454828, abs=5e-7)
    example = valued(collateral=78.4, claim=108.82, senior=0, carry=0)
    assert (example.value, example.expected_loss) == pytest.approx((76.0805, 28.0349), abs=5e-5)
    assert example.equilibrium_yield == pytest.approx(-np.log(1 - 28.0349 / 108.82) / 2, abs=1e-6)


@pytest.mark.parametrize(
    "changes", [{}, {"senior": 0}, {"senior": 120}, {"rate": -0.01, "volatility": 0.9, "years": 9}]
)
def test_it_equals_quadrature(changes):
    a, d, c, r, q, sigma, t = (LOAN | changes).values()
    centre, width = np.log(a) + (r - q - sigma**2 / 2) * t, sigma * np.sqrt(t)

    def mean(payoff, start, end):
        def weighted(z):
            return payoff(np.exp(centre + width * z)) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

        return quad(weighted, start, end, epsabs=1e-12)[0]

    low, high = (np.log(c or 1e-9) - centre) / width, (np.log(c + d) - centre) / width
    paid = mean(lambda price: price - c, low, high) + mean(lambda _: d, high, 12)
    assert valued(**changes).value == pytest.approx(np.exp(-r * t) * paid, rel=1e-9)
    assert valued(**changes).pd == pytest.approx(mean(lambda _: 1, -12, high), rel=1e-9)


@pytest.mark.parametrize("changes", [{"volatility": 0}, {"years": 0}])
def test_without_risk_the_loan_gets_its_part_of_the_forward(changes):
    assets = np.array([0, 10, 15, 50, 75, 200])
    loans = valued(collateral=assets, rate=0, carry=0, **changes)
    assert list(loans.value) == [0, 0, 0, 35, 60, 60]
    assert list(loans.pd) == [1, 1, 1, 1, 0, 0]
    assert list(loans.delta[[1, 3, 5]]) == [0, 1, 0]
    assert not np.isnan([loans.gamma, loans.vega, loans.rho, loans.theta]).any()


@pytest.mark.parametrize(
    ("name", "by", "of"),
    [
        ("delta", "collateral", "value"),
        ("gamma", "collateral", "delta"),
        ("vega", "volatility", "value"),
        ("rho", "rate", "value"),
        ("theta", "years", "value"),
    ],
)
@pytest.mark.parametrize("terms", [{"senior": 0}, {"senior": 70}, {"cost": 0.2, "recourse": 0.3}])
def test_sensitivities_are_derivatives(name, by, of, terms):
    up, down = (getattr(valued(**terms, **{by: LOAN[by] + h}), of) for h in (1e-5, -1e-5))
    assert getattr(valued(**terms), name) == pytest.approx((up - down) / 2e-5, rel=1e-6)


def test_the_rate_cut_is_the_gap_between_the_two_loans_yields():
    calm, wild = valued(volatility=0.05), valued(volatility=0.2)
    assert calm.rate_cut(wild) == pytest.approx(np.log(calm.value / wild.value) / 2)
    assert calm.rate_cut(wild) > 0 > wild.rate_cut(calm)


amounts = st.floats(0, 1e9)


@given(amounts, amounts, amounts, st.floats(0, 3), st.floats(0, 50))
def test_two_tranches_are_worth_their_union(assets, first, second, volatility, years):
    terms = {"collateral": assets, "volatility": volatility, "years": years}
    parts = valued(claim=[first, second], senior=[0, first], **terms).value
    whole = valued(claim=first + second, senior=0, **terms).value
    assert parts.sum() == pytest.approx(whole, abs=1e-5)
    assert 0 <= whole <= assets + 1e-5


@pytest.mark.parametrize("name", ["collateral", "claim", "senior", "volatility", "years"])
@pytest.mark.parametrize("bad", [-1, np.nan])
def test_bad_input_is_named(name, bad):
    with pytest.raises(ValueError, match=f"{name} must be finite"):
        valued(**{name: [1, bad]})
