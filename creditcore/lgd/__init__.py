"""Loss given default, after Moral and García Baena and after Cuevas.

`workout_lgd` gives each episode its loss. The estimators take the frame that it returns, or any
with the columns that they name, and leave out the rows that have a reason in `excluded`.
"""

from creditcore.drivers import Driver
from creditcore.lgd._backtests import (
    PredictionErrors,
    TTest,
    generalised_auc,
    prediction_errors,
    stability_index,
    t_test,
)
from creditcore.lgd._bootstrap import bootstrap_lgd, long_run_lgd
from creditcore.lgd._cures import non_cure_rates
from creditcore.lgd._downturn import (
    Downturn,
    Margin,
    downturn_lgd,
    margin_of_conservatism,
    yearly_lgd,
)
from creditcore.lgd._estimators import STATISTICS, Estimate, estimate_lgd
from creditcore.lgd._mixture import NormalMixture, normal_mixture_lgd
from creditcore.lgd._models import MODEL_KINDS, LgdModel, fit_lgd_model
from creditcore.lgd._recoveries import effective_recovery, monthly_recoveries, recovery_curve
from creditcore.lgd._sample import LgdEstimator
from creditcore.lgd._sensitivity import Sensitivity, lgd_sensitivity
from creditcore.lgd._stability import Stability, add_k, delete_k
from creditcore.lgd._terms import WorkoutTerms
from creditcore.lgd._workout import discounted_flows, workout_lgd

__all__ = [
    "MODEL_KINDS",
    "STATISTICS",
    "Downturn",
    "Driver",
    "Estimate",
    "LgdEstimator",
    "LgdModel",
    "Margin",
    "NormalMixture",
    "PredictionErrors",
    "Sensitivity",
    "Stability",
    "TTest",
    "WorkoutTerms",
    "add_k",
    "bootstrap_lgd",
    "delete_k",
    "discounted_flows",
    "downturn_lgd",
    "effective_recovery",
    "estimate_lgd",
    "fit_lgd_model",
    "generalised_auc",
    "lgd_sensitivity",
    "long_run_lgd",
    "margin_of_conservatism",
    "monthly_recoveries",
    "non_cure_rates",
    "normal_mixture_lgd",
    "prediction_errors",
    "recovery_curve",
    "stability_index",
    "t_test",
    "workout_lgd",
    "yearly_lgd",
]
