import datetime as dt

import pandas as pd
import pytest

from creditlake.pipeline.realised.settings import Policy
from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, month_ends, store_inputs, stored
from tests.twins import EPISODE_COLUMNS, Twin, assert_same_rows, awkward_book

AS_OF = dt.date(2023, 2, 14)
BANKS = {"alpha": 1, "O'Brien & Co": 2}
POLICY = {
    "default": {"min_amount": 5},
    "cure": {"merge_months": 2},
    "lgd": {"cured": "balance", "horizon_months": 6, "legal_cost": 0.03, "discount_rate": 0.1},
    "leq": {"horizon_months": 6},
}
TABLES = ["episodes", "leq_observations", "obligor_defaults", "default_counts", "live_book"]


def store_register(conf):
    names = ["again", "later", "undated", "unseen"]
    months = month_ends("2021-01-31", 25)
    register = [
        ("again", "2021-03-10", 100.0, "cured", "2021-06-20"),
        ("again", "2022-03-10", 200.0, "closed", "2022-03-10"),
        ("later", "2022-12-05", 50.0, "written_off", "2023-05-01"),
        ("later", "2023-09-01", 50.0, "open", None),
        ("undated", "2021-05-01", 80.0, "cured", None),
        ("unseen", "2019-01-01", 10.0, "written_off", "2019-03-01"),
    ]
    store_inputs(
        conf,
        "register",
        facilities=pd.DataFrame({"facility_id": names, "obligor_id": names, "segment": "loans"}),
        balances=pd.DataFrame(
            # Long overdue throughout, which detection would call a default.
            {"facility_id": name, "date": month, "drawn": 70.0, "days_past_due": 200}
            for name in names[:3]
            for month in months
        ),
        defaults=pd.DataFrame(
            register, columns=["facility_id", "default_date", "ead", "outcome", "end_date"]
        ),
        cashflows=pd.DataFrame(
            {
                "facility_id": "again",
                "date": ["2021-03-10", "2022-03-10"],
                "kind": "recovery",
                "amount": [10.0, 150.0],
            }
        ),
    )


@pytest.fixture(scope="module")
def conf(spark, tmp_path_factory):
    conf = configure(
        tmp_path_factory.mktemp("a lake {1} 100%"), [*BANKS, "register"], str(AS_OF), policy=POLICY
    )
    for bank, seed in BANKS.items():
        facilities, balances, flows = map(pd.DataFrame, awkward_book(seed, obligors=40))
        store_inputs(
            conf,
            bank,
            facilities=facilities,
            balances=balances,
            cashflows=flows,
            rejected_facilities=pd.DataFrame({"facility_id": [f"00{seed}-0"] * 2}),
        )
    store_register(conf)
    run_jobs(conf, ["realised"])
    return conf


@pytest.mark.parametrize(("bank", "seed"), BANKS.items())
def test_every_table_equals_the_plain_loop_twin(conf, bank, seed):
    twin = Twin(*awkward_book(seed, 40), AS_OF, Policy(**POLICY), rejected=[f"00{seed}-0"])
    episodes, observations, obligors, counts, live = (stored(conf, t, bank_id=bank) for t in TABLES)
    assert len(episodes) > 30
    assert_same_rows(episodes, twin.episodes, EPISODE_COLUMNS[:2], EPISODE_COLUMNS)
    assert_same_rows(
        observations, twin.observations, ["facility_id", "default_date", "reference_date"]
    )
    assert_same_rows(obligors, twin.obligors(), ["obligor_id", "default_date"])
    assert_same_rows(counts, twin.default_counts(), ["segment", "month"])
    assert_same_rows(live, twin.live_book(dt.date(2023, 1, 31)), ["facility_id"])
    rolls = stored(conf, "roll_counts", bank_id=bank)
    assert_same_rows(
        rolls, twin.roll_counts(), ["segment", "month", "from_days", "outcome", "to_days"]
    )


def test_a_register_replaces_detection_and_is_read_as_it_stood(conf):
    episodes = stored(conf, "episodes", bank_id="register")
    assert episodes["outcome"].tolist() == ["cured", "closed", "open", "cured", "written_off"]
    assert episodes["excluded"].tolist() == [None, None, None, "no_cure_balance", None]
    # Each flow is on a default date, and counts once: for the episode that begins that day.
    cure = 1 - (10 + 70 * 1.1 ** (-102 / 365)) / 100
    expected = [cure, 1 - 150 / 200 + 0.03, 1.03, float("nan"), 1.03]
    assert episodes["lgd_raw"].tolist() == pytest.approx(expected, nan_ok=True)
    live = stored(conf, "live_book", bank_id="register")
    assert live["in_default"].tolist() == [False, True, False]
    counts = stored(conf, "default_counts", bank_id="register")
    assert counts["defaults"].sum() == 4
    assert counts["performing"].sum() == 3 * 24 - 3 - 1
    rolls = stored(conf, "roll_counts", bank_id="register").groupby(["from_days", "outcome"])["n"]
    assert rolls.sum().to_dict() == {(180, "default"): 4, (180, "performing"): 3 * 24 - 8}


def test_a_rerun_with_other_partitions_and_batches_changes_nothing(conf, spark, monkeypatch):
    before = [stored(conf, table).drop(columns="run_id") for table in TABLES]
    monkeypatch.setattr("creditlake.runtime.udfs.ROWS_PER_BUCKET", 700)
    settings = {
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "7",
    }
    original = {key: spark.conf.get(key) for key in settings}
    try:
        for key, value in settings.items():
            spark.conf.set(key, value)
        run_id = run_jobs(conf, ["realised"])
    finally:
        for key, value in original.items():
            spark.conf.set(key, value)
    for table, first in zip(TABLES, before, strict=True):
        second = stored(conf, table)
        assert set(second.pop("run_id")) == {run_id}
        pd.testing.assert_frame_equal(first, second, check_exact=True)
