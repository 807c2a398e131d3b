"""`explain` on lakes that Spark wrote."""

import datetime as dt
import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from deltalake import DeltaTable

from creditlake.pipeline.ingest.tables.history import FACILITIES
from creditlake.pipeline.runner import open_lake, run_jobs
from tests.commands import creditlake, write_conf
from tests.lakes import configure, month_ends, store_inputs, stored

POLICY = {
    "lgd": {
        "cured": "balance",
        "discounting": "reference",
        "effective_recovery": "accounts",
        "foreclosure_factor": 0.5,
        "legal_cost": 0.03,
        "horizon_months": 24,
    },
    "leq": {"level": "obligor", "horizon_months": 2},
}
ODD = "it's \\ ñ"


def flows(*rows):
    return pd.DataFrame(rows, columns=["facility_id", "date", "kind", "amount"])


@pytest.fixture(scope="module")
def conf(spark, tmp_path_factory):
    conf = configure(tmp_path_factory.mktemp("explained"), ["alpha", "register"], policy=POLICY)
    rates = pd.DataFrame({"date": ["2020-01-01"], "rate": [0.1]})
    months = {"date": month_ends("2021-01-31", 5), "credit_limit": 1000.0}
    own = {"drawn": [-5.0, 400, 700, 700, 0], "status": [*["normal"] * 3, "written_off", "closed"]}
    balances = [
        pd.DataFrame(months | own | {"facility_id": ODD, "days_past_due": [0, 60, 90, 120, 0]}),
        pd.DataFrame(months | {"facility_id": "A", "drawn": 100.0, "days_past_due": 0}),
    ]
    store_inputs(
        conf,
        "alpha",
        facilities=pd.DataFrame({"facility_id": ["A", ODD], "obligor_id": "1", "segment": "cards"}),
        balances=pd.concat(balances).fillna({"status": "normal"}),
        cashflows=flows(
            (ODD, "2022-03-31", "recovery", 220.0),
            (ODD, "2023-03-31", "foreclosure", 242.0),
            (ODD, "2023-04-01", "recovery", 50.0),
            (ODD, "2025-01-01", "recovery", 60.0),
        ),
        reference_rates=rates,
        recovery_accounts=pd.DataFrame({"date": ["2021-03-31"], "recoveries": 10.0, "costs": 2.0}),
    )
    register = [
        ("A", "2021-03-10", 100.0, "cured", None),
        ("A", "2022-03-10", 200.0, "closed", "2022-03-10"),
    ]
    store_inputs(
        conf,
        "register",
        facilities=pd.DataFrame({"facility_id": ["A", "B"], "obligor_id": "1", "segment": "loans"}),
        defaults=pd.DataFrame(
            register, columns=["facility_id", "default_date", "ead", "outcome", "end_date"]
        ),
        cashflows=flows(("A", "2022-03-10", "recovery", 100.0)),
        reference_rates=rates,
    )
    run_jobs(conf, ["realised"])
    return conf


@pytest.fixture
def copy(conf, tmp_path):
    """The same lake under the default policy, which is not the one that made its figures."""
    shutil.copytree(conf.lake, tmp_path / "lake")
    settings = configure(tmp_path, conf.banks.keys())
    return settings, write_conf(settings, tmp_path)


