"""Delta tables, DataFrames and queries go through the same checks as files."""

import datetime as dt
import json
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

import creditlake
from creditlake.pipeline.configuration import load_configuration
from tests.deliveries import FACILITIES, Ingested, deliver, parquet
from tests.lakes import configure, stored

pytestmark = pytest.mark.usefixtures("spark")

JANUARY, FEBRUARY = dt.date(2024, 1, 31), dt.date(2024, 2, 29)
TAPE = "Title of the tape\nID;Owed 1;Late\n001;1.234,5;0\n002;7,25;2\n003;9;{}\n"


def balances(day, *drawn):
    ids = [f"{number + 1:03}" for number in range(len(drawn))]
    rows = {"facility_id": ids, "date": [day] * len(ids), "drawn": list(map(float, drawn))}
    return pa.table(rows | {"days_past_due": [0] * len(ids)})


def queried(folder, query, late="0", **more):
    deliver(folder, "a", {"facilities.csv": FACILITIES, "tape.csv": TAPE.format(late)})
    own = {"sources": {"tape": {"files": "tape.csv"}}, "tables": {"balances": {"query": query}}}
    return Ingested(folder, {"a": own | {"max_rejected": 0.5} | more})


def select(drawn="owed_1", late="CAST(late AS INT) * 30"):
    return f"""SELECT id AS facility_id, DATE '2024-01-31' AS date, {drawn} AS drawn,
               {late} AS days_past_due FROM tape"""


@pytest.mark.parametrize("mode", ["replace", "add"])
@pytest.mark.parametrize(
    "features",
    [{}, {"delta.enableDeletionVectors": "true"}, {"delta.columnMapping.mode": "name"}],
    ids=["plain", "deletion vectors", "column mapping"],
)
def test_a_delta_table_gives_its_current_rows_and_is_read_once(tmp_path, features, mode):
    deliver(tmp_path, "a", {"facilities.csv": FACILITIES})
    table = tmp_path / "in/a/balances"
    write_deltalake(table, balances(JANUARY, 9, 9), partition_by="date", configuration=features)
    write_deltalake(table, balances(JANUARY, 1, 2), mode="overwrite")
    write_deltalake(table, balances(JANUARY, 0, 0, 3).slice(2), mode="append")
    settings = {"a": {"mode": mode, "tables": {"balances": {"allow_shrinking": True}}}}
    first = Ingested(tmp_path, settings)
    assert first.rows("balances", "a", "date", "drawn") == [("2024-01-31", n) for n in (1, 2, 3)]
    assert set(first.table("delivered_files")["source_version"].dropna()) == {"2"}
    assert "  a: nothing new" in Ingested(tmp_path, settings).said

    DeltaTable(table).delete("facility_id = '003'")
    write_deltalake(table, balances(FEBRUARY, 4), mode="append")
    assert Ingested(tmp_path, settings).rows("balances", "a", "drawn") == [(1,), (2,), (4,)]
    assert not list(tmp_path.glob("lake/_staging/**/*.parquet"))


def test_a_column_that_a_delta_table_gained_is_blank_in_its_older_files(tmp_path):
    deliver(tmp_path, "a", {"facilities.csv": FACILITIES})
    write_deltalake(tmp_path / "core", balances(JANUARY, 1))
    wider = balances(FEBRUARY, 2).append_column("Grade", pa.array(["B"]))
    write_deltalake(tmp_path / "core", wider, mode="append", schema_mode="merge")
    own = {"files": str(tmp_path / "core"), "columns": {"rating": "Grade"}}
    result = Ingested(tmp_path, {"a": {"tables": {"balances": own}}})
    assert result.rows("balances", "a", "drawn", "rating") == [(1, None), (2, "B")]


def test_a_delta_feature_that_the_engine_lacks_names_the_other_engine(tmp_path):
    deliver(tmp_path, "a", {"facilities.csv": FACILITIES})
    write_deltalake(table := tmp_path / "in/a/balances", balances(JANUARY, 1))
    features = {"readerFeatures": ["ofTomorrow"], "writerFeatures": ["ofTomorrow"]}
    protocol = {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}}
    (table / "_delta_log" / f"{1:020}.json").write_text(json.dumps(protocol))
    assert "set spark.engine to apache" in Ingested(tmp_path, {"a": {}}).refusal("a")


def test_a_query_gets_plain_forms_and_its_bad_rows_are_traced_to_the_file(tmp_path):
    result = queried(tmp_path, select(), late="-1", decimal=",")
    assert result.rows("balances", "a", "drawn", "days_past_due") == [(1234.5, 0), (7.25, 60)]
    assert result.rows("quarantine", "a", "source_file", "source_line") == [("tape.csv", 5)]
    verdicts = result.table("quality_results")["message"].dropna()
    assert verdicts.str.contains("as in tape.csv line 5").any()
    assert "unread_files" not in result.warnings("a")
    assert "  a: nothing new" in queried(tmp_path, select(), late="-1", decimal=",").said
    assert len(queried(tmp_path, select(), late="1", decimal=",").table("balances")) == 3


