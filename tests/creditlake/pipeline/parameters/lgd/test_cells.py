"""What the job does with the episodes of one cell, which needs no Spark."""

import datetime as dt
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcore.lgd import MODEL_KINDS
from creditlake.lake.access import _as_arrow
from creditlake.pipeline.parameters.lgd import OUTPUTS
from creditlake.pipeline.parameters.lgd.cell import CellEstimator
from creditlake.pipeline.parameters.lgd.models import SCORERS
from creditlake.pipeline.parameters.lgd.scoring import score
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.parameters.tables.lgd import LGD_BACKTESTS, LGD_DOWNTURN, LGD_MODELS
from creditlake.pipeline.realised.settings import LgdPolicy
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, stack
from tests.creditcore.lgd.samples import workouts

AS_OF = dt.date(2024, 12, 31)
MODEL = {"drivers": {"x": {}}, "models": {"m": {"kind": "least_squares"}}, "score_with": "m"}
EVERYTHING = {
    **MODEL,
    "models": {"m": {"kind": "tree_beta"}} | {kind: {"kind": kind} for kind in MODEL_KINDS},
    "rows_per_term": 1,
    "uncertainty": {
        "methods": ["bootstrap", "smoothed_median", "normal_mixture"],
        "delete_k": [2],
        "add_k": [2],
        "resamples": 100,
    },
    "sensitivity": {"dear": {"legal_cost": 0.1}},
    "downturn": {"years": [2020]},
    "margin": {"confidence": 0.99},
    "select": "downturn_with_margin",
    "backtest": {"estimates": "own"},
}


def defaults(count, open_share=0.0):
    rows, number = workouts(count, count, open_share), np.arange(count)
    return rows.assign(
        bank_id="alpha",
        segment="loans",
        obligor_id=number // 2,
        default_date=np.datetime64("2019-01-15", "s") + np.timedelta64(30, "D") * (number % 72),
        driver_0=rows["lgd"] + np.random.default_rng(0).random(count),
        own_estimate="0.2",
        lgd_raw=rows["lgd"],
        foreclosure_share=0.0,
        legal_cost_weight=1.0,
        foreclosure_cost_weight=0.0,
    )


def estimate(episodes, assumed=(), cell=("alpha", "loans"), **settings):
    estimator = CellEstimator(LgdEstimation(**settings), LgdPolicy(), AS_OF, frozenset(assumed))
    return estimator(Cell(*cell), episodes)


def codes(found):
    return list(found[WARNINGS]["code"]) if WARNINGS in found else []


def selected(found):
    return found[PARAMETERS].query("selected and parameter == 'lgd'").iloc[0]


def test_a_downturn_percentile_can_be_selected():
    episodes = defaults(90)
    found = estimate(episodes, downturn={"percentile": 0.9}, select="downturn")
    assert selected(found)["value"] == sorted(episodes["lgd"])[80]
    assert found[LGD_DOWNTURN]["basis"].item() == "percentile"


def test_the_base_estimates_rest_on_complete_workouts():
    episodes = defaults(90, open_share=0.15)
    found, done = estimate(episodes), episodes[episodes["complete"]]
    rows = found[PARAMETERS].set_index("method")
    assert rows["value"].to_dict() == pytest.approx(
        {
            "mean": done["lgd"].mean(),
            "weighted_mean": np.average(done["lgd"], weights=done["ead"]),
            "median": done["lgd"].median(),
            "observed": done["cured"].mean(),
        }
    )
    assert set(rows["n"]) == {len(done)}
    assert (selected(found)["method"], codes(found)) == ("mean", [])
    assert selected(estimate(episodes, method="median"))["method"] == "median"


def test_many_open_workouts_are_told_once_and_only_where_the_estimate_is_used():
    episodes = defaults(90, open_share=0.5)
    assert codes(estimate(episodes)) == ["many_open_workouts"]
    assert codes(estimate(episodes, cell=("ALL", "loans"))) == []
    assert codes(estimate(episodes, assumed=["loans"])) == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "episodes",
    [
        defaults(1),
        defaults(2, open_share=1),
        defaults(7),
        defaults(9).assign(complete=False, cured=False),
        defaults(9).assign(lgd=0.0, lgd_raw=0.0, cured=True),
        defaults(9).assign(lgd=0.0, complete=np.arange(9) < 4, cured=np.arange(9) < 4),
    ],
    ids=["one", "one of two complete", "seven", "all open", "all cured", "cured or open"],
)
@pytest.mark.parametrize("separate", [False, True])
def test_thin_cells_give_rows_that_can_be_stored(episodes, separate):
    more = {"cures": "separate", "incomplete": {"treatment": "random"}, "interval": "bootstrap"}
    found = estimate(episodes, **EVERYTHING, **(more if separate else {}))
    for table in (PARAMETERS, *OUTPUTS):
        rows = stack([found.get(table, pd.DataFrame())])
        rows = rows.reindex(columns=table.arrow_schema().names)
        assert _as_arrow(table, rows).num_rows == len(rows)
        assert not rows.duplicated(list(table.key)).any()
    assert np.isfinite(selected_value(found)) or codes(found)


def selected_value(found):
    rows = found[PARAMETERS].query("selected and parameter == 'lgd'")
    return rows["value"].sum(min_count=1)


