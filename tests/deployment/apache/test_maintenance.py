"""A lake is maintained through Hadoop as it is by its path."""

from dataclasses import replace

from deltalake import DeltaTable

from creditlake.lake.access import Lake
from creditlake.pipeline.ingest.tables.history import EXPOSURES
from creditlake.tools.maintain.plan import carry_out, plan_maintenance
from tests.creditlake.tools import test_maintenance as plain
from tests.creditlake.tools.test_maintenance import ODD, eads, exposures

lake, aged = plain.lake, plain.aged


def test_a_year_old_version_is_still_read_by_both_engines(aged, engine, mounted):
    for lake in (aged, Lake(mounted(aged.folder), engine)):
        assert eads(lake, ODD, 1) == [1]


def test_both_engines_read_what_either_has_maintained(lake, engine, mounted):
    by_uri = Lake(mounted(lake.folder), engine)
    plan = plan_maintenance(by_uri, 0)
    assert [run.run_id for run in plan.lost_runs] == ["old"]
    carry_out(by_uri, replace(plan, work=[w for w in plan.work if w.table == EXPOSURES]), print)
    assert len(DeltaTable(lake.folder / "exposures").file_uris()) == 2
    lake.append(EXPOSURES, exposures(ODD, 4))
    for _ in range(2):
        carry_out(lake, plan_maintenance(lake, 0), print)
    assert len(list(lake.folder.glob("exposures/[!_]*/*.parquet"))) == 2
    assert eads(lake, ODD) == eads(by_uri, ODD) == [2, 3, 4]
