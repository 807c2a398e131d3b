"""A standalone master with two workers, on loopback."""

import re
from contextlib import ExitStack

import pytest

from tests.deployment.books import (
    CREDITLAKE,
    ENVIRONMENT,
    PATIENCE,
    QUICK,
    QUICK_JVM,
    SPARK_BIN,
    assert_same_tables,
    kill,
    started,
    tail,
    text,
    wait_for,
    write_conf,
)

pytestmark = [pytest.mark.deployment, pytest.mark.spark]

# The time-outs are long enough that a busy machine cannot pass for a dead worker.
DAEMON_OPTIONS = f"{QUICK_JVM} -Dspark.master.rest.enabled=false -Dspark.worker.timeout=600"
APPLICATION = {
    **QUICK,
    "spark.driver.host": "127.0.0.1",
    "spark.executor.extraJavaOptions": QUICK_JVM,
    "spark.network.timeout": "600s",
    "spark.scheduler.minRegisteredResourcesRatio": "1",
    "spark.scheduler.maxRegisteredResourcesWaitingTime": "600s",
    "spark.cores.max": "2",
    "spark.shuffle.io.retryWait": "1s",
    "spark.sql.shuffle.partitions": "4",
    "spark.ui.enabled": "false",
}


@pytest.fixture
def cluster(tmp_path):
    """The master's URL, and each worker's process by its folder."""
    env = {
        **ENVIRONMENT,
        "SPARK_DAEMON_JAVA_OPTS": DAEMON_OPTIONS,
        "SPARK_LOCAL_DIRS": str(tmp_path),
    }

    def start(role, log, *arguments):
        command = [SPARK_BIN / "spark-class", f"org.apache.spark.deploy.{role}"]
        free_ports = ["--host", "127.0.0.1", "--port", "0", "--webui-port", "0"]
        return processes.enter_context(started([*command, *free_ports, *arguments], log, env))

    with ExitStack() as processes:
        log = tmp_path / "master.log"
        master = start("master.Master", log)
        url = wait_for(lambda: re.search(r"master at (spark://\S+)\s", text(log)), master, log)[1]
        workers = {}
        for folder in (tmp_path / "worker1", tmp_path / "worker2"):
            size = ["--cores", "1", "--memory", "1g", "--work-dir", folder]
            workers[folder] = start("worker.Worker", folder.with_suffix(".log"), *size, url)
        wait_for(lambda: text(log).count("Registering worker") >= 2, master, log)
        yield url, workers


def tasks(worker, state):
    return sum(text(log).count(f"{state} task") for log in worker.glob("app-*/*/stderr"))


def test_tables_equal_a_local_run_though_a_worker_is_killed(
    cluster, banks, jars, local_lake, tmp_path
):
    url, workers = cluster
    conf = write_conf(
        tmp_path, banks, spark={"master": url, "jars": str(jars), "conf": APPLICATION}
    )
    log, spark_log = tmp_path / "run.log", tmp_path / "spark.log"

    def busy():
        """A worker that is in a task, and holds what earlier ones left for later stages."""
        return [w for w in workers if 4 <= tasks(w, "Finished") < tasks(w, "Running")]

    env = {**ENVIRONMENT, "CREDITLAKE_SPARK_LOG": str(spark_log)}
    with started([*CREDITLAKE, "run", conf], log, env) as run:
        victim = wait_for(busy, run, log)[0]
        kill(workers.pop(victim))
        assert "portfolio ended" not in text(log)
        assert run.wait(PATIENCE) == 0, tail(log)
    assert "Lost executor" in text(spark_log)
    assert_same_tables(tmp_path / "lake", local_lake)
