"""Files read in pieces give what they give whole, and the lake keeps its history."""

import gzip
import shutil

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable

from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.tables.history import BALANCES
from creditlake.pipeline.runner import open_lake, run_jobs
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month, parquet, workbook

ODD = "O'Brien & Co"
NAMES = [f"{number:04}" for number in range(200)]
LENIENT = {"quality": {"max_rejected": 0.2}}
COMPARED = ("facilities", "balances", "cashflows", "exposures", "rejected_facilities")
COMPARED += ("quarantine", "reconciliation", "quality_results")


def write_book(folder):
    facilities = "facility_id;obligor_id;segment;currency;note\n" + "".join(
        f'{name};O{name};cards;{"USD" if name == "0007" else "EUR"};"two\nlines"\n'
        for name in NAMES
    )
    # Only the last rows tell the order and the mark, and a key is repeated far from its twin.
    lines = [f"{name};01/{m:02}/2024;1,234;0" for m in range(1, 7) for name in NAMES]
    lines += ["0001;13/07/2024;1,5;0", "0002;02/01/2024;2,5;0", "9999;13/07/2024;1;0", "0003;x"]
    flows = pa.table({"facility_id": NAMES, "date": ["2024-03-05"] * 200, "amount": range(200)})
    exposures = [["obligor_id", "ead", "pd", "lgd"], ["A", 10, 0.01, 0.5]]
    files = {
        "facilities.csv": facilities,
        "balances.csv": HEADER.replace(",", ";") + "\r\n".join(lines),
        "cashflows/kind=recovery/a.parquet": parquet(flows, row_group_size=30),
    }
    deliver(folder, ODD, files)
    others = {"balances.csv.gz": gzip.compress((HEADER + month(1) + month(2)).encode("utf-16"))}
    others |= {"facilities.csv": FACILITIES, "exposures.xlsx": workbook({"Sheet": exposures})}
    deliver(folder, "beta", others)
    deliver(folder, "damaged", {"facilities.csv": FACILITIES.encode() * 200 + b"\x81\x81\n"})


def own_expectation(lowest):
    kwargs = {"column": "drawn", "min_value": lowest}
    mean = {"type": "expect_column_mean_to_be_between", "kwargs": kwargs, "severity": "warn"}
    return {"tables": {"balances": {"expectations": [mean]}}}


BANKS = {ODD: own_expectation(5), "beta": {}, "damaged": {}}


def comparable(result, name):
    rows = result.table(name).drop(
        columns=["run_id", "delivery_id", "evidence", "message"], errors="ignore"
    )
    rows = rows.drop_duplicates() if name == "rejected_facilities" else rows
    return rows.sort_values(list(rows.columns[:7]), ignore_index=True)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("driver")
    write_book(folder)
    return Ingested(folder, BANKS, **LENIENT)


