"""LGD as a linear function of the foreclosure factor and the two imputed costs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditcore._frames import table
from creditcore.lgd._sample import LgdEstimator, centred, counted, nonempty_sample
from creditcore.lgd._terms import WorkoutTerms

_TERMS = ("foreclosure_factor", "legal_cost", "foreclosure_cost")
_PARTS = ("foreclosure_share", "legal_cost_weight", "foreclosure_cost_weight")


@dataclass(frozen=True)
class Sensitivity:
    """linear = intercept + Σ slope × term, at the altered terms, beside the `recomputed` estimate.

    For a mean the two are equal unless some losses have `crossed` zero, where they are floored.
    For a median they also part once another default takes the middle place.
    """

    intercept: float
    foreclosure_factor_slope: float
    legal_cost_slope: float
    foreclosure_cost_slope: float
    linear: float
    recomputed: float
    crossed: int


def lgd_sensitivity(
    episodes: pd.DataFrame,
    terms: WorkoutTerms,
    altered: WorkoutTerms,
    estimator: LgdEstimator | None = None,
) -> Sensitivity:
    """Moral and García Baena's §3.5.4, for `episodes` that `workout_lgd` gave under `terms`.

    `altered` may differ in foreclosure_factor, legal_cost and foreclosure_cost. A random imputation
    is taken at its centre.
    """
    if other := [n for n, v in vars(terms).items() if n not in _TERMS and v != vars(altered)[n]]:
        raise ValueError(f"LGD is not linear in {other[0]}. Call workout_lgd again for that.")
    episodes = table("episodes", episodes)
    kept = counted(episodes)
    episodes = table("episodes", episodes if kept.all() else episodes[kept], ["lgd_raw", *_PARTS])
    sample = nonempty_sample(episodes, centred(estimator))
    shares = np.zeros(len(episodes))
    shares[sample.rows] = sample.no_cure.value * sample.shares()
    shares[sample.cure_rows] = 1 / sample.no_cure.n

    before, after = (np.array([getattr(t, name) for name in _TERMS]) for t in (terms, altered))
    parts = np.transpose([episodes[name].to_numpy(np.float64) for name in _PARTS]) * [-1, 1, 1]
    raw = episodes["lgd_raw"].to_numpy(dtype=np.float64)
    slopes = (shares * (raw > 0)) @ parts
    moved = raw + parts @ (after - before)
    crossed = ((raw > 0) & (moved < 0)) | ((raw <= 0) & (moved > 0))
    recomputed = episodes.copy(deep=False)
    recomputed["lgd"] = np.maximum(moved, 0)
    intercept = sample.value - float(slopes @ before)
    return Sensitivity(
        intercept=intercept,
        foreclosure_factor_slope=float(slopes[0]),
        legal_cost_slope=float(slopes[1]),
        foreclosure_cost_slope=float(slopes[2]),
        linear=intercept + float(slopes @ after),
        recomputed=sample.estimator.value(recomputed),
        crossed=int(crossed[np.concatenate([sample.rows, sample.cure_rows])].sum()),
    )
