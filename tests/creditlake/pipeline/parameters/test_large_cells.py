"""A cell that is spread over the tasks has the figures that it has in one."""

import datetime as dt
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

from creditcore import _order_statistics
from creditcore.ead import LeqEstimator, _constant
from creditcore.lgd import projected_lgd
from creditlake.pipeline.parameters.leq.cell import Plan, estimate_cell
from creditlake.pipeline.parameters.lgd.cell import CellEstimator
from creditlake.pipeline.parameters.settings.leq import LeqEstimation
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.pipeline.realised.settings import LeqPolicy, LgdPolicy
from creditlake.pipeline.runner import run_jobs
from creditlake.runtime import pieces
from creditlake.runtime.udfs import Cell
from tests.credit_lines import observations
from tests.forecasts import projections_of, workouts_of
from tests.lakes import configure, store_inputs, stored
from tests.pieces import assert_same_findings, split, spread
from tests.worlds import World, simulate

CELL, AS_OF = Cell("alpha", "cards"), dt.date(2024, 12, 31)
TREATED = [{"kind": "censor"}, {"kind": "drop_raised_limits"}]


@cache
def book():
    """An obligor's facilities are far apart in their order, and each has a limit."""
    found = simulate(World(loans=1500, risk=2, months=60))
    facilities, balances = found.tables["facilities"], found.tables["balances"]
    facilities["obligor_id"] = [f"O{number % 700}" for number in range(len(facilities))]
    balances["credit_limit"] = 1.2 * balances.groupby("facility_id")["drawn"].transform("max")
    return found


@pytest.mark.parametrize(
    ("level", "settings"),
    [
        ("facility", {}),
        ("obligor", {"treatments": TREATED, "sampling": "cohort", "method": "quantile"}),
        ("facility", {"treatments": [{"kind": "truncate", "lower": 99}], "folds": 2}),
    ],
)
def test_leq(level, settings, monkeypatch):
    monkeypatch.setattr(_order_statistics, "_BINS", 64)
    settings = LeqEstimation(**{"resamples": 60, "compare": ["limit_weighted"], **settings})
    plan = Plan(settings, LeqPolicy(horizon_months=6, level=level), AS_OF, {CELL: (2020,)})
    rows, rng = observations(300), np.random.default_rng(0)
    rows["obligor_id"] = (rows.index // 6 * 7919 % 211).astype(str)
    rows["excluded"] = rng.choice(np.array([None, None, "not_normal"]), len(rows))
    rows["days_past_due"] = rng.choice([0, 0, 45, np.nan], len(rows))
    assert plan.spreads
    estimate = partial(estimate_cell, plan, CELL)
    assert_same_findings(spread(estimate, split(rows, 3)), estimate(rows))


def test_a_resampled_quantile_far_from_the_samples_is_still_found(monkeypatch):
    monkeypatch.setattr(_constant, "likely_levels", lambda level, *_: [level, level + 0.001])
    rows, fit = observations(100), partial(LeqEstimator("quantile").fit, resamples=40)
    found, whole = spread(fit, split(rows, 2)), fit(rows)
    assert (found.lower, found.upper) == (whole.lower, whole.upper)


@pytest.mark.parametrize("treatment", ["ignore", "projected"])
@pytest.mark.parametrize("settings", [{}, {"method": "median", "margin": {}}])
def test_lgd(treatment, settings):
    settings = LgdEstimation(incomplete={"treatment": treatment}, **settings)
    estimator = CellEstimator(settings, LgdPolicy(), AS_OF, compares_editions=True)
    rows = projections_of(workouts_of(book())).assign(bank_id="alpha")
    rows["obligor_id"] = np.arange(len(rows)) % 100
    assert estimator.spreads
    assert_same_findings(spread(partial(estimator, CELL), split(rows, 3)), estimator(CELL, rows))


def test_pieces_within_a_larger_sample_are_refused_rather_than_given_its_error_each():
    rows = projections_of(workouts_of(book()))
    with pytest.raises(TypeError, match="in one piece"):
        spread(partial(projected_lgd, within=rows), [rows[:10], rows[10:20]])


@pytest.mark.parametrize(
    "settings",
    [
        {"interval": "bootstrap"},
        {"cures": "separate"},
        {"incomplete": {"treatment": "scaled"}},
        {"uncertainty": {"delete_k": [1]}},
        {"sensitivity": {"dear": {"legal_cost": 0.1}}},
        {"models": {"m": {"kind": "tobit"}}},
        {"downturn": {}},
        {"backtest": {}},
    ],
)
def test_an_lgd_method_that_needs_the_whole_cell_gets_it(settings):
    assert not CellEstimator(LgdEstimation(**settings), LgdPolicy(), AS_OF).spreads


@pytest.mark.parametrize("settings", [{"method": "ccf"}, {"treatments": [{"kind": "trim"}]}])
def test_an_leq_method_that_needs_the_whole_cell_gets_it(settings):
    assert not Plan(LeqEstimation(**settings), LeqPolicy(), AS_OF, {}).spreads


@pytest.mark.long
def test_on_an_engine(spark, tmp_path, monkeypatch):
    conf = configure(
        tmp_path,
        ["alpha", "beta"],
        str(book().as_of),
        edition=2,
        policy={"leq": {"horizon_months": 2}, "grid": {"vary": {"lgd.discount_rate": [0.1]}}},
        parameters={"leq": {"resamples": 50, "folds": 2}},
    )
    for bank in conf.banks:
        store_inputs(conf, bank, **book().tables)
    names = ["parameters", "lgd_by_year", "non_cure_rates", "recovery_curves", "chain_ladder"]
    names += ["lgd_policy_grid", "leq_coefficients", "leq_cycle", "leq_comparison", "leq_profiles"]

    def results():
        run_jobs(conf, ["realised", "parameters"])
        return {name: stored(conf, name).drop(columns="run_id") for name in names}

    whole, passes, run = results(), [], pieces._run
    monkeypatch.setattr(pieces, "ROWS_PER_PIECE", len(stored(conf, "episodes")) * 2 // 3)
    monkeypatch.setattr(pieces, "_MERGED_AT_ONCE", 2)
    monkeypatch.setattr(pieces, "_run", lambda *given: passes.append(given[2]) or run(*given))
    for name, rows in results().items():
        assert len(rows)
        pd.testing.assert_frame_equal(rows, whole[name], rtol=1e-10, atol=1e-13, obj=name)
    assert max(passes) > 2
