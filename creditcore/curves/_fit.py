"""One call for every way to fit a curve."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from creditcore._arrays import Floats
from creditcore.curves._bonds import Bonds, Errors, Misfit
from creditcore.curves._bootstrap import bootstrap
from creditcore.curves._curve import Curve
from creditcore.curves._nelson_siegel import nelson_siegel
from creditcore.curves._splines import mcculloch, vasicek_fong

_LEAST_TENORS = {
    "bootstrap": 1,
    "mcculloch": 3,
    "vasicek_fong": 4,
    "nelson_siegel": 4,
    "svensson": 6,
}
METHODS = tuple(_LEAST_TENORS)
_LOWEST_YIELD, _HIGHEST_YIELD = -0.5, 5


@dataclass(frozen=True, eq=False)
class CurveFit:
    """A curve, the prices and yields that it gives the bonds, and their root mean square errors."""

    curve: Curve
    parameters: Mapping[str, list[float]]
    prices: Floats
    yields: Floats
    price_rmse: float
    yield_rmse: float


def fit_curve(bonds: Bonds, method: str = "bootstrap", errors: Errors = "price") -> CurveFit:
    """The curve of one of `METHODS` with the least squared errors of `price` or of `yield`.

    No method takes a starting point. The zero rate is flat beyond the last maturity, and but
    for the splines, which start from a discount factor of 1, also before the first.
    """
    if method not in METHODS or errors not in ("price", "yield"):
        raise ValueError(
            f"method must be one of {METHODS} and errors 'price' or 'yield', not {method!r} and "
            f"{errors!r}."
        )
    if (tenors := len(np.unique(bonds.maturities))) < _LEAST_TENORS[method]:
        raise ValueError(
            f"{method} needs {_LEAST_TENORS[method]} different maturities, and has {tenors}. Add "
            "quotes, or use the bootstrap."
        )
    misfit = Misfit(bonds, errors)
    sane = (misfit.rates > np.log1p(_LOWEST_YIELD)) & (misfit.rates < np.log1p(_HIGHEST_YIELD))
    if not sane.all():
        raise ValueError(
            f"The bond that matures in {bonds.maturities[sane.argmin()]:.2f} years has a yield "
            f"outside {_LOWEST_YIELD:.0%} to {_HIGHEST_YIELD:.0%}. Check the unit of its price."
        )
    curve, parameters = _fitted(misfit, method)
    prices = bonds.prices_on(curve)
    yields = bonds.yields(prices)
    rmse = (np.sqrt(np.mean(gap**2)) for gap in (prices - bonds.prices, yields - bonds.yields()))
    return CurveFit(curve, parameters, prices, yields, *map(float, rmse))


def _fitted(misfit: Misfit, method: str) -> tuple[Curve, dict[str, list[float]]]:
    if method == "bootstrap":
        nodes = bootstrap(misfit.bonds)
        return nodes, {"years": nodes.years.tolist(), "rates": nodes.rates.tolist()}
    if method in ("nelson_siegel", "svensson"):
        humped = nelson_siegel(misfit, 1 if method == "nelson_siegel" else 2)
        return humped, {"betas": list(humped.betas), "taus": list(humped.taus)}
    spline = mcculloch(misfit) if method == "mcculloch" else vasicek_fong(misfit)
    return spline, {
        "knots": spline.knots.tolist(),
        "coefficients": spline.coefficients.tolist(),
        "decay": [spline.decay],
    }
