"""Great Expectations in a second process gives the same verdicts, and is not needed."""

import os
import sys

import pytest

from creditlake.pipeline.ingest.checking import gate_process
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month

VERDICT = ("table_name", "rule", "success", "rows_failed", "evidence")


@pytest.fixture
def second(monkeypatch):
    """Started as for a command that has not imported Great Expectations."""
    with monkeypatch.context() as fresh:
        fresh.delitem(sys.modules, "great_expectations", raising=False)
        fresh.setattr(os, "cpu_count", lambda: 2)
        starting = gate_process.started()
        starting.__enter__()
    yield gate_process._running[0]
    starting.__exit__(None, None, None)


def verdicts(folder):
    balances = HEADER + month(1) + "004,2024-01,5,0\n001,2024-02,much,-1\n"
    deliver(folder, "alpha", {"facilities.csv": FACILITIES, "balances.csv": balances})
    done = Ingested(folder, {"alpha": {}}, quality={"max_rejected": 0.5})
    assert done.error is None
    return done.rows("quality_results", "alpha", *VERDICT)


def test_its_verdicts_are_those_of_this_process(spark, tmp_path, second, monkeypatch):
    from creditchecks import gate

    assert gate_process.ask(os.getpid) == second.pid
    with monkeypatch.context() as without:
        without.delattr(gate, "_validate")
        there = verdicts(tmp_path / "there")
    assert second.poll() is not None
    assert there == verdicts(tmp_path / "here")
    assert sum(not success for _, _, success, *_ in there) == 4


def test_the_work_is_done_here_once_it_has_died(second):
    second.kill()
    assert gate_process.ask(os.getpid) == os.getpid()
