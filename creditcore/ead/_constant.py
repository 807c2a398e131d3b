"""One factor for every line."""

import numpy as np

from creditcore._arrays import Floats
from creditcore.ead._sample import Sample
from creditcore.ead._statistics import (
    Statistic,
    underestimate_level,
    weighted_mean,
    weighted_quantile,
)

MODELS = {"mean": "I", "regression": "II", "weighted": "III"}
CONSTANT_METHODS = ("mean", "median", "regression", "weighted", "quantile", "limit_weighted")


def error_scale(sample: Sample, model: str) -> Floats:
    """What a model divides the error in money by: the undrawn amount, the limit, or nothing."""
    return {"I": sample.undrawn, "II": sample.limit, "III": np.ones(len(sample.limit))}[model]


def constant_statistic(sample: Sample, method: str, cost_ratio: float) -> Statistic:
    leq, undrawn = sample.leq, sample.undrawn
    if method == "quantile":
        return weighted_quantile(sample, leq, undrawn, underestimate_level(cost_ratio))
    if method == "median":
        return weighted_quantile(sample, leq, np.ones(len(leq)), 0.5)
    if method == "limit_weighted":
        return weighted_mean(sample, leq, sample.limit)
    return weighted_mean(sample, leq, np.square(undrawn / error_scale(sample, MODELS[method])))


def explained(actual: Floats, fitted: Floats, about: float = 0) -> float:
    """R² = 1 − Σ (actual − fitted)² / Σ (actual − about)²."""
    total = np.square(actual - about).sum()
    return float(1 - np.square(actual - fitted).sum() / total) if total > 0 else np.nan


def regression_diagnostics(sample: Sample, model: str, leq: float) -> tuple[float, float]:
    """R² about zero, and the textbook standard error, which takes the rows as independent."""
    scale = error_scale(sample, model)
    x, y = sample.undrawn / scale, sample.increase / scale
    variance = np.square(y - leq * x).sum() / (len(y) - 1) if len(y) > 1 else np.nan
    return explained(y, leq * x), float(np.sqrt(variance / np.square(x).sum()))
