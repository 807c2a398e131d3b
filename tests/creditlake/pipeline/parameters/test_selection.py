"""Which figure a facility gets, and what stops a run."""

import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, month_ends, store_inputs, stored

MONTHS = month_ends("2024-01-31", 12)


def bank(**facilities):
    """Each facility is (segment, days past due by month, limit)."""
    listed = [{"facility_id": n, "obligor_id": n, "segment": f[0]} for n, f in facilities.items()]
    balances = [
        {
            "facility_id": name,
            "date": month,
            "drawn": 100.0,
            "days_past_due": max(days, 0),
            "credit_limit": limit,
            "status": "written_off" if days < 0 else "normal",
        }
        for name, (_, late, limit) in facilities.items()
        for month, days in zip(MONTHS, late, strict=False)
    ]
    return {"facilities": pd.DataFrame(listed), "balances": pd.DataFrame(balances)}


@pytest.fixture(scope="module")
def conf(spark, tmp_path_factory):
    conf = configure(
        tmp_path_factory.mktemp("selection"),
        ["old", "new"],
        policy={"lgd": {"discount_rate": 0}},
        assumptions={"cards": {"pd": 0.07}, "crads": {"lgd": 0.5}},
    )
    good = [0] * 12
    flows = pd.DataFrame(
        [{"facility_id": "lost", "date": MONTHS[5], "kind": "recovery", "amount": 60.0}]
    )
    old = bank(
        lost=("loans", [0, 0, 90, -1], None),
        late=("loans", [0] * 11 + [90], None),
        fine=("loans", good, None),
    )
    store_inputs(conf, "old", **old, cashflows=flows)
    store_inputs(conf, "new", **bank(fine=("loans", good, None), card=("cards", good, 300.0)))
    run_jobs(conf, ["realised", "parameters"])
    return conf


def test_a_facility_takes_its_own_cell_then_the_pool_and_an_assumption_over_both(conf):
    live = stored(conf, "live_parameters").set_index(["bank_id", "facility_id"])
    assert live.loc[("old", "fine"), "pd"] == pytest.approx(1 - (1 - 2 / (2 + 11 + 11)) ** 12)
    assert live.loc[("old", "late"), "pd"] == 1
    assert live.loc[("new", "card"), "pd"] == 0.07
    assert live.loc[("new", "fine"), "lgd"] == pytest.approx(0.4)
    chosen = stored(conf, "parameters", bank_id="new").query("selected")
    assert chosen.set_index(["segment", "parameter"])["method"].drop("ALL").to_dict() == {
        ("cards", "pd"): "assumed",
        ("loans", "pd"): "observed",
        ("loans", "lgd"): "pooled",
        ("loans", "cure_rate"): "pooled",
    }


def test_what_is_doubtful_is_on_record(conf):
    warnings = stored(conf, "warnings")
    found = set(zip(warnings["code"], warnings["bank_id"], strict=True))
    assert {("no_defaults", "new"), ("no_cashflows", "new"), ("unused_assumption", "ALL")} <= found


def test_a_figure_that_nobody_has_stops_the_run_and_names_the_assumption(conf):
    with pytest.raises(
        ConfigurationError, match=r"(?s)assumptions.cards.lgd.*assumptions.cards.leq"
    ):
        run_jobs(conf, ["portfolio"])
    assert stored(conf, "runs", job="portfolio")["status"].tolist() == ["failed"]


def test_a_job_refuses_to_build_on_one_that_has_not_run(conf):
    with pytest.raises(ConfigurationError, match=r"realised, which has not run .* scenario other"):
        run_jobs(conf.model_copy(update={"scenario": "other"}), ["parameters"])
