import datetime as dt
import json

import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.realised.definitions import workout_terms
from creditlake.pipeline.runner import open_lake
from creditlake.runtime.run import Run
from tests.lakes import configure, store_inputs

TREE = {"tree": {"kind": "tree_beta"}}
VARY = {"lgd.discount_rate": [0, 0.1], "lgd.horizon_months": [None, 6, 12]}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"lgd": {"discount_spread": 0.05}}, "no effect at a fixed rate"),
        ({"lgd": {"discounting": "zero_curve"}}, "needs zero_rates"),
        ({"lgd": {"discounting": "contract", "zero_rates": {1: 0.03}}}, "unless .* is zero_curve"),
        (
            {"lgd": {"discounting": "reference", "reference_rates": {"2020-01-01": 3.5}}},
            "equal to 1",
        ),
        ({"lgd": {"effective_recovery": 89}}, "a factor from 0 to 2"),
        ({"lgd": {"effective_recovery": True}}, "a factor from 0 to 2"),
        ({"cure": {"forborne_probation_months": 2}}, "below probation_months"),
        ({"grid": {"vary": {"lgd.discount": [0.1]}}}, "did you mean 'discounting'"),
        ({"grid": {"vary": {"leq.horizon_months": [3]}}}, "no key of default, cure or lgd"),
        ({"grid": {"vary": {"lgd.discount_rate": [5]}}}, r"discount_rate': 5.*equal to 1"),
        ({"grid": {"variants": {"base": {}}}}, "'base' is taken"),
        ({"grid": {"vary": {"cure.merge_months": list(range(101))}}}, "over 100 variants"),
    ],
)
def test_a_policy_that_cannot_be_meant_is_refused(tmp_path, policy, message):
    with pytest.raises(ConfigurationError, match=message):
        configure(tmp_path, policy=policy)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"incomplete": {"beta": 1.5}}, "beta has no effect"),
        ({"select": "downturn"}, "needs a `downturn` section"),
        ({"drivers": {"ltv": {}}}, "no effect without models"),
        ({"drivers": {"ltv": {"edges": [1]}}, "models": TREE}, "edges with `transform: bands`"),
        ({"models": {"m": {"kind": "tobit", "drivers": ["ltv"]}}}, "Add it under drivers"),
        ({"models": TREE, "score_with": "bush"}, "Add it under models"),
    ],
)
def test_an_estimation_that_cannot_be_meant_is_refused(tmp_path, settings, message):
    with pytest.raises(ConfigurationError, match=message):
        configure(tmp_path, parameters={"lgd": settings})


@pytest.mark.parametrize("driver", [{"after_default": True}, {"column": "written_off_amount"}])
def test_a_driver_known_after_default_may_explain_and_may_not_score(tmp_path, driver):
    models = {**TREE, "late": {"kind": "tobit", "drivers": ["x"]}}
    settings = {"drivers": {"x": driver, "ltv": {}}, "models": models}
    conf = configure(tmp_path, parameters={"lgd": settings | {"score_with": "tree"}})
    assert conf.parameters.lgd.drivers_of("tree") == ("ltv",)
    with pytest.raises(ConfigurationError, match="'x' is known only after default"):
        configure(tmp_path, parameters={"lgd": settings | {"score_with": "late"}})


@pytest.mark.parametrize(
    ("crossed", "count", "name"),
    [
        (False, 5, "lgd.horizon_months=null"),
        (True, 6, "lgd.discount_rate=0.1, lgd.horizon_months=null"),
    ],
)
def test_a_grid_varies_one_key_at_a_time_or_all_together(tmp_path, crossed, count, name):
    policy = {"lgd": {"horizon_months": 3}, "grid": {"vary": VARY, "crossed": crossed}}
    variants = configure(tmp_path, policy=policy).policy.variants()
    assert len(variants) == 1 + count
    assert variants[name].lgd.horizon_months is None
    assert variants[name].lgd.discount_rate == (0.1 if crossed else 0.05)


def test_the_recorded_configuration_gives_the_same_variants(tmp_path):
    rates = {"lgd.discounting": "reference", "lgd.reference_rates": {dt.date(2020, 1, 1): 0.01}}
    policy = {
        "lgd": {"discounting": "zero_curve", "zero_rates": {0.5: 0.02, 5: 0.03}},
        "grid": {"vary": VARY, "variants": {"rates": rates}},
    }
    conf = configure(tmp_path, policy=policy)
    again = Configuration.parsed(json.loads(conf.model_dump_json(by_alias=True)), tmp_path, "runs")
    for name, variant in conf.policy.variants().items():
        assert again.policy.variants()[name].lgd == variant.lgd


@pytest.mark.parametrize(
    ("policy", "costs", "message"),
    [
        ({"discounting": "reference"}, None, "needs rates for alpha"),
        ({"effective_recovery": "accounts"}, None, "no bank has sent any"),
        ({"effective_recovery": "accounts"}, 2000.0, "more costs than recoveries"),
    ],
)
def test_a_policy_without_usable_tables_is_refused(tmp_path, policy, costs, message):
    conf = configure(tmp_path, policy={"lgd": policy})
    if costs:
        accounts = pd.DataFrame({"date": ["2024-03-31"], "recoveries": 5.0, "costs": costs})
        store_inputs(conf, "alpha", recovery_accounts=accounts)
    run = Run(conf, "test", open_lake(conf), print)
    with pytest.raises(ConfigurationError, match=message):
        workout_terms(run, conf.policy, ["alpha"])
