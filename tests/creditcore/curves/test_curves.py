import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from creditcore.curves import (
    METHODS,
    Bonds,
    NelsonSiegel,
    ZeroCurve,
    coupon_bonds,
    fit_curve,
    flat_curve,
)

DAY = dt.date(2010, 5, 31)
TENORS = np.array([0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 12, 15, 20, 25, 30])


@pytest.fixture(scope="module")
def quotes(shared):
    return pd.read_csv(shared / "reference" / "bunds_2010-05-31.csv", parse_dates=["maturity"])


def as_bonds(quotes):
    coupons = quotes["coupon_pct"] / 100
    return coupon_bonds(quotes["maturity"], coupons, price=quotes["dirty_price"], valued_on=DAY)


def priced_on(curve, coupon=0.03):
    return coupon_bonds(
        TENORS, coupon, price=coupon_bonds(TENORS, coupon, price=100).prices_on(curve)
    )


def test_coupon_dates_are_the_published_ones(shared, quotes):
    flows = pd.read_csv(shared / "reference" / "bunds_2010-05-31_cashflows.csv")
    bonds = as_bonds(quotes)
    assert list(quotes["isin"].to_numpy()[bonds.bond]) == list(flows["isin"])
    assert bonds.amounts == pytest.approx(flows["amount"].to_numpy())
    days = (pd.to_datetime(flows["date"]) - pd.Timestamp(DAY)).dt.days
    assert bonds.years * 365 == pytest.approx(days.to_numpy())


