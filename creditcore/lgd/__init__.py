"""Loss given default, after Moral and García Baena and after Cuevas.

`workout_lgd` gives each episode its loss. The estimators take the frame that it returns, or any
with the columns that they name, and leave out the rows that have a reason in `excluded`.

Unfinished workouts are taken to their end by `workout_paths`, `WorkoutTally`, `fit_development`
and `project_workouts`, in that order.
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
from creditcore.lgd._chain_ladder import ChainLadder, chain_ladder, recovery_ladder
from creditcore.lgd._cures import non_cure_rates
from creditcore.lgd._development import Development, fit_development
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
from creditcore.lgd._paths import workout_paths
from creditcore.lgd._projected import ProjectedEstimate, projected_cure_rate, projected_lgd
from creditcore.lgd._projection import best_estimate, lgd_in_default, project_workouts
from creditcore.lgd._recoveries import effective_recovery, monthly_recoveries, recovery_curve
from creditcore.lgd._sample import LgdEstimator, as_finished
from creditcore.lgd._sensitivity import Sensitivity, lgd_sensitivity
from creditcore.lgd._stability import Stability, add_k, delete_k
from creditcore.lgd._tally import WorkoutTally
from creditcore.lgd._terms import WorkoutTerms
from creditcore.lgd._workout import discounted_flows, workout_lgd

__all__ = [
    "MODEL_KINDS",
    "STATISTICS",
    "ChainLadder",
    "Development",
    "Downturn",
    "Driver",
    "Estimate",
    "LgdEstimator",
    "LgdModel",
    "Margin",
    "NormalMixture",
    "PredictionErrors",
    "ProjectedEstimate",
    "Sensitivity",
    "Stability",
    "TTest",
    "WorkoutTally",
    "WorkoutTerms",
    "add_k",
    "as_finished",
    "best_estimate",
    "bootstrap_lgd",
    "chain_ladder",
    "delete_k",
    "discounted_flows",
    "downturn_lgd",
    "effective_recovery",
    "estimate_lgd",
    "fit_development",
    "fit_lgd_model",
    "generalised_auc",
    "lgd_in_default",
    "lgd_sensitivity",
    "long_run_lgd",
    "margin_of_conservatism",
    "monthly_recoveries",
    "non_cure_rates",
    "normal_mixture_lgd",
    "prediction_errors",
    "project_workouts",
    "projected_cure_rate",
    "projected_lgd",
    "recovery_curve",
    "recovery_ladder",
    "stability_index",
    "t_test",
    "workout_lgd",
    "workout_paths",
    "yearly_lgd",
]
