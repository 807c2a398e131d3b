"""A cell's rows of `lgd_uncertainty` and `lgd_sensitivity`."""

from dataclasses import asdict, replace
from typing import Any, Literal

import pandas as pd

from creditcore.lgd import (
    STATISTICS,
    WorkoutTerms,
    add_k,
    bootstrap_lgd,
    delete_k,
    lgd_sensitivity,
    normal_mixture_lgd,
)
from creditlake.pipeline.parameters.settings.lgd import Alteration, LgdEstimation
from creditlake.pipeline.realised.settings import BASE, LgdPolicy

_SMOOTHING: dict[str, Literal["none", "imputed", "estimate"]] = {
    "bootstrap": "none",
    "smoothed_median": "imputed",
    "twice_smoothed_median": "estimate",
}
_ALTERED = (
    *("complete", "cured", "ead", "lgd", "lgd_raw", "excluded"),
    *("foreclosure_share", "legal_cost_weight", "foreclosure_cost_weight"),
)


def uncertainty(episodes: pd.DataFrame, settings: LgdEstimation) -> pd.DataFrame:
    wanted, seed = settings.uncertainty, settings.seed
    rows: list[dict[str, Any]] = []
    for statistic in STATISTICS:
        estimator = replace(settings.estimator(), statistic=statistic)
        labels = {"statistic": statistic, "k": 0}
        for method, smoothing in _SMOOTHING.items():
            if method.removeprefix("twice_") in wanted.methods and (
                smoothing == "none" or statistic == "median"
            ):
                found = bootstrap_lgd(episodes, estimator, 0.9, wanted.resamples, seed, smoothing)
                rows.append(labels | {"method": method, "samples": wanted.resamples} | vars(found))
        if statistic == "mean" and "normal_mixture" in wanted.methods:
            found = normal_mixture_lgd(episodes, estimator)
            rows.append(labels | {"method": "normal_mixture"} | vars(found))
        for alter, counts in ((delete_k, wanted.delete_k), (add_k, wanted.add_k)):
            for k in sorted(set(counts)):
                moved = alter(episodes, k, estimator, 0.9, wanted.max_samples, seed)
                rows.append(labels | {"method": alter.__name__, "k": k} | vars(moved))
    return pd.DataFrame(rows)


def sensitivity(episodes: pd.DataFrame, settings: LgdEstimation, policy: LgdPolicy) -> pd.DataFrame:
    # A projection has no foreclosures or costs of its own to alter.
    base = (
        replace(settings.estimator(), incomplete="ignore")
        if settings.is_projected
        else settings.estimator()
    )
    if not settings.sensitivity or pd.isna(base.value(episodes)):
        return pd.DataFrame()
    episodes = episodes[episodes.columns.intersection(_ALTERED)]  # each alteration copies them
    own, rows = policy.model_dump(include=set(Alteration.model_fields)), []
    for name, alteration in ({BASE: Alteration()} | settings.sensitivity).items():
        altered = own | alteration.model_dump(exclude_none=True)
        for statistic in STATISTICS:
            estimator = replace(base, statistic=statistic)
            found = lgd_sensitivity(
                episodes, WorkoutTerms(**own), WorkoutTerms(**altered), estimator
            )
            rows.append({"statistic": statistic, "alteration": name} | altered | asdict(found))
    return pd.DataFrame(rows)
