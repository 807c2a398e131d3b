import numpy as np
import pandas as pd
import pytest

from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, month_ends, store_inputs, stored

MONTHS = month_ends("2024-09-30", 4)
DRIVERS = {"size": {"column": "line.size"}, "rating": {"transform": "category"}}


def true_leq(size, rating):
    return 0.1 + 0.02 * size + 0.3 * (rating == "B")


def book():
    """Twenty defaults that follow `true_leq` exactly, one on a renewed line; and live lines."""
    facilities, balances = [], []

    def add(name, size, rating, drawn, late=0, first=0, segment="cards", limit=100.0):
        owner = {"obligor_id": name.removesuffix("-old"), "segment": segment}
        facilities.append({"facility_id": name, **owner, "line.size": size})
        for month, amount in enumerate(drawn, first):
            row = {"facility_id": name, "date": MONTHS[month], "drawn": amount, "rating": rating}
            balances.append(row | {"credit_limit": limit, "days_past_due": late * (month == 3)})

    for size in range(20):
        rating = "AB"[size % 2]
        path = [40.0, 40.0, 40.0, 40 + 60 * true_leq(size, rating)]
        first = 2 if size == 0 else 0
        add(f"d{size}", str(size), rating, path[first:], late=90, first=first)
    add("d0-old", "0", "A", [40.0, 40.0])
    add("live", "10", "B", [20.0] * 4)
    add("negative", "-50", "A", [20.0] * 4)
    add("no size", None, "A", [20.0] * 4)
    add("new grade", "3", "Z", [20.0] * 4)
    add("loan", None, None, [20.0] * 4, late=90, segment="loans", limit=None)
    add("sound", None, None, [20.0] * 4, segment="overdrafts")
    return pd.DataFrame(facilities), pd.DataFrame(balances)


@pytest.fixture(scope="module")
def conf(spark, tmp_path_factory):
    conf = configure(
        tmp_path_factory.mktemp("leq"),
        ["alpha", "beta"],
        policy={"leq": {"horizon_months": 3, "chain_months": 1, "level": "obligor"}},
        parameters={"leq": {"method": "quantile_regression", "drivers": DRIVERS, "refits": 5}},
    )
    facilities, balances = book()
    store_inputs(conf, "alpha", facilities=facilities, balances=balances)
    own = {"facilities": facilities, "balances": balances}
    store_inputs(conf, "beta", **{k: v.query("facility_id == 'live'") for k, v in own.items()})
    run_jobs(conf, ["realised", "parameters"])
    return conf


def test_a_renewed_line_is_chained(conf):
    rows = stored(conf, "leq_observations", facility_id="d0")
    assert rows["observed_facility_id"].tolist() == ["d0-old", "d0-old", "d0"]
    assert rows["rating"].tolist() == ["A"] * 3


def test_the_selected_model_gives_each_live_line_its_ead(conf):
    live = stored(conf, "live_parameters").set_index(["bank_id", "facility_id"])
    average = np.mean([true_leq(size, "AB"[size % 2]) for size in range(20)])
    expected = {
        ("alpha", "live"): (20 + 80 * 0.6, "quantile_regression"),
        ("beta", "live"): (20 + 80 * 0.6, "pooled"),
        ("alpha", "negative"): (20, "quantile_regression"),
        ("alpha", "no size"): (20 + 80 * average, "unscored"),
        ("alpha", "new grade"): (20 + 80 * average, "unscored"),
        ("alpha", "loan"): (20, None),
        ("alpha", "sound"): (np.nan, None),
    }
    for key, (ead, method) in expected.items():
        assert live["ead"][key] == pytest.approx(ead, nan_ok=True), key
        assert live["leq_method"][key] == method, key


def test_every_cell_has_a_named_outcome_and_weak_ones_a_warning(conf):
    outcomes = stored(conf, "leq_outcomes", bank_id="alpha", method="quantile_regression")
    assert dict(zip(outcomes["segment"], outcomes["outcome"], strict=True)) == {
        "ALL": "estimated",
        "cards": "estimated",
        "loans": "no_limits",
        "overdrafts": "no_defaults",
    }
    warnings = stored(conf, "warnings").set_index("code")["message"]
    assert warnings["leq_unscored"].startswith("2 live lines")
    assert "rests on 4 months" in warnings["leq_short_history"]
