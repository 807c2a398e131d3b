"""Runs that are killed, that meet another run, or that meet a newer lake."""

import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.lake.format import FORMAT_VERSION, LAKE_FORMAT
from creditlake.pipeline.ingest import job as steps
from creditlake.pipeline.runner import open_lake, run_jobs
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month
from tests.lakes import configure

BANKS = {"alpha": {"max_rejected": 0.5, "tables": {"balances": {"mode": "add"}}}}
FIRST = {"facilities.csv": FACILITIES, "balances.csv": HEADER + month(1)}
SECOND = {
    "facilities.csv": FACILITIES + "004,C,loans\n",
    "balances.csv": HEADER + month(2) + "004,2024-02,x,0\n",
    "cashflows.csv": "facility_id,date,kind,amount\n001,2024-02-02,recovery,5\n",
}
INPUTS = ("facilities", "balances", "cashflows", "rejected_facilities", "delivered_files")
LOGS = ("quarantine", "quality_results", "reconciliation", "pending_writes")
POINTS = ("pending_writes", "balances", "quarantine", "delivered_files")

# One process pays for the imports. Each child is killed outright once it has written its table.
KILLER = """
import os, signal, sys
from pathlib import Path
import creditchecks.gate
from creditlake.lake.access import Lake
from tests.creditlake.pipeline.ingest.test_interruptions import BANKS, Ingested

write = Lake._write
for folder in map(Path, sys.argv[1:]):
    def write_then_die(lake, table, *rest):
        write(lake, table, *rest)
        if table.name == folder.name:
            os.kill(os.getpid(), signal.SIGKILL)

    if (child := os.fork()) == 0:
        Lake._write = write_then_die
        Ingested(folder, BANKS)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def contents(result, names):
    passing = ["run_id", "read_at", "stamp"]
    tables = {name: result.table(name).drop(columns=passing, errors="ignore") for name in names}
    return {name: sorted(map(str, rows.to_dict("records"))) for name, rows in tables.items()}


@pytest.fixture(scope="module")
def killed(spark, tmp_path_factory):
    """The folder of the killed runs, and the tables after each of two undisturbed deliveries."""
    root = tmp_path_factory.mktemp("killed")
    deliver(root / "calm", "alpha", FIRST)
    first = contents(Ingested(root / "calm", BANKS), INPUTS + LOGS)
    deliver(root / "calm", "alpha", SECOND)
    for point in POINTS:
        shutil.copytree(root / "calm", root / point)
    command = [sys.executable, "-c", KILLER, *(str(root / point) for point in POINTS)]
    project = Path(__file__).parents[4]
    done = subprocess.run(
        command, cwd=project, capture_output=True, text=True, timeout=200, check=True
    )
    assert done.stdout.split() == [str(-signal.SIGKILL)] * len(POINTS), done.stderr
    shutil.copytree(root / "balances", root / "withdrawn")
    return root, first, contents(Ingested(root / "calm", BANKS), INPUTS + LOGS)


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.long
def test_after_a_kill_the_next_run_gives_the_tables_of_an_undisturbed_one(killed, point):
    root, _, undisturbed = killed
    with pytest.raises(ConfigurationError, match="ingest, which did not finish"):
        run_jobs(configure(root / point), ["realised"], print)
    assert contents(Ingested(root / point, BANKS), INPUTS + LOGS) == undisturbed


@pytest.mark.long
def test_half_a_delivery_does_not_stay_when_the_next_is_refused(killed):
    root, first, _ = killed
    deliver(root / "withdrawn", "alpha", {"balances.csv": ""})
    result = Ingested(root / "withdrawn", BANKS)
    assert "is empty" in result.refusal("alpha")
    assert contents(result, INPUTS + LOGS) == first


def test_a_file_that_changes_during_the_run_is_not_taken_for_checked(tmp_path, monkeypatch):
    deliver(tmp_path, "alpha", FIRST)
    examine = steps.examine

    def examine_then_overwrite(*arguments):
        examine(*arguments)
        deliver(tmp_path, "alpha", {"balances.csv": HEADER + month(1, 1000)})

    monkeypatch.setattr(steps, "examine", examine_then_overwrite)
    result = Ingested(tmp_path, BANKS)
    assert "balances.csv changed while it was being read" in str(result.error)
    assert result.rows("job_status", "ALL", "status") == [("failed",)]


def test_the_second_of_two_runs_refuses_or_waits(tmp_path):
    lake, held, release = open_lake(configure(tmp_path)), threading.Event(), threading.Event()

    def first_run():
        with lake.locked(0, print):
            held.set()
            release.wait(60)

    threading.Thread(target=first_run).start()
    held.wait(60)
    refused = Ingested(tmp_path, BANKS, lock_wait_seconds=0.05)
    assert "Another run is still using the lake" in str(refused.error)
    assert refused.table("runs").empty
    said = []

    def say(message):
        said.append(message)
        release.set()

    with pytest.raises(Exception, match="is no folder"):  # so it got as far as the files
        run_jobs(configure(tmp_path), ["ingest"], say)
    assert said[0].startswith("Another run is using the lake. Waiting")


def test_the_lake_records_its_format_and_a_newer_one_is_refused(tmp_path):
    first = Ingested(tmp_path, BANKS)
    assert list(first.table("lake_format")["format_version"]) == [FORMAT_VERSION]
    newer = pd.DataFrame([{"format_version": FORMAT_VERSION + 1, "package_version": "9.0"}])
    open_lake(first.conf).append(LAKE_FORMAT, newer)
    second = Ingested(tmp_path, BANKS)
    assert "upgrade creditlake" in str(second.error)
    assert second.error.exit_status == 2
    assert len(second.table("runs")) == 1
