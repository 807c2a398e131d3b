"""The wrong results that later releases put right, and the tables that each can move."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from creditlake.runtime.past_runs import PastJob


@dataclass(frozen=True)
class Correction:
    release: str
    """The first that has it."""

    what: str
    tables: Sequence[str]
    """Those of its own job. A later job's follow from what that job reads."""

    applies: Callable[[Any], object] = lambda _: True
    """Whether a run's settings reach the corrected code."""


CORRECTIONS = (
    Correction(
        "0.2.0",
        "An extreme or skewed driver no longer flattens a regression, or passes for separation.",
        (
            *("parameters", "live_parameters", "scorecards", "scorecard_terms", "pd_scores"),
            *("pd_backtests", "lgd_models", "lgd_coefficients", "lgd_backtests", "leq_outcomes"),
            *("leq_coefficients", "leq_cycle", "leq_comparison"),
        ),
        lambda conf: (
            conf.parameters.pd.scorecard
            or conf.parameters.lgd.models
            or conf.parameters.leq.uses_drivers
        ),
    ),
    Correction(
        "0.2.0",
        "Tied values no longer collapse the bands of the stability index.",
        ("lgd_backtests",),
    ),
    Correction(
        "0.2.0",
        "A few huge losses no longer hide the others from the grid.",
        (
            *("portfolio_risk", "loss_distribution", "loss_checks", "tranche_losses"),
            *("obligor_contributions", "risk_contributions"),
        ),
    ),
    Correction(
        "0.2.0",
        "A distressed bond has a hazard, and a hazard no longer falls to 0 once survival does.",
        ("default_times", "hazard_curves", "loan_values", "valuation_totals"),
    ),
)


def corrections_behind(
    table: str, job: PastJob, settings: Any, moved: Mapping[str, Collection[Correction]]
) -> list[Correction]:
    """Those made since `job` that can move `table`, or that `moved` a table which the job read."""
    inherited = {correction for name in job.read for correction in moved.get(name, ())}
    return [
        correction
        for correction in CORRECTIONS
        if correction in inherited
        or (
            table in correction.tables
            and _numbers(job.package_version) < _numbers(correction.release)
            and correction.applies(settings)
        )
    ]


def _numbers(release: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", release)[:3]]
