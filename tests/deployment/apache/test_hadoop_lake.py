"""A lake and deliveries that only Hadoop reaches."""

from pathlib import Path

from deltalake import DeltaTable

from creditlake.pipeline.ingest import limits
from creditlake.pipeline.report.job import execute
from creditlake.pipeline.runner import open_lake
from creditlake.runtime.run import Run
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month
from tests.lakes import configure, store_inputs, store_results, stored

ODD = "O'Brien & Co"


def test_the_report_is_written_into_a_lake_at_a_uri(tmp_path, mounted, spark):
    local = configure(tmp_path)
    store_inputs(local, "alpha")
    row = {"bank_id": "alpha", "segment": "año", "parameter": "pd", "method": "observed"}
    store_results(local, "parameters", parameters=[row | {"value": 0.0123, "selected": True}])

    conf = configure(tmp_path, lake=mounted(Path(local.lake)))
    execute(Run(conf, "run", open_lake(conf), print))
    page = (tmp_path / "lake" / "_reports" / "2024-12-31-base.html").read_text(encoding="utf-8")
    assert "1.23%" in page
    assert ">año<" in page
    assert page.endswith("</html>")
    assert list(stored(local, "bank_comparison")["rank"]) == [1]


def test_files_at_a_uri_are_listed_and_read_through_hadoop(mounted, tmp_path, monkeypatch):
    balances = HEADER + "".join(month(number) for number in range(1, 7))
    deliver(tmp_path, ODD, {"facilities.csv": FACILITIES, "[h]/b,1.csv": balances, "[h]/x.md": "?"})
    own = {"path": mounted(tmp_path / "in" / ODD), "mode": "add", "max_rejected": 0.5}
    settings = {ODD: {**own, "tables": {"balances": {"files": "*/b*.csv"}}}}
    monkeypatch.setattr(limits, "HEAD_BYTES", 100)
    assert len(Ingested(tmp_path, settings).table("balances", ODD)) == 18
    deliver(tmp_path, ODD, {"[h]/b2.csv": HEADER + month(7, 5, ["001", "002", "003", "004"])})
    result = Ingested(tmp_path, settings)
    assert f"  {ODD}: 3 balances" in result.said
    assert len(result.table("balances", ODD)) == 21
    assert result.rows("quarantine", ODD, "source_file", "source_line") == [("[h]/b2.csv", 5)]


def test_a_lake_at_a_uri_takes_a_delivery_with_drivers(mounted, tmp_path):
    deliver(tmp_path, ODD, {"facilities.csv": "facility_id,obligor_id,segment,ltv\n1,A,x,0.5\n"})
    assert Ingested(tmp_path, {ODD: {}}, lake=mounted(tmp_path / "lake")).error is None
    rows = DeltaTable(tmp_path / "lake" / "facilities").to_pyarrow_dataset().to_table().to_pylist()
    assert [(row["bank_id"], row["ltv"]) for row in rows] == [(ODD, "0.5")]


def test_a_file_too_large_to_fetch_whole_is_refused(mounted, tmp_path, monkeypatch):
    deliver(tmp_path, ODD, {"facilities.csv": FACILITIES})
    monkeypatch.setattr(limits, "MAX_REMOTE_BYTES", 20)
    result = Ingested(tmp_path, {ODD: {"path": mounted(tmp_path / "in" / ODD)}})
    assert "the limit for one file that Hadoop reads" in result.refusal(ODD)