def test_a_cell_too_thin_for_a_margin_says_so():
    found = estimate(defaults(1), margin={}, select="long_run_with_margin")
    assert np.isnan(selected(found)["value"])
    assert codes(found) == ["no_margin"]


def test_a_holdout_in_time_is_never_seen_in_training():
    episodes = defaults(720)
    found = estimate(episodes, **MODEL, holdout={"by": "time", "share": 0.25})[LGD_MODELS]
    late = episodes.index % 72 >= 54
    line = np.polynomial.Polynomial.fit(episodes["driver_0"][~late], episodes["lgd"][~late], 1)
    for model, predicted in (
        ("m", line(episodes["driver_0"][late]).clip(0)),
        ("mean", episodes["lgd"][~late].mean()),
    ):
        row = found.set_index("model").loc[model]
        assert row["holdout_n"] == 180
        assert row["rmse"] == pytest.approx(
            ((predicted - episodes["lgd"][late]) ** 2).mean() ** 0.5
        )


def test_back_tests_predict_the_latest_months_from_the_earlier_ones():
    episodes = defaults(720, open_share=0.1)
    episodes.loc[episodes.index % 2 == 0, "own_estimate"] = "20"
    found = estimate(episodes, **MODEL, backtest={"months": 24, "estimates": "own"})
    rows, done = found[LGD_BACKTESTS].set_index("predictor"), episodes[episodes["complete"]]
    late = done["default_date"] >= "2023-01-01"
    test = partial(stats.ttest_1samp, alternative="greater")
    assert rows["p_value"]["mean"] == pytest.approx(
        test(done["lgd"][late], done["lgd"][~late].mean()).pvalue
    )
    sound = late & (done["own_estimate"] == "0.2")
    assert rows["p_value"]["column:own"] == pytest.approx(test(done["lgd"][sound], 0.2).pvalue)
    assert rows["unscored"]["column:own"] == late.sum() - sound.sum()
    assert rows["generalised_auc"]["model:m"] > 0.7 > rows["generalised_auc"]["mean"] == 0.5


def test_scores_average_to_the_selected_lgd_even_from_a_model_that_misses_the_mean():
    episodes = defaults(400)
    episodes["lgd"] = episodes["lgd"] ** 0.2
    settings = MODEL | {"models": {"m": {"kind": "tobit"}}, "downturn": {}, "select": "downturn"}
    scorer = estimate(episodes, **settings)[SCORERS]["scorer"].item()
    live = episodes.assign(lgd_method="downturn")
    scores = score({("alpha", "loans"): scorer}, LgdEstimation(**settings), live)
    assert abs(scorer.add_on - 0.15) > 0.005
    assert scores["lgd"].mean() == pytest.approx(episodes["lgd"].mean() + 0.15)


@pytest.mark.parametrize("method", ["mean", "weighted_mean", "median"])
@pytest.mark.parametrize("cures", ["together", "separate"])
def test_the_choice_of_estimator_alone_does_not_move_the_scores(method, cures):
    episodes, settings = defaults(200), MODEL | {"method": method, "cures": cures}
    scorer = estimate(episodes, **settings)[SCORERS]["scorer"].item()
    predicted = scorer.model.predict(episodes.assign(x=episodes["driver_0"]))["lgd"]
    assert predicted.mean() + scorer.add_on == pytest.approx(episodes["lgd"].mean())


def test_a_model_is_back_tested_with_the_add_on_that_its_scores_would_have():
    episodes = defaults(360, open_share=0.2)
    episodes["lgd"] = episodes["lgd"] ** 0.2
    settings = {"models": {"m": {"kind": "tobit"}}, "score_with": "m", "backtest": {}}
    found = estimate(episodes, **settings, incomplete={"treatment": "scaled", "beta": 1.3})
    earlier = episodes[episodes["default_date"] < "2022-01-01"]
    expected = earlier.query("complete")["lgd"].mean() * (1 + 0.3 * (~earlier["complete"]).mean())
    assert found[LGD_BACKTESTS]["predicted"].tolist() == pytest.approx([expected] * 2)


def test_a_facility_takes_the_model_of_the_cell_whose_figure_it_had():
    settings = MODEL | {"drivers": {"x": {"column": "ead"}}}
    own, pool = (estimate(defaults(n), **settings)[SCORERS]["scorer"].item() for n in (90, 99))
    live = pd.DataFrame(
        [
            ("alpha", "mean", False, 0.5),
            ("alpha", "mean", True, 0.5),
            ("beta", "pooled", False, 0.5),
            ("alpha", "assumed", False, 0.5),
            ("gamma", "mean", False, 0.5),
            ("alpha", "mean", False, None),
        ],
        columns=["bank_id", "lgd_method", "in_default", "leq"],
    ).assign(segment="loans", drawn=1.0, credit_limit=2.0, driver_0=0.9)
    scorers = {("alpha", "loans"): own, ("ALL", "loans"): pool}
    found = score(scorers, LgdEstimation(**settings), live)

    def at(scorer, ead):
        return scorer.model.predict(pd.DataFrame({"x": [ead]}))["lgd"].item() + scorer.add_on

    expected = [at(own, 1.5), at(own, 0.9), at(pool, 1.5), np.nan, np.nan, np.nan]
    assert found["lgd"].tolist() == pytest.approx(expected, nan_ok=True)
    assert found["note"].tolist() == [None] * 5 + ["unscored"]
