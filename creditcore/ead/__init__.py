"""Exposure at default of credit lines, after Moral (2006)."""

from creditcore._no_estimate import NoEstimate
from creditcore.drivers import Driver
from creditcore.ead._comparison import compare_estimators
from creditcore.ead._constant import CONSTANT_METHODS
from creditcore.ead._estimator import LeqEstimator, LeqFit
from creditcore.ead._exposure import asymmetric_loss, ccf_to_leq, exposure_at_default, leq_to_ccf
from creditcore.ead._model import DRIVER_METHODS, METHODS, LeqModel
from creditcore.ead._observations import leq_observations, merge_lines
from creditcore.ead._profiles import leq_profiles
from creditcore.ead._quantile_regression import quantile_regression
from creditcore.ead._treatments import (
    SAMPLINGS,
    Censor,
    DropHorizons,
    DropNearlyFull,
    DropRaisedLimits,
    Treatment,
    Trim,
    Truncate,
    sampled,
    treat,
)

__all__ = [
    "CONSTANT_METHODS",
    "DRIVER_METHODS",
    "METHODS",
    "SAMPLINGS",
    "Censor",
    "Driver",
    "DropHorizons",
    "DropNearlyFull",
    "DropRaisedLimits",
    "LeqEstimator",
    "LeqFit",
    "LeqModel",
    "NoEstimate",
    "Treatment",
    "Trim",
    "Truncate",
    "asymmetric_loss",
    "ccf_to_leq",
    "compare_estimators",
    "exposure_at_default",
    "leq_observations",
    "leq_profiles",
    "leq_to_ccf",
    "merge_lines",
    "quantile_regression",
    "sampled",
    "treat",
]