@pytest.mark.parametrize(
    "drawn",
    [
        "{}",
        "({}) * 2 / 2",
        "greatest({}, 0)",
        "coalesce({}, 0)",
        "round({}, 2)",
        "sum({}) OVER (PARTITION BY id)",
        "lag({}, 0) OVER (ORDER BY id)",
        "abs({})",
    ],
)
def test_a_case_that_begins_with_a_whole_number_keeps_its_decimals(tmp_path, drawn):
    case = "CASE WHEN id = '003' THEN 0 ELSE CAST(owed_1 AS DOUBLE) END"
    query = f"{select(drawn.format(case))} UNION ALL {select('0')} WHERE id = 'none'"
    assert queried(tmp_path, query).rows("balances", "a", "drawn") == [(0,), (1234.5,), (7.25,)]


def test_a_value_that_a_query_cannot_convert_is_named_with_its_column(tmp_path):
    before = queried(tmp_path, select()).table("balances")
    result = queried(tmp_path, select(), late="n.k.")
    assert result.error.exit_status == 2
    assert "'n.k.', which is in the column late of tape, as in tape.csv line 5" in str(result.error)
    pd.testing.assert_frame_equal(result.table("balances"), before)

    lenient = queried(tmp_path, select(late="coalesce(try_cast(late AS INT), 0)"), late="n.k.")
    assert "try_cast" in lenient.warnings("a")["lenient_query"]


@pytest.mark.parametrize(
    ("query", "late", "cause"),
    [
        ("DROP TABLE tape", "0", "must be one SELECT"),
        (f"{select()}; {select()}", "0", "must be one SELECT"),
        ("SELECT * FROM parquet.`elsewhere`", "0", "not among the bank's `sources`: tape"),
        ("SELECT (", "0", "cannot be read"),
        ("SELECT id, id FROM tape", "0", "twice"),
        (select("owed_2"), "0", "owed_2"),
        (select(), "0;extra", "In tape.csv line 5"),
    ],
)
def test_a_wrong_query_or_a_broken_source_is_refused(tmp_path, query, late, cause):
    result = queried(tmp_path, query, late)
    assert result.error.exit_status == 2
    assert cause in str(result.error)
    assert result.table("facilities").empty


def test_a_query_joins_parquet_and_delta_sources_in_their_own_types(tmp_path):
    rates = pa.table({"Facility ID": ["001", "002"], "Factor": [Decimal("1.5"), Decimal("2.0")]})
    deliver(tmp_path, "a", {"facilities.csv": FACILITIES, "rates.parquet": parquet(rates)})
    write_deltalake(tmp_path / "in/a/core", balances(JANUARY, 10, 20, 30))
    query = """SELECT c.facility_id, add_months(date, 1) AS date, drawn * factor AS drawn,
               days_past_due FROM core c JOIN rates r ON r.facility_id = c.facility_id"""
    sources = {"core": {"files": "core"}, "rates": {"files": "*.parquet"}}
    result = Ingested(
        tmp_path, {"a": {"sources": sources, "tables": {"balances": {"query": query}}}}
    )
    assert result.rows("balances", "a", "date", "drawn") == [("2024-02-29", 15), ("2024-02-29", 40)]
    versions = result.table("delivered_files")["source_version"].dropna()
    assert {json.loads(version)["core"] for version in versions} == {"0"}


def test_spark_and_pandas_frames_are_handed_to_a_run(spark, tmp_path):
    path = tmp_path / "conf.yaml"
    path.write_text("lake: lake\nas_of: 2024-12-31\nbanks: {a: {max_rejected: 0.5}}")
    facilities = pd.DataFrame({"Facility ID": ["001", "002"], "obligor_id": [7, "B"]})
    facilities["origination_date"] = pd.Timestamp("2020-01-01", tz="Asia/Tokyo")

    def ingested(*drawn):
        frames = {"facilities": facilities.assign(segment="cards")}
        frames["balances"] = spark.createDataFrame(balances(JANUARY, *drawn))
        run_id = creditlake.run(path, only="ingest", frames={"a": frames})
        return sorted(stored(conf, "reconciliation", run_id=run_id)["table_name"])

    conf = load_configuration(path, frames={"a": ["facilities"]})
    assert ingested(1, 2, 3) == ["balances", "facilities"]
    assert stored(conf, "facilities")["obligor_id"].tolist() == ["7", "B"]
    assert set(stored(conf, "facilities")["origination_date"]) == {pd.Timestamp("2020-01-01")}
    assert stored(conf, "quarantine")["facility_id"].tolist() == ["003"]
    assert ingested(1, 2, 3) == []
    assert ingested(2, 1, 3) == ["balances"]
    assert stored(conf, "balances")["drawn"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("bank", "cause"),
    [
        (
            {"sources": {"s": {"database": "postgresql://u:s3cret@h/d", "table": "t"}}},
            "password_env",
        ),
        (
            {"sources": {"s": {"database": "postgresql://h?password=s3cret", "table": "t"}}},
            "password",
        ),
        ({"path": "s3://key:s3cret@bucket/in"}, "AWS_ACCESS_KEY_ID"),
        ({"sources": {"s": {"files": "a.csv", "table": "t"}}}, "give one of"),
        ({"sources": {"s": {"files": "a.csv"}}}, "path"),
        ({"path": "in", "layout": "fanny"}, "There are fannie_mae"),
    ],
)
def test_wrong_sources_are_refused_without_showing_a_password(tmp_path, bank, cause):
    with pytest.raises(creditlake.CreditlakeError, match=cause) as refusal:
        configure(tmp_path, {"a": bank})
    assert "s3cret" not in str(refusal.value)