@pytest.fixture(scope="module")
def in_pieces(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("executors")
    write_book(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "HEAD_BYTES", 300)
        patch.setattr(limits, "PIECE_BYTES", 3_000)
        patch.setattr(limits, "DRIVER_HELD_ROWS", 40)
        patch.setattr(
            "creditlake.pipeline.ingest.checking.executors._packed",
            lambda some, *_: [some[::2], some[1::2]],
        )
        return folder, Ingested(folder, BANKS, **LENIENT)


@pytest.mark.parametrize("name", COMPARED)
def test_many_small_pieces_store_what_whole_files_do(in_pieces, whole, name):
    assert len(whole.table(name))
    pd.testing.assert_frame_equal(comparable(in_pieces[1], name), comparable(whole, name))


def test_bad_rows_keep_their_lines_across_pieces(in_pieces):
    result = in_pieces[1]
    held = result.rows("quarantine", ODD, "source_file", "source_line", "facility_id")
    assert {line for file, line, _ in held if file == "balances.csv"} == {
        *range(9, 1202, 200),  # the facility in another currency
        *(4, 1203),  # January twice
        *(1204, 1205),
    }
    assert ("facilities.csv", 16, "0007") in held
    assert ("cashflows/kind=recovery/a.parquet", 8, "0007") in held
    assert ("0000", "2024-06-30", 1.234) in result.rows(
        "balances", ODD, "facility_id", "date", "drawn"
    )
    assert "facilities.csv is not UTF-8" in result.refusal("damaged")
    assert "1.234" in result.warnings(ODD)["own_expectation"]


def test_a_new_delivery_replaces_the_rows_and_history_stays(spark, in_pieces, tmp_path):
    folder, first = in_pieces
    shutil.copytree(folder / "lake", tmp_path / "lake")
    deliver(tmp_path, ODD, {"facilities.csv": FACILITIES, "balances.csv": HEADER + month(1, 7)})
    deliver(tmp_path, ODD, {"cashflows.csv": "facility_id,date,kind,amount\n"})
    second = Ingested(tmp_path, {ODD: {}})
    assert second.rows("balances", ODD, "drawn") == [(7,)] * 3
    assert second.table("rejected_facilities", ODD).empty
    lake = open_lake(second.conf)
    assert lake.read(BALANCES, {}).count() == 3 + 6
    assert lake.read(BALANCES, {}, 0).count() == len(first.table("balances"))


def test_adding_updates_facilities_by_key_and_keeps_the_others(spark, tmp_path):
    settings = {ODD: {"mode": "add", "max_rejected": 0.5}}
    first = "facility_id,obligor_id,segment\n001,A,cards\n002,A,cards\n003,,cards\n004,,cards\n"
    deliver(tmp_path, ODD, {"facilities.csv": first})
    Ingested(tmp_path, settings)
    second = "facility_id,obligor_id,segment,LTV\n002,A,loans,0.50\n003,B,cards,\n"
    deliver(tmp_path, ODD, {"facilities.csv": second, "balances.csv": HEADER + month(1)})
    result = Ingested(tmp_path, settings)
    rows = (
        DeltaTable(tmp_path / "lake" / "facilities")
        .to_pyarrow_dataset()
        .to_table()
        .sort_by("facility_id")
    )
    assert rows.select(["segment", "ltv"]).to_pydict() == {
        "segment": ["cards", "loans", "cards"],
        "ltv": [None, "0.5", None],
    }
    assert len(result.table("balances")) == 3
    assert result.rows("rejected_facilities", ODD, "facility_id") == [("004",)]


def test_facilities_with_a_stored_history_cannot_be_dropped(spark, tmp_path):
    settings = {"alpha": {"tables": {"balances": {"mode": "add"}}}}
    deliver(tmp_path, "alpha", {"facilities.csv": FACILITIES, "balances/1.csv": HEADER + month(1)})
    Ingested(tmp_path, settings)
    deliver(tmp_path, "alpha", {"facilities.csv": FACILITIES.replace("003,B,cards\n", "")})
    result = Ingested(tmp_path, settings)
    assert result.error.exit_status == 3
    assert "1 stored rows of balances" in result.refusal("alpha")
    assert "such as 003" in result.refusal("alpha")
    assert len(result.table("facilities")) == 3


def test_a_facility_that_lost_a_row_is_visibly_excluded(spark, tmp_path):
    late = (
        (month(2) + month(3)).replace(",0\n", ",90\n").replace("003,2024-03,100", "003,2024-03,x")
    )
    deliver(
        tmp_path, "alpha", {"facilities.csv": FACILITIES, "balances.csv": HEADER + month(1) + late}
    )
    result = Ingested(tmp_path, {"alpha": {}}, **LENIENT)
    run_jobs(result.conf, ["realised"], print)
    excluded = result.rows("episodes", "alpha", "facility_id", "excluded")
    assert excluded == [("001", None), ("002", None), ("003", "rejected_rows")]


def test_a_file_uri_is_a_path_whose_files_have_no_limit(spark, tmp_path, monkeypatch):
    deliver(tmp_path, ODD, {"facilities.csv": FACILITIES})
    monkeypatch.setattr(limits, "MAX_REMOTE_BYTES", 20)
    result = Ingested(
        tmp_path, {ODD: {"path": f"file://{tmp_path}/in/{ODD}"}}, lake=f"file://{tmp_path}/lake"
    )
    assert len(result.table("facilities")) == 3
