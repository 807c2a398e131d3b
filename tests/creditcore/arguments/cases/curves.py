import datetime as dt

import numpy as np

from creditcore import curves

DAY, DUE = dt.date(2024, 1, 31), [dt.date(2025, 3, 1), dt.date(2029, 2, 28)]
CURVE = curves.ZeroCurve([1, 5], [0.02, 0.03])
BONDS = curves.coupon_bonds([1, 5], 0.03, price=[101, 99])

CASES = [
    lambda x: curves.ZeroCurve(x([1.0, 5.0]), x([0.02, 0.03])).discount(x([0.5, 2, 7])),
    lambda x: curves.flat_curve(x(0.03)).shifted(x(0.01)).zero_rate(x([1, 2])),
    lambda x: curves.NelsonSiegel(x([0.04, -0.02, 0.01]), x([2.0])).continuous_rate(x([1, 9])),
    lambda x: CURVE.forward_rate(x([1.0, 2.0]), x([2.0, 4.0])),
    lambda x: curves.Bonds(x([0, 1, 1]), x([1.0, 1, 2]), x([103, 4, 104]), x([99.0, 98])),
    lambda x: curves.coupon_bonds(x([1.0, 4.5]), x([0.02, 0.04]), price=x([99, 101])),
    lambda x: curves.coupon_bonds(x(DUE), x(0.03), clean_price=x([99, 97]), valued_on=x(DAY)),
    lambda x: curves.coupon_bonds(
        x([1, 2]), price=x([98, np.nan]), yield_to_maturity=x(0.03), payments_per_year=x([1, 2])
    ).prices_on(CURVE),
    lambda x: curves.fit_curve(curves.coupon_bonds(x([1, 2]), price=x([98.0, 95]))),
    lambda x: BONDS.yields(x([100.0, 95])),
]
