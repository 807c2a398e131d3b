import datetime as dt
import json
import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

from creditlake.pipeline.configuration import load_configuration
from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.portfolio.tables import LOSS_DISTRIBUTION, PORTFOLIO_RISK, TRANCHE_LOSSES
from creditlake.pipeline.runner import open_lake, run_jobs
from creditlake.runtime.past_runs import recorded_jobs
from creditlake.runtime.reductions import Slice
from creditlake.runtime.tables import RUNS
from creditlake.tools.repeat.comparison import compare
from creditlake.tools.repeat.corrections import CORRECTIONS, corrections_behind
from tests.commands import creditlake, write_conf
from tests.lakes import configure, store_inputs, stored


def files(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.long
def test_the_demo_is_repeated_after_its_data_settings_and_results_were_replaced(demo, tmp_path):
    shutil.copytree(demo.conf.lake, tmp_path / "lake")
    today = configure(tmp_path, ["other"], "2030-01-31", policy={"lgd": {"discount_rate": 0.5}})
    lake = open_lake(today)
    for table in all_tables().values():
        if table.kind != "log" and lake.version(table) is not None:
            DeltaTable(tmp_path / "lake" / table.name).delete()
    before = files(today.lake) | files(demo.path.parent)

    run_id = stored(demo.conf, "runs")["run_id"].iloc[0]
    done = creditlake("repeat", write_conf(today, tmp_path), run_id, "--into", tmp_path / "again")
    assert done.status == 0, done.out + done.err
    assert "The repeat matches" in done.out.splitlines()[-1], done.out
    estimates = [
        line for line in done.out.splitlines() if re.search(r"  realised |parameters +\d", line)
    ]
    assert len(estimates) > 12
    assert all(line.endswith("identical") for line in estimates), done.out
    assert files(today.lake) | files(demo.path.parent) == before
    assert list(tmp_path.glob("again/_reports/*.html"))
    again = load_configuration(tmp_path / "again" / "conf.yaml")
    for name in ("episodes", "parameters", "portfolio_risk"):
        then, now = (stored(conf, name).drop(columns="run_id") for conf in (demo.conf, again))
        assert len(then)
        pd.testing.assert_frame_equal(then, now, check_exact=True)


def book(ead):
    return pd.DataFrame({"obligor_id": ["1", "2"], "ead": ead, "pd": 0.1, "lgd": 0.5})


@pytest.fixture(scope="module")
def first(spark, tmp_path_factory):
    """A job in a run of its own, as under Airflow."""
    models = {"models": {"independent": {"kind": "independent"}}}
    conf = configure(tmp_path_factory.mktemp("repeated"), portfolio=models)
    store_inputs(conf, "alpha", exposures=book(100.0))
    run_jobs(conf, ["realised", "parameters"])
    return conf, run_jobs(conf, ["portfolio"])


@pytest.fixture
def conf(first, tmp_path):
    shutil.copytree(first[0].lake, tmp_path / "lake")
    return configure(tmp_path)


def test_the_current_results_are_repeated_beside_the_lakes_tables(conf, first, tmp_path):
    store_inputs(conf, "alpha", exposures=book(999.0))
    done = creditlake("repeat", write_conf(conf, tmp_path))
    assert done.status == 0, done.out + done.err
    assert first[1] in done.out
    (path,) = tmp_path.glob("lake/_repeats/*/conf.yaml")
    query = "SELECT sum(expected_loss) AS loss FROM expected_losses"
    assert json.loads(creditlake("sql", path, query, "--format", "json").out) == [{"loss": 10}]


def test_figures_that_differ_fail_the_command(conf, first, tmp_path):
    store_inputs(conf, "alpha", exposures=book([100.0, 101.0]))
    record = stored(conf, "runs", run_id=first[1])
    read = json.loads(record["table_versions"].item()) | {"exposures": 1}
    wrong = record.assign(run_id="old", package_version="0.0.1", table_versions=json.dumps(read))
    open_lake(conf).append(RUNS, wrong)
    done = creditlake("repeat", write_conf(conf, tmp_path), "old")
    assert done.status == 1
    assert "expected_losses 2 DIFFERENT in 1 " in " ".join(done.out.split())
    assert "made by creditlake 0.0.1: install that release" in done.err
    assert "No correction accounts for expected_losses" in " ".join(done.err.split())


def test_a_correction_is_named_as_the_reason_for_an_old_runs_difference(conf, first, tmp_path):
    lake, record = open_lake(conf), stored(conf, "runs", run_id=first[1])
    where = {"as_of": [conf.as_of], "scenario": [conf.scenario]}
    lake.replace(PORTFOLIO_RISK, stored(conf, "portfolio_risk").assign(value=1.0), where)
    written = json.loads(record["versions_written"].item())
    written |= {"portfolio_risk": lake.version(PORTFOLIO_RISK)}
    for name, release in (("old", "0.1.0"), ("later", "0.10.0")):
        past = {"package_version": release, "versions_written": json.dumps(written)}
        lake.append(RUNS, record.assign(run_id=name, **past))
    old, later = (creditlake("repeat", write_conf(conf, tmp_path), n) for n in ("old", "later"))
    assert (old.status, later.status) == (1, 1)
    said = " ".join(old.err.split())
    assert "A correction in 0.2.0 can move portfolio_risk. A few huge losses" in said
    assert "a correction is why the run differs" in said
    assert "correction" not in later.err


def test_a_correction_holds_where_its_settings_are_used_and_in_what_reads_its_tables(conf):
    assert {name for one in CORRECTIONS for name in one.tables} <= set(all_tables())
    job = replace(recorded_jobs(open_lake(conf))[-1], package_version="0.1.0")
    drivers = configure(Path(), parameters={"leq": {"method": "least_squares"}})
    assert corrections_behind("live_parameters", job, conf, {}) == []
    (found,) = corrections_behind("live_parameters", job, drivers, {})
    job = replace(job, read={"live_parameters": 3})
    assert corrections_behind("expected_losses", job, conf, {"live_parameters": [found]}) == [found]
    assert corrections_behind("expected_losses", job, conf, {"scorecards": [found]}) == []


@pytest.mark.parametrize(
    ("name", "hint"), [("exposures", "cannot be repeated"), ("portfolio_risk", "cannot be checked")]
)
def test_vacuumed_history_is_never_a_match(conf, first, tmp_path, name, hint):
    table = DeltaTable(tmp_path / "lake" / name)
    table.delete()
    assert table.vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)
    done = creditlake("repeat", write_conf(conf, tmp_path), first[1])
    assert done.status == 1
    assert hint in done.err


