"""Loss given default, after Moral and García Baena and after Cuevas."""

from creditcore.lgd._estimators import STATISTICS, Estimate, estimate_lgd
from creditcore.lgd._workout import WorkoutTerms, discounted_flows, workout_lgd

__all__ = [
    "STATISTICS",
    "Estimate",
    "WorkoutTerms",
    "discounted_flows",
    "estimate_lgd",
    "workout_lgd",
]
