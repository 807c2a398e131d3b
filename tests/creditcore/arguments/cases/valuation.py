import datetime as dt

import numpy as np

from creditcore import valuation
from creditcore.curves import flat_curve

CURVE, DAY = flat_curve(0.03), dt.date(2024, 1, 31)
DUE = [dt.date(2025, 3, 1), dt.date(2026, 2, 28)]
YEARS = 2020 + np.arange(12) / 4
LEVELS = [100.0, 102, 101, 105, 109, 108, 112, 111, 118, 121, 119, 125]
RETURNS = np.random.default_rng(0).standard_t(4, 40).round(3)
ONE, TWO = (valuation.repayment_schedule(owed, 3, 0.05, "annuity", 1) for owed in (90, [90, 50]))
HOUSE = valuation.Collateral(100, 0.2)


def surface(x):
    return valuation.LocalVolatility(x([0.0, 3]), x([0.7, 1, 1.3]), x([[1.6, 1, 1], [1, 0.8, 0.7]]))


def loan(x):
    house = valuation.Collateral(x(100.0), x(0.2), x(0.01), x(5.0))
    terms = valuation.Enforcement(x(0.1), x(0.5), x(0.2), x(0.06))
    return valuation.SecuredLoan(ONE, [house], CURVE, terms, None, x(0.01), x(False), x(1.0))


def closed_form(x):
    return valuation.secured_loan_value(
        x([80, 50]), x([60.0, 70]), rate=x(0.03), volatility=x([0.2, 0.1]), years=x(2.0)
    )


CASES = [
    lambda x: closed_form(x).rate_cut(closed_form(x)) + closed_form(x).delta,
    lambda x: valuation.repayment_schedule(
        x([100, 50]), x([1.0, 2]), x([0.04, 0.05]), x(["annuity", "bullet"]), x([2, 1])
    ).of_loan(x(1)),
    lambda x: valuation.repayment_schedule(
        x([100, 50]),
        x(DUE),
        0.04,
        floating=valuation.Floating(CURVE, x([0.01, 0.02]), x([0.035, np.inf]), volatility=x(0.01)),
        valued_on=x(DAY),
    ).present_value(CURVE),
    lambda x: valuation.cash_flow_value(
        TWO, CURVE, x([0.99, 0.97, 0.9]), x([0.3, 0.5]), prepayment_rate=x([0.1, 0.0])
    ),
    lambda x: valuation.collateral_lgd(
        x([80, 50]), x([60, 70]), x([1.0, 2]), CURVE, volatility=x(0.2), cost=x([0.1, 0.2])
    ),
    lambda x: valuation.regional_correlation(x([1, 2, 1]), x(0.7), x(0.4)),
    lambda x: valuation.pooled_volatility(
        x([0, 0, 1]), x([50, 60, 70]), x([0.1, 0.2, 0.3]), x(["a", "b", "b"]), x(0.7), x(0.4)
    ),
    lambda x: surface(x).at(x(1.0), x([0.8, 0.9, 1, 1.2])),
    lambda x: HOUSE.volatility_at(x(1), x([1, 2])),
    lambda x: loan(x).growth(x([1.0, 2])),
    lambda x: valuation.trinomial_tree(loan(x), x(20)),
    lambda x: valuation.longstaff_schwartz(loan(x), x(100), x(2)),
    lambda x: valuation.historical_volatility(x(YEARS), x(LEVELS), x(4)),
    lambda x: valuation.volatility_band(x([0.03, 0.05, 0.09]), x([0.04, 0.06])),
    lambda x: valuation.fit_trend(x(YEARS), x(LEVELS), x(2)).rate(x([1.0, 3])),
    lambda x: valuation.fit_garch(x(RETURNS), x(True)),
    lambda x: valuation.historical_shocks(x(RETURNS), x(1.0)),
    lambda x: valuation.rate_by_horizon(x([1.0, 7]), x({3: 0.03, 10: 0.04})),
    lambda x: valuation.forward_values(
        x([100, 90]),
        x([1.0, 3, 5]),
        rate=x([0.02, 0.03, 0.04]),
        volatility=x(0.1),
        deviations=x(2.0),
    ),
]
