"""Two runs on one lake at a URI."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from creditlake import CreditlakeError
from creditlake.lake import locks as _locks
from creditlake.lake.access import Lake
from creditlake.lake.format import LAKE_FORMAT


@pytest.fixture
def new_lake(engine, mounted, tmp_path):
    uri = mounted(tmp_path / "lake")
    return lambda: Lake(uri, engine)


def test_a_second_run_is_kept_out_until_the_first_ends(new_lake, tmp_path):
    with (
        new_lake().locked(0, print),
        pytest.raises(CreditlakeError, match="still using the lake"),
        new_lake().locked(0, print),
    ):
        pass
    with new_lake().locked(0, print):
        assert len(list(tmp_path.glob("lake/_leases/on-*"))) == 1
    assert not list(tmp_path.glob("lake/_leases/on-*"))


def test_runs_that_start_together_take_turns(new_lake):
    def turn(_):
        with new_lake().locked(600, print):
            began = time.monotonic()
            time.sleep(0.2)
            return began, time.monotonic()

    with ThreadPoolExecutor(3) as pool:
        moments = [moment for span in sorted(pool.map(turn, range(3))) for moment in span]
    assert moments == sorted(moments)


def test_a_dead_runs_lease_expires(new_lake, tmp_path):
    ticket = tmp_path / "lake/_leases/on-another-host"
    ticket.parent.mkdir(parents=True)
    ticket.touch()
    with pytest.raises(CreditlakeError, match="within 300 s"), new_lake().locked(0, print):
        pass
    os.utime(ticket, (time.time() - 310,) * 2)
    with new_lake().locked(0, print):
        assert not ticket.exists()


def test_the_holder_renews_its_lease(new_lake, tmp_path, monkeypatch):
    monkeypatch.setattr(_locks, "RENEWAL_SECONDS", 0.05)
    with new_lake().locked(0, print):
        ticket = next(tmp_path.glob("lake/_leases/on-*"))
        first, deadline = ticket.stat().st_mtime, time.monotonic() + 60
        while ticket.stat().st_mtime == first:
            assert time.monotonic() < deadline
            time.sleep(0.05)


def test_a_run_whose_lease_has_lapsed_writes_no_more(new_lake, tmp_path, monkeypatch):
    lake = new_lake()
    with lake.locked(0, print):
        monkeypatch.setattr(_locks, "EXPIRY_SECONDS", 0)
        with pytest.raises(CreditlakeError, match="stopped writing"):
            lake.append(LAKE_FORMAT, pd.DataFrame())
    assert not (tmp_path / "lake/lake_format").exists()


def test_a_file_system_that_spark_lacks_is_named(engine):
    with (
        pytest.raises(CreditlakeError, match=r'scheme "nowhere".*connector'),
        Lake("nowhere:/lake", engine).locked(0, print),
    ):
        pass
