"""Loss given default, after Moral and García Baena and after Cuevas."""

from creditcore.lgd._workout import WorkoutTerms, discounted_flows, workout_lgd

__all__ = ["WorkoutTerms", "discounted_flows", "workout_lgd"]
