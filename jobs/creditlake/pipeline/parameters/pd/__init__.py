"""PD of each bank and segment and of each pool, and the models that give a facility its own."""

from functools import partial

import pandas as pd

from creditlake.pipeline.parameters.pd import backtests, ratings, scorecards
from creditlake.pipeline.parameters.pd.arrears import apply_arrears, estimate_arrears
from creditlake.pipeline.parameters.pd.cohorts import cohort_starts, read_cohorts
from creditlake.pipeline.parameters.pd.live import apply_scores, score_live_book
from creditlake.pipeline.parameters.pd.models import RATED, Models
from creditlake.pipeline.parameters.pd.origination import score_first_balances
from creditlake.pipeline.parameters.pd.rates import segment_rates
from creditlake.pipeline.parameters.pd.selection import check_names, select_methods
from creditlake.pipeline.parameters.selection import Estimates
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables import pd as tables
from creditlake.pipeline.parameters.tables.arrears import ARREARS_PDS, ROLL_RATES
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import stack

OUTPUTS = (
    tables.DEFAULT_RATES,
    tables.RATING_MIGRATIONS,
    tables.GRADE_PDS,
    tables.CUMULATIVE_PDS,
    tables.SCORECARDS,
    tables.SCORECARD_TERMS,
    tables.PD_SCORES,
    tables.ORIGINATION_SCORES,
    tables.PD_BACKTESTS,
    ROLL_RATES,
    ARREARS_PDS,
)


def estimate(run: Run[Settings]) -> Estimates:
    settings, monthly = run.conf.parameters.pd, run.fetch(DEFAULT_COUNTS)
    rates = segment_rates(run, monthly)
    models = _learn(run, monthly) if not monthly.empty else Models(settings)
    arrears = estimate_arrears(run, rates)
    rates, by_band = stack([rates, arrears.rows]), partial(apply_arrears, run, arrears.pds)
    if not settings.models:
        check_names(run, set(monthly["segment"]))
        return Estimates(select_methods(run, rates), by_band)
    scores, means = score_live_book(run, models)
    score_first_balances(run, models)
    check_names(run, {*monthly["segment"], *means["segment"]})
    rows = select_methods(run, stack([rates, means]))
    if not settings.selected & set(settings.models):
        return Estimates(rows, by_band)
    return Estimates(rows, lambda live: apply_scores(run, scores, rows, by_band(live)))


def _learn(run: Run[Settings], monthly: pd.DataFrame) -> Models:
    """Fit and back-test on the cohorts. They are read once, and only if something needs them."""
    settings = run.conf.parameters.pd
    rated = []
    if settings.migrations or settings.rating_map:
        last_months = monthly.groupby("bank_id")["month"].max().dt.date
        rated = ratings.rated_banks(run, last_months.to_dict())
    by_facility = [method for method in settings.models if method not in RATED]
    starts = {
        bank: own
        for bank, own in cohort_starts(run, monthly).items()
        if by_facility or bank in rated
    }
    for bank in (bank for bank, own in starts.items() if not own):
        run.warn(
            "no_cohort",
            f"The history holds no whole cohort of {settings.cohort_months} months, so it gives "
            "no migrations, scorecard or back-test. Lower parameters.pd.cohort_months.",
            bank,
        )
    if not any(starts.values()):
        return Models(settings)
    cohorts = read_cohorts(run, starts)
    if by_facility:
        cohorts = run.keep(cohorts)
    latest = (pd.Period(run.last_month_end, "M") - settings.cohort_months).end_time.date()
    moves = ratings.count_moves(run, cohorts, rated)
    if settings.migrations:
        for table, rows in ratings.migration_tables(run, moves).items():
            run.write(table, rows)
    fitted, earlier = scorecards.fit_scorecards(run, cohorts, monthly, latest)

    # What is tested on the latest cohort has been fitted without it.
    before = Models(settings, ratings.pds_by_cell(settings, moves[moves["date"] < latest]), earlier)
    tallies = [
        backtests.tally_ratings(before, moves, latest),
        backtests.tally_facilities(run, before, by_facility, cohorts, latest),
    ]
    tested = backtests.backtest(settings, stack(tallies))
    if not tested.empty:
        run.write(tables.PD_BACKTESTS, tested)
    return Models(settings, ratings.pds_by_cell(settings, moves), fitted)
