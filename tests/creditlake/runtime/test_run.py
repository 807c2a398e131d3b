import threading

import pytest

from creditlake.pipeline.runner import open_lake
from creditlake.runtime.run import Run
from tests.lakes import configure


@pytest.fixture
def run(spark, tmp_path):
    conf = configure(tmp_path)
    return Run(conf, "test", open_lake(conf), print)


def test_works_done_meanwhile_overlap_and_answer_in_order(run):
    all_there = threading.Barrier(3, timeout=60)

    def count(rows):
        all_there.wait()
        return run.spark.range(rows).count()

    with run.meanwhile(lambda: count(7), lambda: count(2)) as started:
        all_there.wait()
    assert [each.result() for each in started] == [7, 2]


def test_of_two_failures_the_first_listed_is_raised_whichever_came_first(run):
    second_failed = threading.Event()

    def first():
        second_failed.wait(60)
        raise ValueError("first")

    def second():
        second_failed.set()
        raise ValueError("second")

    with pytest.raises(ValueError, match="first"), run.meanwhile(first, second):
        pass
