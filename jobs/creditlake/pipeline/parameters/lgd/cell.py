"""All that is estimated from the episodes of one cell, which may lie in pieces."""

import datetime as dt
from dataclasses import dataclass, replace

import pandas as pd

from creditcore._pieces import Pieces, Rows, in_pieces, mean_of
from creditcore.lgd import as_finished, non_cure_rates, yearly_lgd
from creditcore.lgd._sample import is_plain
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.lgd.backtests import backtest
from creditlake.pipeline.parameters.lgd.estimates import point_estimates
from creditlake.pipeline.parameters.lgd.models import fit_models
from creditlake.pipeline.parameters.lgd.uncertainty import sensitivity, uncertainty
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.pipeline.parameters.tables import lgd as tables
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.realised.settings import LgdPolicy
from creditlake.runtime.editions import LATEST, differ
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, Findings


@dataclass(frozen=True)
class CellEstimator:
    settings: LgdEstimation
    policy: LgdPolicy
    as_of: dt.date
    assumed: frozenset[str] = frozenset()
    """The segments whose LGD is set by judgement."""

    compares_editions: bool = False

    @property
    def spreads(self) -> bool:
        """Whether the episodes may lie in pieces."""
        settings = self.settings
        is_asked = settings.models or settings.backtest or settings.downturn or self._is_studied
        return is_plain(settings.estimator()) and settings.interval == "formula" and not is_asked

    @property
    def _is_studied(self) -> bool:
        own = self.settings.uncertainty
        return bool(own.methods or own.delete_k or own.add_k or self.settings.sensitivity)

    def __call__(self, cell: Cell, rows: Rows) -> Findings:
        settings, episodes, doubts = self.settings, in_pieces(rows), dict[str, str]()
        windows = sorted({0, *settings.non_cure_windows})
        warnings, found, yearly, non_cures, newer = episodes.together(
            lambda: self._open_workouts(episodes),
            lambda: dict(point_estimates(episodes, settings, doubts)),
            lambda: yearly_lgd(episodes, settings.estimator()),
            lambda: episodes.each(lambda months: non_cure_rates(episodes, months or None), windows),
            lambda: self._newer(episodes) if self.compares_editions else {},
        )
        warnings |= doubts | newer
        found[tables.LGD_BY_YEAR] = yearly
        found[tables.NON_CURE_RATES] = pd.concat(
            rates.assign(window_months=months)
            for months, rates in zip(windows, non_cures, strict=True)
        )
        if self._is_studied and pd.notna(settings.estimator().value(episodes)):
            found[tables.LGD_UNCERTAINTY] = uncertainty(episodes.whole, settings)
            found[tables.LGD_SENSITIVITY] = sensitivity(episodes.whole, settings, self.policy)
        if settings.models:
            losses = as_finished(episodes.whole) if settings.is_projected else episodes.whole
            found |= fit_models(losses, settings, found[PARAMETERS], warnings)
        if settings.backtest:
            found[tables.LGD_BACKTESTS] = backtest(episodes.whole, settings, self.as_of)
        # A pool would repeat what its members say.
        if POOLED not in (cell.bank_id, cell.segment) and cell.segment not in self.assumed:
            found[WARNINGS] = pd.DataFrame(list(warnings.items()), columns=["code", "message"])
        return found  # type: ignore[no-any-return]

    def _open_workouts(self, episodes: Pieces[pd.DataFrame]) -> dict[str, str]:
        if self.settings.is_projected:
            return self._borrowed(episodes)
        count, size = episodes.summed(lambda own: [(~own["complete"]).sum(), len(own)]).astype(int)
        incomplete = self.settings.incomplete
        if count <= incomplete.warn_share * size:
            return {}
        remedy = (
            "Project or impute them under parameters.lgd.incomplete"
            if incomplete.treatment == "ignore"
            else f"The estimate leans on incomplete.beta, now {incomplete.beta:g}. Check that"
        )
        return {
            "many_open_workouts": f"{count:,} of {size:,} workouts are still open, and "
            "quick ones tend to lose less and cure more. "
            f"{remedy}, or set the segment's lgd under `assumptions`."
        }

    def _borrowed(self, episodes: Pieces[pd.DataFrame]) -> dict[str, str]:
        if not (points := 100 * mean_of(episodes, lambda own: own["from_pool"])) > 2.5:
            return {}
        return {
            "leans_on_pool": f"The bank has few old workouts, so {points:.1f} points of the "
            "recoveries in its LGD rest on other banks'. `workout_development` shows at which ages."
        }

    def _newer(self, episodes: Pieces[pd.DataFrame]) -> dict[str, str]:
        estimator = self.settings.estimator()
        pairs = {
            "LGD": (
                estimator.value(episodes),
                replace(estimator, incomplete="projected").value(episodes),
            ),
            "cure rate": (
                mean_of(episodes, lambda own: own["cured"][own["complete"]]),
                mean_of(episodes, lambda own: own["cure_chance"]),
            ),
        }
        old, new = pairs["LGD"]
        if pd.notna(old) and pd.isna(new):
            return {
                "edition_lgd": f"The LGD of {old:.1%} leaves out unfinished workouts. Edition "
                f"{LATEST} gives none for so short a history: `recovery_periods` says why."
            }
        moved = {name: pair for name, pair in pairs.items() if differ(*pair)}
        own, newer = (" and ".join(f"{n} {p[i]:.1%}" for n, p in moved.items()) for i in (0, 1))
        message = (
            f"Complete workouts give {own}. Edition {LATEST} projects the unfinished ones too, and "
            f"gives {newer}. Set `edition: {LATEST}` to use it."
        )
        return {"edition_lgd": message} if moved else {}
