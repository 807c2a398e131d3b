"""Discount curves, fitted to the prices or the yields of bonds."""

from creditcore.curves._bonds import Bonds, coupon_bonds
from creditcore.curves._curve import Curve, ZeroCurve, flat_curve
from creditcore.curves._fit import METHODS, CurveFit, fit_curve
from creditcore.curves._nelson_siegel import NelsonSiegel

__all__ = [
    "METHODS",
    "Bonds",
    "Curve",
    "CurveFit",
    "NelsonSiegel",
    "ZeroCurve",
    "coupon_bonds",
    "fit_curve",
    "flat_curve",
]
