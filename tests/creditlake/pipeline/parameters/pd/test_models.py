"""Scoring, back-tests and settings, without Spark."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcore.lgd import Driver
from creditcore.ratings import PointScale, Scorecard
from creditlake.errors import ConfigurationError
from creditlake.pipeline.parameters.pd.backtests import backtest, tally
from creditlake.pipeline.parameters.pd.cohorts import cohort_starts
from creditlake.pipeline.parameters.pd.live import report_gaps
from creditlake.pipeline.parameters.pd.models import Models, inputs_of, score
from creditlake.pipeline.parameters.pd.selection import check_names, select_methods
from creditlake.pipeline.parameters.risk_drivers import aliases
from creditlake.pipeline.parameters.settings.pd import PdEstimation
from creditlake.runtime.udfs import Cell
from tests.lakes import configure, idle_run, month_ends

CELL = {"bank_id": "alpha", "segment": "firms"}


def book(settings, **columns):
    """The rows as executors get them, with each model input under its alias."""
    rows, inputs = pd.DataFrame(CELL | columns), inputs_of(settings)
    named = zip(aliases(inputs), inputs.values(), strict=True)
    return rows.assign(**{alias: rows[column] for alias, column in named})


def scored(models, **columns):
    return score(models, list(models.settings.models), book(models.settings, **columns), [])


def job(folder, **settings):
    return idle_run(configure(folder, parameters={"pd": settings}))


def test_a_bank_s_own_map_replaces_the_common_one_and_the_floor_is_recorded():
    given = {"pds": {1: 0, 2: 0.02}, "banks": {"beta": {1: 0.3}}}
    models = Models(PdEstimation(rating_map=given, floor=0.001))
    found = scored(models, bank_id=["alpha"] * 3 + ["beta"] * 2, rating=["1", "2", None, "1", "2"])
    assert found["pd"].tolist() == pytest.approx([0.001, 0.02, np.nan, 0.3, np.nan], nan_ok=True)
    assert found["floored"].tolist() == [True, False, False, False, False]
    assert found["unscored"].dropna().to_dict() == {2: "missing: rating", 4: "unmapped_grade"}


def test_a_thin_grade_takes_the_pool_s_pd_if_there_is_one():
    pds = {Cell(**CELL): {"A": 0.01}, Cell("ALL", "firms"): {"A": 0.5, "B": 0.02}}
    found = scored(Models(PdEstimation(method="rating_history"), pds), rating=[*"ABC"])
    assert found["pd"].tolist() == pytest.approx([0.01, 0.02, np.nan], nan_ok=True)
    assert found["pooled"].tolist() == [False, True, False]
    assert found["unscored"][2] == "thin_grade"


@pytest.mark.parametrize("first", [0, 1])
def test_a_firm_gets_merton_s_and_kmv_s_pd_or_the_reason_why_not(first):
    terms = {"rate": 0.05, "frequencies": {0: 0.4, 1: 0.1}}
    figures = {
        "market_equity": ["3", None, "3", "3", "3,5"],
        "equity_volatility": ["0.8", "0.8", "80", "0.8", "0.8"],
        "short_term_debt": ["6", "6", "6", "0", "6"],
        "long_term_debt": ["8", "8", "8", "0", "8"],
    }
    found = scored(Models(PdEstimation(merton=terms)), **{k: v[first:] for k, v in figures.items()})
    faults = ["missing: market_equity", "invalid: equity_volatility", "no_debt"]
    assert found["unscored"].dropna().tolist() == 2 * [*faults, "invalid: market_equity"]
    kmv = 0.4 * 0.25 ** (2.39539 / 12.39539 / 0.2123)
    expected = [] if first else [0.12697, kmv]
    assert found["pd"].dropna().tolist() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("pds", [None, {"safe": 0.01, "grey": 0.05, "distress": 0.2}])
def test_altman_s_z_is_a_pd_only_through_those_given_for_its_zones(pds):
    settings = PdEstimation(altman={"pds": pds, "segments": ["firms"]})
    accounts = dict.fromkeys(["working_capital", "retained_earnings", "ebit", "market_equity"], "0")
    accounts |= {"sales": "200", "total_assets": ["100", "0", "1"], "total_liabilities": "1"}
    found = scored(Models(settings), segment=["firms", "firms", "cards"], **accounts)
    assert found.loc[0, ["score", "grade"]].tolist() == [pytest.approx(1.998), "grey"]
    assert found["pd"].fillna(-1).tolist() == [0.05 if pds else -1, -1]
    assert found["unscored"].fillna("").tolist() == [
        "" if pds else "no_zone_pds",
        "invalid: total_assets",
    ]
    assert scored(Models(settings), segment=["cards"] * 3, **accounts).empty


@pytest.mark.parametrize(("scale", "spread"), [(PointScale(), 0.01), (PointScale(1000, 20, 5), 1)])
def test_a_back_test_from_tallies_equals_one_on_the_facilities(scale, spread):
    rng = np.random.default_rng(0)
    x = rng.normal(0.08, spread, 3000)
    chance = 1 / (1 + np.exp(3 - x))
    defaulted = rng.random(3000) < chance
    card = {"drivers": {"x": {}}, **vars(scale)}
    settings = PdEstimation(scorecard=card, cohort_months=6, bands=[0.1])
    fitted = Scorecard({"intercept": -3, "x": 1}, [Driver("x")], 6, scale)
    models = Models(settings, scorecards={Cell("ALL", "firms"): fitted})
    given = {"x": [*x, None], "_defaults": [*1 * defaulted, 1], "_n": 1, "_cohort": "2023-12-31"}
    rows = book(settings, **given)
    batches = (rows[:700], rows[700:], rows[:1].assign(segment="cards"))
    tallies = pd.concat([tally(models, ["scorecard"], batch) for batch in batches])
    found = backtest(settings, tallies).query("bank_id == 'alpha' and segment == 'firms'")
    found = found.set_index("grade")
    assert found.loc["(unscored)", ["n", "defaults"]].tolist() == [1, 1]
    high = 1 - (1 - chance) ** 2 >= 0.1
    for grade, own in {"0 to 0.1": ~high, "0.1 to 1": high, "ALL": high | True}.items():
        n, defaults, mean = own.sum(), defaulted[own].sum(), chance[own].mean()
        expected = [n, defaults, mean, stats.binom.sf(defaults - 1, n, mean)]
        figures = found.loc[grade, ["n", "defaults", "pd", "binomial_p"]].tolist()
        assert figures == pytest.approx(expected)
    wins = stats.mannwhitneyu(x[defaulted], x[~defaulted]).statistic
    area = wins / defaulted.sum() / (~defaulted).sum()
    assert found.loc["ALL", "auc"] == pytest.approx(area, abs=2e-4)
    assert found["position"].dropna().to_dict() == {"0 to 0.1": 0, "0.1 to 1": 1}


def test_cohorts_end_with_the_last_month_and_a_late_bank_lacks_the_last(tmp_path):
    spans = {"late": ("2023-01-31", 23), "whole": ("2023-02-28", 23), "young": ("2024-08-31", 5)}
    monthly = pd.concat(
        pd.DataFrame({"bank_id": bank, "month": month_ends(*span)}) for bank, span in spans.items()
    )
    starts = cohort_starts(job(tmp_path, cohort_months=6), monthly)
    assert {bank: list(map(str, own)) for bank, own in starts.items()} == {
        "late": ["2023-12-31", "2023-06-30", "2022-12-31"],
        "whole": ["2024-06-30", "2023-12-31", "2023-06-30"],
        "young": [],
    }


def test_a_short_history_falls_back_on_the_observed_pd_and_says_so(tmp_path):
    run = job(tmp_path, method="long_run", segments={"frims": "observed"})
    rows = {"segment": ["old", "old", "new"], "method": ["observed", "long_run", "observed"]}
    found = select_methods(run, pd.DataFrame(CELL | rows).assign(value=0.1))
    assert found["selected"].tolist() == [False, True, True]
    check_names(run, {"firms"})
    assert [(warning["code"], warning["segment"]) for warning in run.warnings] == [
        ("pd_short_history", "new"),
        ("unused_setting", "ALL"),
    ]


def test_unscored_facilities_stop_the_run_if_so_configured(tmp_path):
    gaps = {"method": "rating_map", "unscored": ["unmapped_grade"], "facilities": 7, "zeros": 0}
    run = job(tmp_path, method="rating_map", rating_map={"pds": {"A": 0.1}}, unscored="stop")
    with pytest.raises(ConfigurationError, match=r"alpha, firms: .*\(unmapped_grade, 7\)"):
        report_gaps(run, pd.DataFrame(CELL | gaps))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"segments": {"cards": "scorecard"}}, "needs `scorecard`"),
        ({"method": "kmv", "merton": {"rate": 0.03}}, "needs `merton.frequencies`"),
        ({"method": "altman", "altman": {}}, "is not a PD"),
        ({"method": "rating_history", "migrations": False}, "comes from the migrations"),
        ({"merton": {"rate": 3}}, "merton.rate"),
        ({"merton": {"rate": 0, "frequencies": {1: 0.1, 2: 0.2}}}, "PDs that fall"),
        ({"rating_map": {"pds": {"A": 2.5}}}, "rating_map.pds"),
        ({"monotone": True}, "order of the ratings"),
        ({"floor": 0.001}, "only to a model"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, settings, message):
    with pytest.raises(ConfigurationError, match=message):
        job(tmp_path, **settings)