@pytest.mark.parametrize("maturity", ["2026-02-28", "2025-08-30", "2028-02-29", "2024-12-31"])
@pytest.mark.parametrize("frequency", [1, 4, 12])
def test_payments_keep_their_day_of_the_month(maturity, frequency):
    today, last = pd.Timestamp("2024-01-31"), pd.Timestamp(maturity)
    dates = [last - pd.DateOffset(months=back) for back in range(0, 60, 12 // frequency)]
    dates = [day + pd.offsets.MonthEnd(0) if last.is_month_end else day for day in dates]
    bonds = coupon_bonds(maturity, 0.05, price=100, payments_per_year=frequency, valued_on=today)
    assert list(np.round(bonds.years * 365)) == sorted((d - today).days for d in dates if d > today)


@pytest.mark.parametrize(("method", "best"), [("nelson_siegel", 0.4235), ("svensson", 0.3880)])
def test_bund_fits_match_the_best_of_sixty_starts(quotes, method, best):
    fit = fit_curve(as_bonds(quotes), method)
    assert round(fit.price_rmse, 4) <= best
    assert np.abs(fit.parameters["betas"]).max() < 0.1
    shuffled = fit_curve(as_bonds(quotes.sample(frac=1, random_state=0)), method)
    assert shuffled.curve.zero_rate(TENORS) == pytest.approx(fit.curve.zero_rate(TENORS), abs=1e-7)


def test_mcculloch_equals_least_squares_on_the_papers_functions(quotes):
    bonds, n, size = as_bonds(quotes), 44, 7
    ends = [None, *sorted(bonds.maturities)]
    x = [0, 0]
    for h in range(2, size - 1):
        q, theta = divmod((h - 1) * n / (size - 2), 1)
        x.append(ends[int(q)] + theta * (ends[int(q) + 1] - ends[int(q)]))
    x += [ends[n], np.inf]

    def g(h, m):
        if h == size or m < x[h - 1]:
            return m * (h == size)
        if m <= x[h]:
            return (m - x[h - 1]) ** 3 / (6 * (x[h] - x[h - 1]))
        c, e = x[h] - x[h - 1], m - x[h]
        if m <= x[h + 1]:
            return c**2 / 6 + c * e / 2 + e**2 / 2 - e**3 / (6 * (x[h + 1] - x[h]))
        return (x[h + 1] - x[h - 1]) * ((2 * x[h + 1] - x[h] - x[h - 1]) / 6 + (m - x[h + 1]) / 2)

    design, face = np.zeros((n, size)), np.zeros(n)
    for bond, years, amount in zip(bonds.bond, bonds.years, bonds.amounts, strict=True):
        design[bond] += [amount * g(h, years) for h in range(1, size + 1)]
        face[bond] += amount
    expected = face + design @ np.linalg.lstsq(design, bonds.prices - face)[0]
    assert fit_curve(bonds, "mcculloch").prices == pytest.approx(expected, abs=1e-7)


def test_vasicek_fong_recovers_a_cubic_in_an_exponential():
    def discount(years):
        x = np.exp(-0.08 * years)
        return 0.25 + 0.9 * x - 0.4 * x**2 + 0.25 * x**3

    fit = fit_curve(coupon_bonds(TENORS, price=100 * discount(TENORS)), "vasicek_fong")
    assert fit.curve.discount([1.5, 8, 27]) == pytest.approx(discount(np.array([1.5, 8, 27])), 1e-6)
    assert fit.price_rmse < 1e-5


@pytest.mark.parametrize("method", METHODS[1:])
def test_each_kind_of_error_is_least_where_it_is_the_aim(quotes, method):
    by_price, by_yield = (fit_curve(as_bonds(quotes), method, e) for e in ("price", "yield"))
    assert by_price.price_rmse < by_yield.price_rmse
    assert by_yield.yield_rmse < by_price.yield_rmse


def test_the_bootstrap_reprices_every_bund(quotes):
    bonds = as_bonds(quotes)
    assert fit_curve(bonds).prices == pytest.approx(bonds.prices, abs=1e-9)


def test_the_bootstrap_of_par_yields_is_the_textbook_recursion():
    par, factors = [-0.005, -0.002, 0.004, 0.011], []
    for coupon in par:
        factors.append((1 - coupon * sum(factors)) / (1 + coupon))
    curve = fit_curve(coupon_bonds([1, 2, 3, 4], par, clean_price=100)).curve
    assert curve.discount([1, 2, 3, 4]) == pytest.approx(factors, rel=1e-12)
    assert curve.zero_rate(50) == pytest.approx(curve.zero_rate(4))


@pytest.mark.parametrize("errors", ["price", "yield"])
@pytest.mark.parametrize(
    "true",
    [
        NelsonSiegel((0.008, -0.015, -0.012), (2.5,)),
        NelsonSiegel((0.2, 0.25, -0.1), (0.7,)),
        NelsonSiegel((0.03, -0.035, -0.02, 0.04), (1.2, 9)),
    ],
    ids=["negative", "inflation", "two humps"],
)
def test_a_known_curve_is_recovered(true, errors):
    method = "nelson_siegel" if len(true.taus) == 1 else "svensson"
    fit = fit_curve(priced_on(true), method, errors)
    assert fit.parameters["betas"] == pytest.approx(true.betas, abs=1e-6)
    assert fit.parameters["taus"] == pytest.approx(true.taus, rel=1e-4)


def test_the_zero_rate_is_the_mean_of_the_papers_forward_rate():
    t = (np.arange(100_000) + 0.5) * 7 / 100_000
    forward = 0.03 - 0.02 * np.exp(-t / 2) + 0.01 * t / 2 * np.exp(-t / 2)
    forward += 0.04 * t / 9 * np.exp(-t / 9)
    curve = NelsonSiegel((0.03, -0.02, 0.01, 0.04), (2, 9))
    assert curve.continuous_rate(7) == pytest.approx(forward.mean(), rel=1e-9)
    assert curve.discount(0) == 1


@pytest.mark.parametrize("seed", range(3))
def test_no_start_does_better_on_noisy_yields(seed):
    rng = np.random.default_rng(seed)
    rates = NelsonSiegel(rng.normal(0.01, 0.02, 4), (1, 8)).zero_rate(TENORS)
    rates += rng.normal(0, 0.001, len(TENORS))
    fit = fit_curve(coupon_bonds(TENORS, yield_to_maturity=rates), "svensson", "yield")
    bounds = [-0.3] * 4 + [0.1] * 2, [0.3] * 4 + [30] * 2
    for taus in itertools.permutations((0.4, 2, 12), 2):
        other = least_squares(
            lambda p: NelsonSiegel(p[:4], p[4:]).zero_rate(TENORS) - rates,
            [0.02, 0, 0, 0, *taus],
            bounds=bounds,
            max_nfev=60,
        )
        assert fit.yield_rmse <= np.sqrt(np.mean(other.fun**2)) * (1 + 1e-4)
    assert np.abs(fit.parameters["betas"]).max() <= 0.3


@pytest.mark.parametrize("method", METHODS)
def test_the_short_end_stays_near_the_first_quote(method):
    years = np.array([2, 3, 5, 7, 10, 15, 20, 30])
    for seed in range(3):
        rates = 0.035 - 0.02 / years + np.random.default_rng(seed).normal(0, 0.0005, 8)
        curve = fit_curve(coupon_bonds(years, yield_to_maturity=rates), method, "yield").curve
        assert curve.zero_rate([0, 0.1, 1]) == pytest.approx(rates[0], abs=0.005)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_a_flat_negative_curve(method):
    curve = fit_curve(priced_on(flat_curve(-0.006)), method).curve
    assert curve.zero_rate([0, 1, 6, 30, 60]) == pytest.approx(-0.006, abs=5e-6)


@pytest.mark.parametrize("rate", [-0.3, -0.004, 0, 0.05, 3])
def test_a_yield_discounts_the_flows_to_the_price(rate):
    price = sum(2 * (1 + rate) ** -(0.3 + n / 2) for n in range(20)) + 100 * (1 + rate) ** -9.8
    bond = coupon_bonds(9.8, 0.04, price=price, payments_per_year=2)
    assert bond.yields() == pytest.approx(rate, abs=1e-12)


def test_a_clean_price_gains_the_accrued_coupon():
    bond = coupon_bonds("2013-07-04", 0.0365, clean_price=101, valued_on=DAY)
    assert bond.prices == pytest.approx(101 + 3.31)


def test_rates_and_factors_agree():
    curve = ZeroCurve([5, 1], [0.03, 0.01])
    assert curve.discount([0.5, 3, 9]) == pytest.approx([1.01**-0.5, 1.02**-3, 1.03**-9])
    assert curve.forward_rate(1, 3) == pytest.approx((1.02**3 / 1.01 - 1) / 2)
    assert curve.shifted(0.01).discount(3) == pytest.approx(1.02**-3 * np.exp(-0.03))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_curve(coupon_bonds([1, 2, 3], price=95), "svensson"), "needs 6 different"),
        (lambda: fit_curve(coupon_bonds([1, 2], 0.03, price=0.99)), "unit of its price"),
        (lambda: fit_curve(coupon_bonds([9, 10], [0, 0.2], price=[99, 99])), "No zero rate"),
        (lambda: fit_curve(coupon_bonds(1, price=99), "spline"), "must be one of"),
        (lambda: coupon_bonds([1, 2], price=[99, np.nan]), "position 1 has no quote"),
        (lambda: coupon_bonds("2010-05-31", price=99, valued_on=DAY), "days from valued_on"),
        (lambda: Bonds([0, 2], [1, 2], [100, 100], [99, 98]), "Number the bonds"),
        (lambda: ZeroCurve([1, 1], [0.01, 0.02]), "each given once"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
