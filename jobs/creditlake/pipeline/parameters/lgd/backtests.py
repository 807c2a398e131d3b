"""A cell's rows of `lgd_backtests`: what earlier defaults predict for the latest ones."""

import datetime as dt
from dataclasses import asdict

import numpy as np
import pandas as pd

from creditcore.lgd import as_finished, generalised_auc, stability_index, t_test
from creditlake.pipeline.parameters.lgd.drivers import OWN_ESTIMATE, by_name
from creditlake.pipeline.parameters.lgd.models import add_on, fit_model
from creditlake.pipeline.parameters.settings.lgd import Backtest, LgdEstimation


def backtest(episodes: pd.DataFrame, settings: LgdEstimation, as_of: dt.date) -> pd.DataFrame:
    own = settings.backtest or Backtest()
    month = episodes["default_date"].to_numpy().astype("datetime64[M]")
    late = pd.Series(month > np.datetime64(as_of, "M") - own.months, episodes.index)
    unfinished = episodes["state"] != "finished" if settings.is_projected else ~episodes["complete"]
    episodes = as_finished(episodes) if settings.is_projected else episodes
    complete, realised = episodes["complete"], episodes["lgd"]

    found: dict[str, pd.Series] = {settings.method: pd.Series(np.nan, episodes.index)}
    for _, rows in episodes.groupby(["bank_id", "segment"]):
        earlier = settings.estimator().value(rows[~late[rows.index]])
        found[settings.method].loc[rows.index] = earlier
    if settings.score_with:
        sample = episodes[complete & ~late]
        model = fit_model(sample, settings, settings.score_with)
        scores = pd.Series(np.nan, episodes.index)
        if model.outcome == "fitted":
            shift = add_on(model, sample, settings, settings.estimator().value(episodes[~late]))
            scores = (model.predict(by_name(episodes, settings))["lgd"] + shift).clip(lower=0)
        found[f"model:{settings.score_with}"] = scores
    if own.estimates:
        sent = pd.to_numeric(episodes[OWN_ESTIMATE], errors="coerce")
        # An estimate of 45 is a percentage, and would pass any test.
        found[f"column:{own.estimates}"] = sent.where(sent.between(0, 2))

    results = []
    for predictor, predicted in found.items():
        before, after = (complete & predicted.notna() & period for period in (~late, late))
        results.append(
            {
                "predictor": predictor,
                "n": after.sum(),
                "open": (late & unfinished).sum(),
                "unscored": (late & complete & ~after).sum(),
                "predicted": predicted[after].mean(),
                "realised": realised[after].mean(),
                **asdict(t_test(predicted[after], realised[after])),
                "generalised_auc": generalised_auc(predicted[after], realised[after]),
                "earlier_auc": generalised_auc(predicted[before], realised[before]),
                "stability_index": stability_index(predicted[before], predicted[after]),
                "realised_stability_index": stability_index(realised[before], realised[after]),
            }
        )
    return pd.DataFrame(results)
