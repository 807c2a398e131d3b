"""The DAG that `creditlake dag` prints, in a real Airflow with an environment of its own."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager

import filelock
import pytest

from creditlake.pipeline.jobs import NEEDS
from tests.deployment.books import (
    CREDITLAKE,
    ENVIRONMENT,
    PATIENCE,
    read_table,
    started,
    succeed,
    tail,
    text,
    wait_for,
    write_conf,
)
from tests.deployment.environments import environment_of

pytestmark = [pytest.mark.deployment, pytest.mark.spark]

EXPOSURES = "obligor_id,ead,pd,lgd\na,1000,0.1,0.5\nb,2000,0.02,0.25\n"
BAD_EXPOSURES = EXPOSURES.replace("0.02", "2")
TRIGGER = """
import datetime as dt, json, sys

sys.path.insert(0, "dags")
from creditlake_monthly import dag

when, given = json.loads(sys.argv[1])
run = dag.test(logical_date=when and dt.datetime.fromisoformat(when), run_conf=given)
tasks = {task.task_id: [task.state, task.try_number] for task in run.get_task_instances()}
with open("outcome.json", "w") as file:
    json.dump([run.state, tasks], file)
"""


@pytest.fixture(scope="module", params=["airflow-3.0", "airflow-3.3"])
def airflow(request, tmp_path_factory):
    """The environment's bin folder, and a home with a new database."""
    home = tmp_path_factory.mktemp("airflow")
    programs = environment_of(request.param, home / "install.log")
    succeed([programs / "airflow", "db", "migrate"], home / "migrate.log", environment(home))
    return programs, home


def environment(home):
    inherited = {key: value for key, value in ENVIRONMENT.items() if not key.startswith("AIRFLOW")}
    return {
        **inherited,
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": str(PATIENCE),
        "PYTHONUNBUFFERED": "1",
    }


class Deployment:
    def __init__(self, airflow, home, conf):
        self.python, self.home, self.log = airflow[0] / "python", home, home / "airflow.log"
        shutil.copy(airflow[1] / "airflow.db", home)
        dag = subprocess.check_output([*CREDITLAKE, "dag", conf], text=True)
        (home / "dags").mkdir()
        # Many quick retries, so that the test need not be on time to free the lake.
        dag = dag.replace("minutes=10", "seconds=1").replace("RETRIES = 2", "RETRIES = 20")
        (home / "dags/creditlake_monthly.py").write_text(dag)

    @contextmanager
    def running(self, when, **given):
        command = [self.python, "-c", TRIGGER, json.dumps([when, given])]
        with started(command, self.log, environment(self.home)) as process:
            yield process
            assert process.wait(PATIENCE) == 0, tail(self.log)

    def run(self, when, **given):
        with self.running(when, **given):
            pass
        return self.outcome()

    def outcome(self):
        """The run's state, and each task's state and number of tries."""
        return json.loads((self.home / "outcome.json").read_text())


def send(folder, exposures):
    folder.mkdir(exist_ok=True)
    (folder / "exposures.csv").write_text(exposures)
    return {"path": os.fspath(folder)}


@pytest.fixture(scope="module")
def story(airflow, banks, tmp_path_factory):
    """December's figures meet a busy lake and a bad delivery. Then November's are made up for."""
    home = tmp_path_factory.mktemp("story")
    sent = {"alpha": banks["alpha"], "gamma": send(home / "gamma", BAD_EXPOSURES)}
    deployment = Deployment(airflow, home, write_conf(home, sent, lock_wait_seconds=0, spark={}))
    (home / "lake").mkdir()
    other_run = filelock.FileLock(home / "lake/_lock")
    with other_run, deployment.running("2025-01-05T06:00:00+00:00") as process:
        log = deployment.log
        wait_for(lambda: "is still using the lake" in text(log), process, log)
        other_run.release()
    january = deployment.outcome()
    write_conf(home, {"gamma": send(home / "gamma", EXPOSURES)}, spark={})
    return home / "lake", january, deployment.run("2024-12-05T06:00:00+00:00")


def of_december(rows):
    return rows[rows["as_of"].astype(str) == "2024-12-31"]


def test_a_passing_failure_is_retried(story):
    _, (_, tasks), _ = story
    assert tasks["ingest"][0] == "success"
    assert tasks["ingest"][1] > 1


def test_one_refused_bank_fails_the_run_but_not_the_other_banks_jobs(story, local_lake):
    lake, (state, tasks), _ = story
    assert state == "failed"
    assert tasks["deliveries_accepted"] == ["failed", 1]
    assert [tasks[job] for job in list(NEEDS)[1:]] == [["success", 1]] * (len(NEEDS) - 1)
    runs = of_december(read_table(lake, "runs"))
    assert runs.query("job == 'ingest'")["status"].tolist() == ["refused"]

    def losses(folder):
        rows = of_december(read_table(folder, "portfolio_risk"))
        return rows.query("bank_id == 'alpha'").sort_values(["model", "measure", "level"])["value"]

    assert len(losses(local_lake))
    assert losses(lake).tolist() == pytest.approx(losses(local_lake).tolist(), rel=1e-9)


def test_a_run_for_an_earlier_month_adds_that_month_and_leaves_the_later(story):
    lake, _, (state, tasks) = story
    assert state == "success"
    assert set(tasks) == {*NEEDS, "deliveries_accepted"}
    losses = read_table(lake, "expected_losses")
    months = set(zip(losses["as_of"].astype(str), losses["bank_id"], strict=True))
    assert months == {("2024-11-30", "gamma"), ("2024-12-31", "alpha")}
    assert losses.query("bank_id == 'gamma'")["expected_loss"].sum() == pytest.approx(50 + 10)


@pytest.mark.parametrize("exposures", [BAD_EXPOSURES, ""], ids=["quality gate", "empty file"])
def test_a_refusal_that_leaves_no_bank_is_not_retried(airflow, tmp_path, exposures):
    conf = write_conf(tmp_path, {"gamma": send(tmp_path / "gamma", exposures)}, spark={})
    state, tasks = Deployment(airflow, tmp_path, conf).run(None, as_of="2024-06-30")
    assert (state, tasks.pop("ingest")) == ("failed", ["failed", 1])
    assert {state for state, _ in tasks.values()} == {"upstream_failed"}
    assert read_table(tmp_path / "lake", "runs")["as_of"].astype(str).tolist() == ["2024-06-30"]
