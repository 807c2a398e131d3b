"""The iterative bootstrap: zero rates that reprice every bond."""

import numpy as np
from scipy.optimize import brentq

from creditcore._arrays import Floats
from creditcore._rates import high_rates
from creditcore.curves._bonds import Bonds
from creditcore.curves._curve import ZeroCurve

_LOWEST, _HIGHEST = -0.9, 100.0


def bootstrap(bonds: Bonds) -> ZeroCurve:
    """Each maturity's rate in turn, with the coupons since the last one on the line between.

    Bonds that share a maturity share a rate, which reprices their sum.
    """
    tenors = np.unique(bonds.maturities)
    rates = np.zeros(len(tenors))

    def gap(rate: float, last: int, years: Floats, amounts: Floats, price: float) -> float:
        rates[last] = rate
        along = np.interp(years, tenors[: last + 1], rates[: last + 1])
        return float(amounts @ (1 + along) ** -years - price)

    for place, tenor in enumerate(tenors):
        due = bonds.maturities == tenor
        flows = due[bonds.bond]
        known = (place, bonds.years[flows], bonds.amounts[flows], bonds.prices[due].sum())
        if not gap(_HIGHEST, *known) < 0 < gap(_LOWEST, *known):
            raise ValueError(
                f"No zero rate reprices the bond that matures in {tenor:.2f} years, given the "
                "shorter ones. Check its price and coupon, which are per 100 and a fraction."
            )
        rates[place] = brentq(gap, _LOWEST, _HIGHEST, known, xtol=1e-15, maxiter=1000)
    with high_rates():  # they follow from prices, which have no such unit to mistake
        return ZeroCurve(tenors, rates)