def test_spark_too_names_a_vacuum_as_the_cause_at_a_uri(conf, first, tmp_path):
    table = DeltaTable(tmp_path / "lake" / "exposures")
    table.delete()
    assert table.vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)
    at_uri = write_conf(configure(tmp_path, lake=f"file://{conf.lake}"), tmp_path)
    done = creditlake("repeat", at_uri, "--into", tmp_path / "again")
    assert done.status == 1
    assert "cannot be repeated" in done.err


def test_a_wrong_request_says_why_and_writes_nothing(conf, first, tmp_path):
    path, run_id = write_conf(conf, tmp_path), first[1]
    skipped = stored(conf, "runs", job="realised")["run_id"].item()
    before = files(tmp_path)
    for arguments, hint in [
        ([run_id[:-1]], f"Did you mean {run_id}?"),
        ([skipped], "made no figures"),
        (["--as-of", "2020-01-31"], "no results as of 2020-01-31"),
        (["--into", conf.lake], "is not empty"),
        (["--into", path / "below"], "Cannot write to"),
    ]:
        done = creditlake("repeat", path, *arguments)
        assert (done.status, done.out) == (2, "")
        assert hint in done.err
    assert files(tmp_path) == before


SENIOR = {"tranche": "senior", "attachment": 1e6, "detachment": 3e7, "expected_loss": 0.005}


