"""A lake written by a release opens, whole, in every later one.

`lake-0.1.0.tar.xz` holds two synthetic banks, run as of 2024-11-30 by commit 56d0ec2 on Apache
Spark: `conf.yaml`, `in`, `lake`, and under `next` the files of December.
"""

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from creditlake.pipeline.configuration import load_configuration
from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.runner import run_jobs
from tests.commands import creditlake
from tests.lakes import stored

FIRST_DAG = ["ingest", "realised", "parameters", "portfolio", "valuation", "report"]
COMPARED = ("episodes", "leq_observations", "parameters", "expected_losses", "portfolio_risk")


@pytest.fixture
def conf(tmp_path):
    with tarfile.open(Path(__file__).with_name("lake-0.1.0.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "conf.yaml"


def succeed(*arguments):
    done = creditlake(*arguments)
    assert done.status == 0, done.out + done.err
    return done.out


def query(conf, text):
    return json.loads(succeed("sql", conf, text, "--format", "json"))


def test_every_table_opens(conf):
    written = {log.parent.name for log in conf.parent.glob("lake/*/_delta_log")}
    assert len(written) > 25
    assert written <= set(all_tables())
    counts = {name: query(conf, f"SELECT count(*) AS n FROM {name}")[0]["n"] for name in written}
    assert counts["balances"] == 2235 + 1994
    assert [name for name, count in counts.items() if not count] == ["pending_writes"]


def test_a_facility_is_explained_and_the_banks_exported(conf):
    found = "SELECT * FROM episodes WHERE bank_id = 'alpha' AND lgd > 0 ORDER BY lgd LIMIT 1"
    (episode,) = query(conf, found)
    told = succeed("explain", conf, episode["facility_id"], "--bank", "alpha")
    assert episode["default_date"] in told
    assert f"{episode['ead']:,.2f}" in told
    succeed("export", conf, conf.parent / "out")
    assert list(conf.parent.glob("out/alpha/*.csv"))


def test_its_run_is_repeated_without_a_difference(spark, conf):
    said = succeed("repeat", conf)
    assert "The repeat matches" in said
    assert all(f" {name} " in said for name in COMPARED)


@pytest.mark.long
def test_the_first_releases_dag_runs_another_month_on_it(spark, conf):
    def figures(settings):
        return {name: stored(settings, name).drop(columns="run_id") for name in COMPARED}

    november = figures(load_configuration(conf))
    shutil.copytree(conf.parent / "next", conf.parent / "in", dirs_exist_ok=True)
    for job in FIRST_DAG:
        succeed("run", conf, "--as-of", "2024-12-31", "--only", job, "--partial-status", 4)

    december = load_configuration(conf, "2024-12-31")
    afresh = december.model_copy(update={"lake": str(conf.parent / "new lake")})
    run_jobs(afresh)
    for settings, expected in [(december, figures(afresh)), (load_configuration(conf), november)]:
        for name, rows in figures(settings).items():
            assert len(rows)
            pd.testing.assert_frame_equal(rows, expected[name], rtol=1e-9, obj=name)
