import datetime as dt
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from creditcore.ead import METHODS, LeqModel
from creditlake.errors import ConfigurationError
from creditlake.pipeline.parameters.leq import OUTPUTS
from creditlake.pipeline.parameters.leq.cell import Plan, estimate_cell
from creditlake.pipeline.parameters.leq.outcomes import warn_of_weak_estimates
from creditlake.pipeline.parameters.leq.scoring import score
from creditlake.pipeline.parameters.settings.leq import LeqEstimation, LeqMethod
from creditlake.pipeline.realised.settings import LeqPolicy
from creditlake.runtime.udfs import Cell
from tests.credit_lines import observations
from tests.lakes import configure, idle_run

CELL = Cell("alpha", "cards")
ROWS = observations(120)


def estimate(rows=ROWS, downturn=(2020,), level="facility", **settings):
    settings = LeqEstimation(**{"folds": 0, "resamples": 20, "refits": 3, **settings})
    policy = LeqPolicy(horizon_months=6, level=level)
    plan = Plan(settings, policy, dt.date(2024, 12, 31), {CELL: downturn})
    rows = rows.assign(_driver_0=rows["drawn"] / rows["credit_limit"])
    return {table.name: found for table, found in estimate_cell(plan, CELL, rows).items()}


def selected(found):
    return found["parameters"].query("selected")[["method", "value"]].to_numpy().tolist()


def test_every_method_lands_in_every_table():
    assert set(get_args(LeqMethod)) == set(METHODS)
    found = estimate(compare="all", folds=2, method="ccf")
    for table in OUTPUTS:
        assert set(table.names) - set(found[table.name]) <= {"bank_id", "segment", "message"}
        assert not found[table.name].duplicated(list(table.key[1:])).any()
    assert set(found["parameters"]["method"]) == set(METHODS)
    assert [method for method, _ in selected(found)] == ["ccf"]
    means = found["leq_comparison"].query("method == 'mean'").set_index("sampling")["leq"]
    assert means["fixed"] == pytest.approx(ROWS.query("months_to_default == 6")["leq"].mean())
    half_yearly = ROWS["reference_date"].dt.month.isin([6, 12])
    assert means["cohort"] == pytest.approx(ROWS["leq"][half_yearly].mean())


@pytest.mark.parametrize(("keep_not_normal", "first"), [(False, 30), (True, 12)])
def test_the_steps_account_for_every_observation(keep_not_normal, first):
    rows = ROWS.assign(excluded=["over_limit"] * 12 + ["not_normal"] * 18 + [None] * 690)
    treatments = [{"kind": "drop_raised_limits"}, {"kind": "censor", "lower": None}]
    found = estimate(
        rows,
        method="mean",
        sampling="fixed",
        treatments=treatments,
        keep_not_normal=keep_not_normal,
    )
    left = rows[first:].query("months_to_default == 6 and not limit_raised")
    assert selected(found) == [["mean", pytest.approx(left["leq"].clip(upper=1).mean())]]
    steps = found["leq_treatments"].set_index("treatment")
    assert steps["touched"].drop("censor").sum() == 720 - len(left)
    assert steps.loc["censor", ["touched", "remaining"]].tolist() == [
        sum(left["leq"] > 1),
        len(left),
    ]


def test_a_basis_takes_its_own_defaults_and_a_downturn_never_lowers_the_leq():
    by_year = ROWS.groupby(ROWS["default_date"].dt.year)["leq"].mean()
    recent = estimate(method="mean", basis="point_in_time")
    assert selected(recent) == [["mean_point_in_time", pytest.approx(by_year[2024])]]
    assert recent["leq_cycle"]["period"].tolist() == ["all", "from 2024-01", "2020"]
    harsh = estimate(downturn=(by_year.idxmax(),), method="mean", basis="downturn")
    assert selected(harsh) == [["mean_downturn", pytest.approx(by_year.max())]]
    mild = estimate(downturn=(by_year.idxmin(),), method="mean", basis="downturn")
    assert selected(mild) == [["mean", pytest.approx(ROWS["leq"].mean())]]


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ({"rows": ROWS.assign(excluded="fully_drawn"), "folds": 2}, "no_usable_observations"),
        ({"min_facilities": 121}, "too_few_observations"),
        ({"rows": ROWS[:6], "method": "local_mean", "folds": 2}, "too_few_observations"),
        ({"basis": "downturn", "downturn": ()}, "short_history"),
        ({"basis": "downturn", "downturn": (2009,)}, "no_defaults"),
    ],
)
def test_a_cell_without_an_estimate_names_the_cause_and_selects_nothing(options, outcome):
    found = estimate(**options)
    assert outcome in found["leq_outcomes"]["outcome"].tolist()
    assert "parameters" not in found or selected(found) == []


def test_a_weak_pool_is_warned_of_where_a_bank_takes_it(tmp_path):
    run = idle_run(configure(tmp_path, ["alpha", "beta"]))
    cells = pd.DataFrame({"bank_id": ["ALL", "alpha", "beta"], "segment": "cards"})
    outcomes = cells.assign(method="regression", outcome="too_few_observations", message="")
    pool = cells[:1].assign(selected=True, value=1.3, facilities=25)
    counts = {Cell("ALL", "cards"): pd.DataFrame({"month": range(58)})}
    warn_of_weak_estimates(run, outcomes, pool, counts)
    assert [(warning["bank_id"], warning["code"]) for warning in run.warnings] == [
        ("alpha", "leq_too_few_observations"),
        ("beta", "leq_too_few_observations"),
        ("ALL", "leq_short_history"),
        ("ALL", "leq_out_of_range"),
    ]


def test_merged_lines_are_resampled_by_obligor():
    found = estimate(ROWS.assign(obligor_id=ROWS.index // 12), level="obligor")
    assert set(found["leq_outcomes"]["facilities"]) == {60}


def test_a_live_line_takes_its_own_model_or_the_pool_s_and_an_assumption_stays():
    models = {
        ("alpha", "cards"): LeqModel("ccf", {"ccf": 0.8}),
        ("ALL", "cards"): LeqModel("ccf", {"ccf": 0.6}),
    }
    live = pd.DataFrame(
        [
            ("alpha", "cards", 50, 100, 0.1, "ccf"),
            ("beta", "cards", 50, 100, 0.2, "pooled"),
            ("alpha", "lines", 50, 100, 0.3, "assumed"),
            ("alpha", "cards", 100, 100, 0.1, "ccf"),
            ("alpha", "loans", 50, 100, None, None),
        ],
        columns=["bank_id", "segment", "drawn", "credit_limit", "leq", "leq_method"],
    )
    found = score(models, [], live)
    assert found["leq"].tolist() == pytest.approx([0.6, 0.2, 0.3, 0.1, np.nan], nan_ok=True)
    assert found["leq_method"].tolist() == live["leq_method"].tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"drivers": {"ltv": {}}}, "no effect"),
        ({"compare": "all", "drivers": {"months_to_default": {}}}, "known for a live facility"),
        ({"treatments": [{"kind": "censor", "lower": 2}]}, "above upper"),
        ({"treatments": [{"kind": "trim", "shares": 0.1}]}, "did you mean 'share'"),
        ({"folds": 1}, "folds"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, settings, message):
    with pytest.raises(ConfigurationError, match=message):
        configure(tmp_path, parameters={"leq": settings})
