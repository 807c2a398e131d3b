"""All that is estimated from the episodes of one cell, in pandas."""

import datetime as dt
from dataclasses import dataclass

import pandas as pd

from creditcore.lgd import non_cure_rates, yearly_lgd
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.lgd.backtests import backtest
from creditlake.pipeline.parameters.lgd.estimates import point_estimates
from creditlake.pipeline.parameters.lgd.models import fit_models
from creditlake.pipeline.parameters.lgd.uncertainty import sensitivity, uncertainty
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.pipeline.parameters.tables import lgd as tables
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.realised.settings import LgdPolicy
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, Findings


@dataclass(frozen=True)
class CellEstimator:
    settings: LgdEstimation
    policy: LgdPolicy
    as_of: dt.date
    assumed: frozenset[str] = frozenset()
    """The segments whose LGD is set by judgement."""

    def __call__(self, cell: Cell, episodes: pd.DataFrame) -> Findings:
        settings = self.settings
        warnings = self._open_workouts(episodes)
        found = dict(point_estimates(episodes, settings, warnings))
        found[tables.LGD_BY_YEAR] = yearly_lgd(episodes, settings.estimator())
        found[tables.NON_CURE_RATES] = pd.concat(
            non_cure_rates(episodes, months or None).assign(window_months=months)
            for months in sorted({0, *settings.non_cure_windows})
        )
        if pd.notna(settings.estimator().value(episodes)):
            found[tables.LGD_UNCERTAINTY] = uncertainty(episodes, settings)
            found[tables.LGD_SENSITIVITY] = sensitivity(episodes, settings, self.policy)
        if settings.models:
            found |= fit_models(episodes, settings, found[PARAMETERS], warnings)
        if settings.backtest:
            found[tables.LGD_BACKTESTS] = backtest(episodes, settings, self.as_of)
        # A pool would repeat what its members say.
        if POOLED not in (cell.bank_id, cell.segment) and cell.segment not in self.assumed:
            found[WARNINGS] = pd.DataFrame(list(warnings.items()), columns=["code", "message"])
        return found

    def _open_workouts(self, episodes: pd.DataFrame) -> dict[str, str]:
        count, incomplete = int((~episodes["complete"]).sum()), self.settings.incomplete
        if count <= incomplete.warn_share * len(episodes):
            return {}
        remedy = (
            "Impute them under parameters.lgd.incomplete"
            if incomplete.treatment == "ignore"
            else f"The estimate leans on incomplete.beta, now {incomplete.beta:g}. Check that"
        )
        return {
            "many_open_workouts": f"{count:,} of {len(episodes):,} workouts are still open, and "
            "quick ones tend to lose less and cure more. "
            f"{remedy}, or set the segment's lgd under `assumptions`."
        }
