import csv
import datetime as dt
import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.runner import open_lake
from tests.commands import creditlake, write_conf
from tests.lakes import configure, store_inputs

TEXTS = [
    "=1+1",
    "+34 600",
    "-2+3",
    "@SUM(A1)",
    "\tx",
    " =A1",
    'a;=1,"b"\nc',
    "-1.5",
    "007",
    "ñ\x1b[2J",
]


@pytest.fixture(scope="module")
def conf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a lake")
    settings = configure(folder, scenario="it's")
    ids = [f"F{number}" for number in range(len(TEXTS))]
    rows = pd.DataFrame({"facility_id": ids, "obligor_id": TEXTS, "segment": "cards", "ltv": "0.8"})
    store_inputs(settings, "alpha", facilities=rows.assign(interest_rate=-0.01))
    counts = pd.DataFrame(
        {
            "as_of": [dt.date(2024, 11, 30), dt.date(2024, 12, 31), dt.date(2024, 12, 31)],
            "scenario": ["it's", "it's", "base"],
            "defaults": [1, 20, 300],
        }
    ).assign(run_id="r", bank_id="alpha", segment="cards", month=dt.date(2024, 1, 31), performing=9)
    open_lake(settings).append(all_tables()["default_counts"], counts)
    return write_conf(settings, folder)


def ask(conf, query, *options):
    done = creditlake("sql", conf, query, "--format", "json", *options)
    assert done.status == 0, done.err
    return json.loads(done.out)


def test_json_gives_text_exactly_as_stored(conf):
    rows = ask(conf, "SELECT obligor_id FROM facilities ORDER BY facility_id;")
    assert [row["obligor_id"] for row in rows] == TEXTS


def test_csv_holds_no_formula_and_keeps_numbers(conf):
    query = 'SELECT obligor_id AS "=name", interest_rate FROM facilities ORDER BY facility_id'
    out = creditlake("sql", conf, query, "--format", "csv").out
    header, *rows = csv.reader(io.StringIO(out))
    assert header == ["'=name", "interest_rate"]
    assert [row[0] for row in rows] == ["'" + text for text in TEXTS[:6]] + TEXTS[6:]
    assert {row[1] for row in rows} == {"-0.01"}


def test_a_table_has_a_line_a_row_and_no_control_character(conf):
    out = creditlake("sql", conf, "SELECT obligor_id, 1234.5 AS n FROM facilities").out
    lines = out.splitlines()
    assert len(lines) == 2 + len(TEXTS)
    assert all(line.isprintable() and len(line) == len(lines[1]) for line in lines)


def test_as_of_and_scenario_stand_for_the_configured_values(conf):
    query = """-- a comment; with :as_of
        SELECT defaults::int AS n, ':as_of' AS text FROM Default_Counts
        WHERE as_of = :as_of AND scenario = :scenario"""
    assert ask(conf, query) == [{"n": 20, "text": ":as_of"}]
    assert ask(conf, query, "--as-of", "2024-11-30")[0]["n"] == 1


def test_every_declared_table_can_be_queried_before_it_is_written(conf):
    for name in all_tables().keys() - {"facilities", "default_counts", "job_status"}:
        assert ask(conf, f"SELECT * FROM {name}") == []


def test_json_is_strict(conf):
    query = "SELECT 'NaN'::double AS a, NULL AS b, DATE '2024-01-31' AS c, 1.5::decimal(4,2) AS d"
    assert ask(conf, query) == [{"a": "NaN", "b": None, "c": "2024-01-31", "d": 1.5}]
    both = "SELECT a.segment, b.segment FROM facilities a, default_counts b LIMIT 1"
    assert ask(conf, both) == [{"segment": "cards", "segment_": "cards"}]


def test_tables_and_columns_are_listed_with_their_comments(conf):
    tables = {row["table_name"]: row for row in ask(conf, "show tables")}
    assert tables.keys() == all_tables().keys()
    assert (tables["facilities"]["version"], tables["episodes"]["version"]) == (0, None)
    columns = {row["column_name"]: row["comment"] for row in ask(conf, "DESCRIBE facilities")}
    assert "yearly rate" in columns["interest_rate"]
    assert "ltv" in columns


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM facilities",
        "UPDATE facilities SET segment = 'x'",
        "INSERT INTO facilities SELECT * FROM facilities",
        "WITH a AS (SELECT * FROM facilities) INSERT INTO facilities SELECT * FROM a",
        "DROP TABLE facilities",
        "SELECT * INTO other FROM facilities",
        "COPY facilities TO '{folder}/out.csv'",
        "/* SELECT */ COPY facilities TO '{folder}/out.csv'",
        "/* /* */ SELECT */ COPY facilities TO '{folder}/out.csv'",
        "SELECT 1; COPY facilities TO '{folder}/out.csv'",
        "EXPLAIN ANALYZE COPY facilities TO '{folder}/out.csv'",
        "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '{folder}/conf.yaml'",
        "SELECT * FROM '{folder}/conf.yaml'",
        "SELECT * FROM read_csv('{folder}/conf.yaml')",
        "ATTACH '{folder}/other.db'",
        "INSTALL delta",
        "",
    ],
)
def test_nothing_is_written_and_no_other_file_is_read(conf, query):
    def files():
        return {path: path.stat().st_mtime_ns for path in conf.parent.rglob("*")}

    before = files()
    done = creditlake("sql", conf, query.format(folder=conf.parent))
    assert (done.status, done.out) == (2, "")
    assert files() == before


@pytest.mark.parametrize(
    ("query", "hint"),
    [
        ("SELECT * FROM facility", "did you mean 'facilities'"),
        ("SELECT segmnt FROM facilities", "segment"),
        ("SELECT 1 / 0", "by zero"),
    ],
)
def test_a_wrong_query_says_why(conf, query, hint):
    done = creditlake("sql", conf, query, "--format", "csv")
    assert (done.status, done.out) == (2, "")
    assert hint in done.err


def test_a_lake_that_is_not_there_is_not_an_empty_one(tmp_path):
    done = creditlake("sql", write_conf(configure(tmp_path), tmp_path), "SELECT * FROM episodes")
    assert done.status == 2
    assert "There is no lake" in done.err


def test_a_file_uri_needs_no_java_spark_or_pandas(conf, tmp_path):
    at_uri = write_conf(configure(tmp_path, lake=f"file://{conf.parent}/lake"), tmp_path)
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "creditlake", "sql", at_uri, "-"],
        input="SELECT count(*) AS n FROM facilities",
        env={"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.split() == ["n", "--", "10"]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "deltalake" in imported
    assert not imported & {"pandas", "pyspark", "great_expectations"}
