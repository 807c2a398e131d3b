"""Compacting and vacuuming: what is announced is what is lost, and no more."""

import os
import time

import pandas as pd
import pytest
from deltalake import DeltaTable

from creditlake import CreditlakeError
from creditlake.lake.format import LAKE_FORMAT
from creditlake.pipeline.ingest.tables.history import EXPOSURES
from creditlake.pipeline.ingest.tables.quality import PENDING_WRITES
from creditlake.pipeline.portfolio.tables import PORTFOLIO_RISK
from creditlake.pipeline.runner import _now, _record, open_lake
from creditlake.runtime.run import Run
from creditlake.tools.maintain.plan import plan_maintenance
from tests.commands import creditlake
from tests.lakes import configure, lake_at

ODD = "O'Brien & Co é%"
DAY = 86_400


def exposures(bank, *eads):
    names = [f"o{ead}" for ead in eads]
    rows = {"obligor_id": names, "ead": eads, "pd": 0.1, "lgd": 0.5, "sector": None}
    return pd.DataFrame(rows).assign(bank_id=bank, counterparty_id=None)


def record_run(folder, run_id, bank):
    """Read a bank's exposures as a job does, and return the version that was read."""
    conf = configure(folder, [bank])
    run = Run(conf, run_id, open_lake(conf), print)
    run.fetch(EXPOSURES)
    _record("portfolio", run, _now(), "done", None)
    return run.versions_read["exposures"]


def eads(lake, bank, version=None):
    return sorted(lake.fetch(EXPOSURES, {"bank_id": [bank]}, version)["ead"])


def maintain(folder, *options):
    done = creditlake("maintain", folder / "conf.yaml", *options)
    assert done.status == 0, done.err
    return done.out


def contents(folder):
    return {path: path.read_bytes() for path in folder.glob("lake/*/**/*") if path.is_file()}


@pytest.fixture
def lake(tmp_path):
    """The runs `old` and `other` read version 1, and `new` reads the odd bank's correction."""
    (tmp_path / "conf.yaml").write_text("lake: lake\nas_of: 2024-12-31\nbanks: {b: {path: b}}")
    lake = lake_at(tmp_path / "lake")
    lake.append(LAKE_FORMAT, pd.DataFrame([{"format_version": 1, "package_version": "0"}]))
    lake.append(EXPOSURES, exposures(ODD, 1))
    lake.append(EXPOSURES, exposures("beta", 7))
    assert record_run(tmp_path, "old", ODD) == record_run(tmp_path, "other", "beta") == 1
    lake.replace(EXPOSURES, exposures(ODD, 2), {"bank_id": [ODD]})
    lake.append(EXPOSURES, exposures(ODD, 3))
    assert record_run(tmp_path, "new", ODD) == 3
    return lake


def test_without_apply_it_names_the_lost_runs_and_changes_nothing(lake, tmp_path):
    before = contents(tmp_path)
    said = maintain(tmp_path, "--keep-days", "0")
    assert "still be repeated: 2\nRuns that could no longer be repeated: 1\n  old " in said
    assert contents(tmp_path) == before


@pytest.mark.parametrize("options", [[], ["--keep-days", "1"]])
def test_compacting_gives_up_no_history(lake, tmp_path, options):
    assert "No history is given up" in maintain(tmp_path, "--apply", *options)
    assert len(lake.fetch(EXPOSURES, {})) == 3
    assert len(DeltaTable(lake.folder / "exposures").file_uris()) == 2
    assert [eads(lake, ODD, version) for version in (1, 3, None)] == [[1], [2, 3], [2, 3]]
    assert "nothing to compact" in maintain(tmp_path, *options)


def test_just_the_announced_runs_are_lost(lake, tmp_path):
    maintain(tmp_path, "--keep-days", "0", "--apply")
    assert (eads(lake, "beta", 1), eads(lake, ODD, 3), eads(lake, ODD)) == ([7], [2, 3], [2, 3])
    with pytest.raises(Exception, match=r"not found|vacuumed"):
        eads(lake, ODD, 1)
    # The files that `new` read have just been merged, so they are the next to go.
    plan = plan_maintenance(lake, 0)
    assert ([run.run_id for run in plan.lost_runs], plan.kept_runs) == (["new"], 1)


def test_a_run_is_lost_with_the_results_that_a_repeat_is_checked_against(lake, tmp_path):
    for run_id in ("replaced", "current"):
        run = Run(configure(tmp_path), run_id, lake, print)
        row = {"bank_id": "alpha", "model": "m", "measure": "std", "level": None, "value": 1}
        run.write(PORTFOLIO_RISK, pd.DataFrame([row]).reindex(columns=PORTFOLIO_RISK.names))
        _record("portfolio", run, _now(), "done", None)
    lost = {run.run_id: run.tables for run in plan_maintenance(lake, 0).lost_runs}
    assert lost == {"old": ["exposures"], "replaced": ["portfolio_risk"]}


def test_a_file_that_a_restore_brought_back_stays(lake, tmp_path):
    DeltaTable(lake.folder / "exposures").restore(1)
    maintain(tmp_path, "--keep-days", "0", "--apply")
    assert eads(lake, ODD) == [1]


def test_only_old_strays_go(lake, tmp_path):
    folder = lake.folder / "exposures"
    strays = [folder / name for name in ("old.parquet", "notes.txt", "_x.parquet", "new.parquet")]
    for stray in strays:
        stray.write_bytes(b"PAR1")
    for path in set(folder.rglob("*")) - {strays[-1]}:
        os.utime(path, (time.time() - 8 * DAY,) * 2)
    maintain(tmp_path, "--keep-days", "1", "--apply")
    assert [stray.exists() for stray in strays] == [False, True, True, True]
    assert eads(lake, ODD, 1) == [1]


def test_no_vacuum_while_a_stopped_ingest_waits_to_be_undone(lake):
    row = {"run_id": "r", "bank_id": ODD, "table_name": "exposures", "version": 1}
    lake.append(PENDING_WRITES, pd.DataFrame([row]))
    with pytest.raises(CreditlakeError, match="--only ingest"):
        plan_maintenance(lake, 0)


def test_a_file_in_use_is_never_deleted(lake):
    data = [file for file in lake.files.under("exposures") if file.name.endswith(".parquet")]
    with pytest.raises(CreditlakeError, match="is in use"):
        lake.delete_files(EXPOSURES, data)
    assert eads(lake, ODD, 1) == [1]


@pytest.fixture
def aged(lake):
    """The lake after a year, and after a checkpoint, which is when Delta clears its logs."""
    for path in lake.folder.glob("exposures/_delta_log/*"):
        os.utime(path, (time.time() - 365 * DAY,) * 2)
    lake.append(EXPOSURES, exposures("beta", 8))
    table = DeltaTable(lake.folder / "exposures")
    table.create_checkpoint()
    table.cleanup_metadata()
    return lake


def test_a_year_old_version_is_still_read(aged, spark):
    assert eads(aged, ODD, 1) == [1]
    assert [row.ead for row in aged.read(EXPOSURES, {"bank_id": [ODD]}, 1).collect()] == [1]
