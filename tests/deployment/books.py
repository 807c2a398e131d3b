"""A small book to deploy, the processes that run it, and the comparison of two lakes."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pyspark
import yaml

from creditlake.demo.book import simulate_bank
from creditlake.engines.embedded import Embedded
from creditlake.engines.settings import SparkSettings
from creditlake.lake.access import Lake
from creditlake.pipeline.lake_tables import all_tables

ROOT = Path(__file__).resolve().parents[2]
SPARK_BIN = Path(pyspark.__file__).parent / "bin"
CREDITLAKE = [sys.executable, "-m", "creditlake"]
PATIENCE = 1500
"""Seconds. Only a hang should ever use them up."""

# These runs are too short to repay the JVM's better compiler, or its checking of Spark's classes.
QUICK_JVM = (
    "-XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m "
    "-XX:MetaspaceSize=256m -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)
FEW_ROWS = {
    "spark.buffer.pageSize": "2m",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.shuffle.partitions": "2",
}
QUICK = {"spark.driver.extraJavaOptions": QUICK_JVM, "spark.driver.memory": "2g", **FEW_ROWS}
ENVIRONMENT = {
    **os.environ,
    "PYTHONDONTWRITEBYTECODE": "",  # or each of many starts would compile Airflow anew
    "OMP_NUM_THREADS": "1",
    "SPARK_HOME": str(SPARK_BIN.parent),
    "SPARK_LOCAL_IP": "127.0.0.1",
    "PYSPARK_PYTHON": sys.executable,
}

_FILLED = ("quarantine", "episodes", "leq_observations", "parameters", "loss_distribution")
# What these hold is about the run and the files, not about the book.
_BOOKKEEPING = {
    "delivered_files",
    "history_reads",
    "job_status",
    "published",
    "runs",
    "warnings",
}


def write_book(folder):
    """Two banks with one product between them, since the work grows with banks × segments."""
    for seed, bank in enumerate(["alpha", "beta"]):
        tables = simulate_bank(seed, 60, riskiness=2)
        tables["facilities"]["segment"] = "retail"
        tables["balances"].loc[100, "days_past_due"] = -30
        (folder / bank).mkdir(parents=True)
        for name, rows in tables.items():
            rows.to_csv(folder / bank / f"{name}.csv", index=False)
    return {bank: {"path": str(folder / bank)} for bank in ("alpha", "beta")}


def write_conf(folder, banks, **settings):
    given = {"lake": "lake", "as_of": "2024-12-31", "banks": banks, "spark": {"conf": QUICK}}
    (folder / "conf.yaml").write_text(yaml.safe_dump({**given, **settings}))
    return folder / "conf.yaml"


@contextmanager
def started(command, log, env=ENVIRONMENT, user=None):
    """A process that writes to `log` and works in its folder. It ends with the block."""
    with log.open("ab") as output:
        process = psutil.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=env,
            cwd=log.parent,
            user=user,
        )
    try:
        yield process
    finally:
        kill(process)


def kill(process):
    """End a process and all that it started, with no chance to tidy up."""
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def succeed(command, log, env=ENVIRONMENT, user=None):
    with started(command, log, env, user) as process:
        assert process.wait(PATIENCE) == 0, tail(log)
    return text(log)


def wait_for(event, process, log, every=0.05):
    """What `event` returns once that is true, which must be while `process` runs."""
    deadline = time.monotonic() + PATIENCE
    while not (found := event()):
        assert process.poll() is None, tail(log)
        assert time.monotonic() < deadline, tail(log)
        time.sleep(every)
    return found


def text(log):
    return log.read_text(errors="replace")


def tail(log):
    return f"{log} ends:\n{text(log)[-4000:]}"


def read_table(folder, name, version=None):
    """Through delta-rs, whichever engine wrote it."""
    return Lake(str(folder), Embedded(SparkSettings())).fetch(all_tables()[name], {}, version)


def assert_same_tables(lake, expected_lake, filled=_FILLED, but=()):
    for name in filled:
        assert len(read_table(expected_lake, name)), name
    for name in sorted(set(all_tables()) - _BOOKKEEPING - set(but)):
        found, expected = (_comparable(folder, name) for folder in (lake, expected_lake))
        _scale_far_tails(name, found, expected)
        # Sums that are split otherwise among tasks differ in their last digits.
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12, obj=name)
    codes = [sorted(read_table(folder, "warnings")["code"]) for folder in (lake, expected_lake)]
    assert codes[0] == codes[1]


def _scale_far_tails(name, found, expected):
    """A transform rounds relative to the whole, so these are judged as `repeat` judges them."""
    if name == "loss_distribution":
        weight = (expected["probability"] / 1e-3).clip(upper=1)
        found["loss"] = expected["loss"] + weight * (found["loss"] - expected["loss"])
    for rows in (found, expected):
        if name == "loss_distribution":
            rows["probability"] += 1
        elif name == "loss_checks":
            rows[["mean_error", "std_error"]] += 1
        elif name == "tranche_losses":
            rows["expected_loss"] /= rows["detachment"] - rows["attachment"]


def _comparable(folder, name):
    columns = all_tables()[name].stored_columns
    kept = [
        c for c in columns if c.type != "timestamp" and not re.search("(run|delivery)_id$", c.name)
    ]
    order = [c.name for c in sorted(kept, key=lambda column: column.type == "double")]
    return read_table(folder, name)[order].sort_values(order, ignore_index=True)
