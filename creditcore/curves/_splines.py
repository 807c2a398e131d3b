"""The discount function as a cubic spline: McCulloch (1975), and Vasicek and Fong (1982)."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar

from creditcore._arrays import Floats
from creditcore.curves._bonds import Misfit
from creditcore.curves._curve import Curve

_DECAYS = np.geomspace(0.001, 0.3, 16)


@dataclass(frozen=True, eq=False)
class SplineCurve(Curve):
    """Cubic between `knots`: in t, or with a `decay` α in e^(−αt). The rate is flat beyond."""

    knots: Floats
    coefficients: Floats
    decay: float

    def _rate(self, years: Floats) -> Floats:
        years = np.minimum(years, self.knots[-1])
        factors = _spline(self.knots, self.coefficients, self.decay)(_warped(years, self.decay))
        return np.asarray(-np.log(factors) / years)


def mcculloch(misfit: Misfit) -> SplineCurve:
    return _positive(_fitted(misfit, 0)[1])


def vasicek_fong(misfit: Misfit) -> SplineCurve:
    best = int(np.argmin([_fitted(misfit, decay)[0] for decay in _DECAYS]))
    around = _DECAYS[max(best - 1, 0)], _DECAYS[min(best + 1, len(_DECAYS) - 1)]
    found = minimize_scalar(
        lambda decay: _fitted(misfit, decay)[0], bounds=around, options={"xatol": 1e-7}
    )
    return _positive(_fitted(misfit, float(found.x))[1])


def _knots(maturities: Floats) -> Floats:
    """√n coefficients, and as many maturities in each interval."""
    tenors = np.unique(maturities)
    intervals = max(round(len(tenors) ** 0.5) - 2, 1)
    ranks = np.arange(1, intervals) * len(tenors) / intervals
    return np.asarray(np.r_[0, np.interp(ranks, np.arange(len(tenors)) + 1, tenors), tenors[-1]])


def _warped(years: Floats, decay: float) -> Floats:
    return -np.expm1(-decay * years) / decay if decay else years


def _spline(knots: Floats, coefficients: Floats, decay: float) -> BSpline:
    """B-splines span what the paper's functions do, and are far better conditioned."""
    return BSpline(np.pad(_warped(knots, decay), 3, mode="edge"), coefficients, 3)


def _fitted(misfit: Misfit, decay: float) -> tuple[float, SplineCurve]:
    bonds = misfit.bonds
    knots = _knots(bonds.maturities)
    basis = _spline(knots, np.eye(len(knots) + 2), decay)(_warped(bonds.years, decay))
    design = bonds._worth(basis.T).T
    # The first coefficient is d(0), and stays 1. Errors of price need one step; of yield, a few.
    coefficients = np.ones(design.shape[1])
    errors, slopes = (design @ coefficients - bonds.prices) * misfit.weights, misfit.weights
    for _ in range(30):
        step = np.linalg.lstsq(design[:, 1:] * slopes[:, None], errors)[0]
        coefficients[1:] -= step
        errors, slopes = misfit(design @ coefficients)
        if np.abs(step).max() < 1e-9:
            break
    return float(errors @ errors), SplineCurve(knots, coefficients, decay)


def _positive(curve: SplineCurve) -> SplineCurve:
    years = np.linspace(0, curve.knots[-1], 2000)
    factors = _spline(curve.knots, curve.coefficients, curve.decay)(_warped(years, curve.decay))
    if factors.min() <= 0:
        raise ValueError(
            f"The spline's discount factor falls to zero at {years[(factors <= 0).argmax()]:.1f} "
            "years. Add quotes near there, or use another method."
        )
    return curve