def story(path, *arguments):
    done = creditlake("explain", path, *arguments, "--format", "json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def test_a_write_off_is_traced_to_its_lgd_and_leq(conf, copy):
    told = story(copy[1], ODD)
    (episode,) = told["episodes"]
    # 220 × 0.8 / 1.1, 242 × 0.5 / 1.21, and 3% of 700 × √(1 / 1.21).
    values = [160, 100, -21 / 1.1]
    assert [line["present_value"] for line in episode["flows"]] == pytest.approx(values)
    assert episode["lgd"] == pytest.approx(1 - sum(values) / 700)
    assert episode["lgd"] == stored(conf, "episodes", facility_id=ODD)["lgd"].item()
    assert [(f["amount"], f["why"]) for f in told["uncounted_flows"]] == [
        (50, "after the deadline")
    ]
    assert (told["months"][0]["drawn"], told["ignored_months"]) == (-5, 1)
    # The obligor's two lines are added up, and stored under the other one.
    assert [(o["leq"], o["lines"], o["facility_id"]) for o in episode["leq_observations"]] == [
        (700 / 1900, 2, "A"),
        (300 / 1500, 2, "A"),
    ]
    assert episode["obligor"]["ead"] == 800


def test_a_register_is_explained_without_months(copy):
    told = story(copy[1], "A", "--bank", "register")
    undated, closed = told["episodes"]
    assert (told["months"], undated["lgd"], undated["excluded"]) == ([], None, "no_cure_balance")
    # It sent no accounts, and takes the other bank's effective recovery.
    assert closed["lgd"] == pytest.approx(1 - 80 / 200 + 0.03)
    text = creditlake("explain", copy[1], "A", "--bank", "register").out
    assert "LGD = 1 - 74.00 / 200.00 (EAD) = 0.630000" in text
    assert "has not defaulted" in creditlake("explain", copy[1], "B").out


def test_a_later_delivery_changes_nothing_until_the_jobs_run(copy):
    settings, path = copy
    before = story(path, ODD)
    store_inputs(settings, "alpha", cashflows=flows((ODD, "2021-06-01", "recovery", 700.0)))
    assert story(path, ODD) == before

    vacuum(settings, "cashflows")
    done = creditlake("explain", path, ODD)
    assert (done.status, done.out) == (1, "")
    assert "vacuumed. Run the jobs again" in done.err


def test_todays_rows_serve_after_a_vacuum_if_they_give_the_same_figures(copy):
    settings, path = copy
    before, lake = story(path, ODD), open_lake(settings)
    lake.replace(FACILITIES, lake.fetch(FACILITIES, {}), {"bank_id": list(settings.banks)})
    vacuum(settings, "facilities")
    after = story(path, ODD)
    assert "today's rows" in after["notice"]
    assert after | {"notice": None} == before


def vacuum(conf, name):
    table = DeltaTable(f"{conf.lake}/{name}")
    assert table.vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["A"], "Add --bank with one of alpha, register"),
        (["a"], "No bank had a facility 'a'"),
        (["B", "--bank", "alpha"], "alpha had no facility 'B'"),
        (["A", "--bank", "beta"], "It had alpha, register"),
        (["B", "--as-of", "2020-01-31"], "It has 2024-12-31 (base)"),
    ],
)
def test_a_wrong_request_says_why(copy, arguments, hint):
    done = creditlake("explain", copy[1], *arguments)
    assert (done.status, done.out) == (2, "")
    assert hint in done.err


def test_a_lake_at_a_uri_is_explained_without_java(conf, tmp_path):
    path = write_conf(configure(tmp_path, lake=f"file://{conf.lake}"), tmp_path)
    command = [sys.executable, "-m", "creditlake", "explain", path, ODD]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, check=True)
    assert b"LGD = 1 - 240.91 / 700.00 (EAD) = 0.655844" in done.stdout


def test_the_demos_figures_are_the_tables_own(demo):
    episodes = stored(demo.conf, "episodes")
    for row in episodes.groupby("outcome").head(1).itertuples():
        told = story(demo.path, row.facility_id, "--bank", row.bank_id)
        days = [dt.date.fromisoformat(episode["default_date"]) for episode in told["episodes"]]
        episode = told["episodes"][days.index(row.default_date.date())]
        assert episode["lake_ead"] == row.ead
        assert 1 - episode["recovered"] / episode["ead"] == pytest.approx(row.lgd_raw, abs=1e-12)
    live = stored(demo.conf, "live_parameters").iloc[0]
    told = story(demo.path, live["facility_id"], "--bank", live["bank_id"])
    assert (told["live"]["pd"], told["live"]["ead"]) == (live["pd"], live["ead"])
