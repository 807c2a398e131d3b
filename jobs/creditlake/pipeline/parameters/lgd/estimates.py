"""A cell's rows of `parameters`: long-run LGD, downturn LGD, their margins, and the cure rate."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import pandas as pd

from creditcore._pieces import Pieces, Rows, in_pieces
from creditcore.lgd import (
    STATISTICS,
    Downturn,
    Estimate,
    LgdEstimator,
    bootstrap_lgd,
    downturn_lgd,
    long_run_lgd,
    margin_of_conservatism,
    projected_cure_rate,
    projected_lgd,
)
from creditcore.ratings import observed_share
from creditlake.pipeline.parameters.settings.lgd import DownturnSettings, LgdEstimation
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.parameters.tables.lgd import LGD_DOWNTURN, LGD_MARGINS
from creditlake.runtime.udfs import Findings


def point_estimates(
    episodes: Pieces[pd.DataFrame], settings: LgdEstimation, warnings: dict[str, str]
) -> Findings:
    estimator, found = settings.estimator(), {}
    fits = episodes.each(
        lambda name: _fit(settings, 0.9, episodes, episodes, replace(estimator, statistic=name)),
        STATISTICS,
    )
    methods: dict[str, dict[str, Any]] = dict(zip(STATISTICS, map(asdict, fits), strict=True))
    if settings.downturn and pd.notna(methods[settings.method]["value"]):
        downturn = _downturn(episodes.whole, settings, settings.downturn, 0.9)
        methods["downturn"] = asdict(downturn.estimate)
        years = ", ".join(map(str, downturn.worst_years)) or None
        row = vars(downturn) | {"value": downturn.estimate.value, "worst_years": years}
        found[LGD_DOWNTURN] = pd.DataFrame([row]).drop(columns="estimate")
    if settings.margin and pd.notna(methods[settings.method]["value"]):
        two_sided = 2 * settings.margin.confidence - 1
        bases = {"long_run": _fit(settings, two_sided, episodes, episodes, estimator)}
        if settings.downturn:
            bases["downturn"] = _downturn(
                episodes.whole, settings, settings.downturn, two_sided
            ).estimate
        judged, margins = settings.margin.model_dump(include={"data", "method"}), []
        for basis, estimate in bases.items():
            margin = margin_of_conservatism(estimate, **judged)
            methods[f"{basis}_with_margin"] = {"value": margin.value, "n": estimate.n}
            margins.append({"basis": basis, "estimate": estimate.value} | judged | asdict(margin))
        found[LGD_MARGINS] = pd.DataFrame(margins)
        if pd.isna(methods.get(settings.select, {"value": 0})["value"]):
            warnings["no_margin"] = (
                "The complete workouts are too few or too alike to give a margin, so the pooled "
                "LGD is used. Set the segment's lgd under `assumptions` if that does not suit."
            )
    selected = settings.method if settings.select == "long_run" else settings.select
    rows = [
        {"parameter": "lgd", "method": name, "selected": name == selected} | figures
        for name, figures in methods.items()
    ]
    cures = {"projected": asdict(projected_cure_rate(episodes))} if settings.is_projected else {}
    cured, complete = episodes.summed(lambda own: [own["cured"].sum(), own["complete"].sum()])
    if complete:
        cures["observed"] = asdict(observed_share(int(cured), int(complete)))
    rows += [
        {"parameter": "cure_rate", "method": name, "selected": place == 0} | figures
        for place, (name, figures) in enumerate(cures.items())
    ]
    return found | {PARAMETERS: pd.DataFrame(rows)}


def _fit(
    settings: LgdEstimation,
    confidence: float,
    whole_cell: Rows,
    episodes: Rows,
    estimator: LgdEstimator | None,
) -> Estimate:
    estimator = estimator or LgdEstimator()
    resampled = settings.interval == "bootstrap" and pd.notna(estimator.value(episodes))
    arguments = estimator, confidence, settings.uncertainty.resamples, settings.seed
    drawn = bootstrap_lgd(in_pieces(episodes).whole, *arguments) if resampled else None
    if not settings.is_projected:
        return drawn or long_run_lgd(episodes, *arguments)
    within = None if episodes is whole_cell else in_pieces(whole_cell).whole
    found = projected_lgd(episodes, estimator, confidence, within)
    if not drawn:
        return found
    # Resampling knows nothing of the projection or the cycle, so it may only widen the interval.
    return replace(found, lower=min(found.lower, drawn.lower), upper=max(found.upper, drawn.upper))


def _downturn(
    episodes: pd.DataFrame, settings: LgdEstimation, own: DownturnSettings, confidence: float
) -> Downturn:
    fit = partial(_fit, settings, confidence, episodes)
    return downturn_lgd(
        episodes, estimator=settings.estimator(), fit=fit, confidence=confidence, **own.model_dump()
    )