@pytest.mark.parametrize(
    ("table", "row", "change", "outcome"),
    [
        (LOSS_DISTRIBUTION, {"loss": 1e6, "probability": 1e-14}, {"loss": 1e6 + 0.3}, "rounding"),
        (LOSS_DISTRIBUTION, {"loss": 1e6, "probability": 0.01}, {"loss": 1e6 + 0.3}, "different"),
        (
            LOSS_DISTRIBUTION,
            {"loss": 1e6, "probability": 1e-11},
            {"probability": 2e-11},
            "rounding",
        ),
        (TRANCHE_LOSSES, SENIOR, {"expected_loss": 0.005 + 1e-9}, "rounding"),
        (TRANCHE_LOSSES, SENIOR, {"expected_loss": 0.006}, "different"),
    ],
)
def test_noise_in_a_far_tail_is_no_difference(spark, tmp_path, table, row, change, outcome):
    stamps = {"as_of": dt.date(2024, 12, 31), "scenario": "base", "bank_id": "a", "run_id": "r"}
    for own in (row, row | change):
        version = pa.Table.from_pylist([stamps | {"model": "m"} | own], table.arrow_schema())
        write_deltalake(tmp_path / table.name, version, mode="overwrite")
    lake = open_lake(configure(tmp_path, lake=str(tmp_path)))
    then, now = (Slice(lake, table, {}, side) for side in (0, 1))
    assert compare(then, now, spark).outcome == outcome


@pytest.mark.parametrize(("chance", "outcome"), [(1e-18, "rounding"), (1e-11, "different")])
def test_a_loss_that_only_rounding_gave_a_row_is_no_difference(spark, tmp_path, chance, outcome):
    stamps = {"as_of": dt.date(2024, 12, 31), "scenario": "base", "bank_id": "a", "model": "m"}
    table, both = LOSS_DISTRIBUTION, {0.0: 0.7, 20.0: 0.2, 30.0: 0.1}
    for points in (both, both | {10.0: chance}):
        rows = [stamps | {"loss": loss, "probability": own} for loss, own in points.items()]
        version = pa.Table.from_pylist(rows, table.arrow_schema())
        write_deltalake(tmp_path / table.name, version, mode="overwrite")
    lake = open_lake(configure(tmp_path, lake=str(tmp_path)))
    then, now = (Slice(lake, table, {}, side) for side in (0, 1))
    assert compare(then, now, spark).outcome == outcome


# Each is a model of its own, with its values then and now.
SAME = [([1.0, 2.0], [2.0, 1.0]), ([None], [None]), ([math.nan], [math.nan]), ([math.inf],) * 2]
NEAR = [([1.0], [1 + 1e-12])]
APART = [
    *[([1.0], [other]) for other in (1 + 1e-8, None, math.nan, math.inf)],
    ([math.inf], [-math.inf]),
    ([1.0, 1.0], [1.0]),
    ([], [None]),
]


@pytest.mark.parametrize(
    ("cases", "expected"),
    [
        (SAME, ("identical", 5, 0)),
        (SAME + NEAR, ("rounding", 6, 0)),
        (SAME + NEAR + APART, ("different", 14, 7)),
    ],
)
def test_each_row_that_differs_is_counted(spark, tmp_path, cases, expected):
    stamps = {"as_of": dt.date(2024, 12, 31), "scenario": "base", "bank_id": "alpha"}
    for side in (0, 1):
        rows = [
            stamps | {"run_id": str(side), "model": str(number), "value": value}
            for number, case in enumerate(cases)
            for value in case[side]
        ]
        rows.append(stamps | {"scenario": "other", "value": float(side)})
        version = pa.Table.from_pylist(rows, PORTFOLIO_RISK.arrow_schema())
        write_deltalake(tmp_path / PORTFOLIO_RISK.name, version, mode="overwrite")
    lake = open_lake(configure(tmp_path, lake=str(tmp_path)))
    then, now = (Slice(lake, PORTFOLIO_RISK, {"scenario": ["base"]}, side) for side in (0, 1))
    found = compare(then, now, spark)
    assert (found.outcome, found.rows, found.differing) == expected
