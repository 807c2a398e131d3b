"""One LEQ for every line."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditcore.ead._sample import Sample
from creditcore.ead._statistics import (
    Statistic,
    facility_draws,
    interval,
    underestimate_level,
    weighted_mean,
    weighted_quantile,
)

CONSTANT_METHODS = ("mean", "median", "regression", "weighted", "quantile")


def constant_statistic(sample: Sample, method: str, cost_ratio: float) -> Statistic:
    leq, undrawn = sample.leq, sample.undrawn
    if method == "quantile":
        return weighted_quantile(sample, leq, undrawn, underestimate_level(cost_ratio))
    if method == "median":
        return weighted_quantile(sample, leq, np.ones(len(leq)), 0.5)
    scale = {"mean": undrawn, "regression": sample.limit, "weighted": 1.0}[method]
    return weighted_mean(sample, leq, np.square(undrawn / scale))


def constant_leqs(
    observations: pd.DataFrame, methods: Sequence[str] = CONSTANT_METHODS
) -> pd.DataFrame:
    """Each method's LEQ, with a 90% interval from resampling facilities."""
    sample = Sample.of(observations)
    statistics = [constant_statistic(sample, method, 2) for method in methods]
    draws = facility_draws(sample.facilities, 1000, 0)
    replicates = np.array([[of(times) for of in statistics] for times in draws])
    rows = [
        (method, of(np.ones(sample.facilities)), *interval(drawn, 0.9)[:2], len(observations))
        for method, of, drawn in zip(
            methods, statistics, replicates.reshape(-1, len(methods)).T, strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["method", "value", "lower", "upper", "n"])
