"""A second process gives the same answers, and is not needed."""

import os
import sys
import time
from functools import partial
from math import log

import pytest

from creditlake.runtime import second_process
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month

VERDICT = ("table_name", "rule", "success", "rows_failed", "evidence")


@pytest.fixture
def second(monkeypatch):
    """Started as for a command that has not imported Great Expectations."""
    with monkeypatch.context() as fresh:
        fresh.delitem(sys.modules, "great_expectations", raising=False)
        fresh.setattr(os, "cpu_count", lambda: 2)
        starting = second_process.started()
        starting.__enter__()
    yield second_process._running[0]
    starting.__exit__(None, None, None)


def verdicts(folder):
    balances = HEADER + month(1) + "004,2024-01,5,0\n001,2024-02,much,-1\n"
    deliver(folder, "alpha", {"facilities.csv": FACILITIES, "balances.csv": balances})
    done = Ingested(folder, {"alpha": {}}, quality={"max_rejected": 0.5})
    assert done.error is None
    return done.rows("quality_results", "alpha", *VERDICT)


def test_its_verdicts_are_those_of_this_process(spark, tmp_path, second, monkeypatch):
    from creditchecks import gate

    assert second_process.ask(os.getpid) == second.pid
    with monkeypatch.context() as without:
        without.delattr(gate, "_validate")
        there = verdicts(tmp_path / "there")
    second.kill()
    assert there == verdicts(tmp_path / "here")
    assert sum(not success for _, _, success, *_ in there) == 4


def test_an_error_there_is_raised_here_and_the_work_goes_on(second):
    with pytest.raises(ZeroDivisionError):
        second_process.ask(divmod, 1, 0)
    assert second.poll() is not None
    assert second_process.ask(os.getpid) == os.getpid()


def test_shared_work_is_all_done_in_order_by_both_and_by_one(second):
    def work(number):
        time.sleep(0.05)
        return number, os.getpid()

    works = {number: partial(work, number) for number in range(8)}
    assert second_process.ask(os.getpid) == second.pid
    for processes in ({second.pid, os.getpid()}, {os.getpid()}):
        found = second_process.shared_out(works)
        assert [(key, own) for key, (own, _) in found.items()] == [(n, n) for n in range(8)]
        assert {process for _, process in found.values()} == processes
        second.kill()


def test_what_it_has_not_loaded_comes_when_an_expectation_needs_it(second):
    def loaded():
        import sys

        return sorted({"altair", "great_expectations", "scipy.stats"} & set(sys.modules))

    def divergence():
        import pandas as pd

        from creditchecks import gate

        even = {"values": ["a", "b"], "weights": [0.5, 0.5]}
        given = {"column": "x", "partition_object": even, "threshold": 0.1}
        kind = "expect_column_kl_divergence_to_be_less_than"
        verdict = gate.judge_table(pd.DataFrame({"x": list("aaab")}), (kind, given))
        return verdict.evidence[0]["observed_value"]

    assert second_process.ask(loaded) == ["great_expectations"]
    assert second_process.ask(divergence) == pytest.approx(0.75 * log(1.5) + 0.25 * log(0.5))
    assert second_process.ask(loaded) == ["great_expectations", "scipy.stats"]
    second_process.load("altair")
    assert second_process.ask(loaded) == ["altair", "great_expectations", "scipy.stats"]


def test_shared_work_that_fails_there_ends_the_process_and_is_done_here(second):
    def work():
        time.sleep(0.05)
        assert os.getpid() == here
        return 1

    here = os.getpid()
    assert second_process.shared_out(dict.fromkeys("abc", work)) == dict.fromkeys("abc", 1)
    assert not second_process.is_running()
