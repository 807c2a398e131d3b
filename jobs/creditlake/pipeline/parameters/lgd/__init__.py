"""LGD and the cure rate of each bank and segment, and of each pool."""

from functools import partial

from pyspark.sql import functions as F

from creditlake.pipeline.parameters.lgd.cell import CellEstimator
from creditlake.pipeline.parameters.lgd.drivers import with_past_drivers
from creditlake.pipeline.parameters.lgd.models import SCORERS
from creditlake.pipeline.parameters.lgd.projected import check_projections, with_projections
from creditlake.pipeline.parameters.lgd.scoring import score_live_book
from creditlake.pipeline.parameters.selection import Estimates
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables import lgd as tables
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.runtime.cells import by_cell
from creditlake.runtime.pieces import Split
from creditlake.runtime.run import Run

OUTPUTS = (
    tables.NON_CURE_RATES,
    tables.LGD_BY_YEAR,
    tables.LGD_UNCERTAINTY,
    tables.LGD_SENSITIVITY,
    tables.LGD_MODELS,
    tables.LGD_COEFFICIENTS,
    tables.LGD_DOWNTURN,
    tables.LGD_MARGINS,
    tables.LGD_BACKTESTS,
)

# Each episode goes to up to four cells, so what no estimator reads stays behind.
_UNUSED = (
    *("excluded", "end_date", "flows_until", "registered", "cure_balance", "interest_rate"),
    *("discounting", "discount_rate", "recovery_share", "cost_share"),
    *("currency", "exchange_rate", "own_ead"),
)


def estimate(run: Run[Settings]) -> Estimates:
    conf, settings = run.conf, run.conf.parameters.lgd
    episodes = with_past_drivers(run, run.read(EPISODES).where(F.isnull("excluded")))
    episodes, are_projected = episodes.drop(*_UNUSED), check_projections(run)
    is_old = are_projected and conf.is_superseded("parameters.lgd.incomplete.treatment")
    if is_old or settings.is_projected:
        episodes = with_projections(run, episodes)
    if settings.drivers or settings.score_with:
        episodes = run.keep(episodes)
    estimator = CellEstimator(
        settings,
        conf.policy.lgd,
        conf.as_of,
        assumed=frozenset(name for name, own in conf.assumptions.items() if own.lgd is not None),
        compares_editions=is_old,
    )
    split = Split(["bank_id", "obligor_id"]) if estimator.spreads else None
    found = by_cell(run, episodes, ["bank_id", "facility_id", "default_date"], estimator, split)
    for table in OUTPUTS:
        if table in found:
            run.write(table, found[table].reindex(columns=table.names))
    if not settings.score_with:
        return Estimates(found[PARAMETERS])
    return Estimates(found[PARAMETERS], partial(score_live_book, run, found[SCORERS], episodes))
