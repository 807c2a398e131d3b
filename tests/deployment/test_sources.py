"""One book as files, Delta tables, PostgreSQL tables and S3 objects."""

from pathlib import Path

import pandas as pd
import pytest
from deltalake import write_deltalake
from pyarrow import fs

from creditlake.engines.file_systems import S3FileSystem
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.reshaping import database
from tests.commands import creditlake
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month
from tests.deployment import servers
from tests.deployment.books import (
    CREDITLAKE,
    ENVIRONMENT,
    PATIENCE,
    assert_same_tables,
    read_table,
    started,
    tail,
    text,
    write_conf,
)

TABLES = ("facilities", "balances", "cashflows")
# These tell where a row came from, and which rules its columns called for.
ORIGINS = ("quarantine", "quality_results", "reconciliation")
IDS = ("facility_id", "obligor_id")
TYPES = {"i": "bigint", "f": "numeric", "M": "date", "O": "text"}


def frames(bank):
    for name in TABLES:
        rows = pd.read_csv(Path(bank["path"], f"{name}.csv"), dtype=dict.fromkeys(IDS, str))
        yield name, rows.astype({c: "datetime64[s]" for c in rows if c.endswith("date")})


def run(folder, banks, **settings):
    """In this process, whose embedded engine ends with the run."""
    done = creditlake("run", write_conf(folder, banks, spark={"engine": "embedded"}, **settings))
    assert done.status == 0, done.err
    return done


def assert_holds_no(secret, folder, *said):
    assert not any(secret in words for words in said)
    for name in ("runs", "warnings", "delivered_files"):
        assert secret not in read_table(folder, name).to_csv()
    assert not any(secret in page.read_text() for page in folder.rglob("*.html"))


@pytest.fixture(scope="module")
def ledger(banks):
    with servers.postgresql() as (url, connection):
        for bank, sent in banks.items():
            for name, rows in frames(sent):
                columns = ", ".join(f"{c} {TYPES[rows[c].dtype.kind]}" for c in rows)
                connection.execute(f"CREATE TABLE {bank}_{name} ({columns})")
                with connection.cursor().copy(f"COPY {bank}_{name} FROM STDIN CSV HEADER") as copy:
                    copy.write(rows.to_csv(index=False))
        yield url, connection


@pytest.fixture
def in_database(ledger, monkeypatch):
    monkeypatch.setenv("LEDGER_PASSWORD", servers.PASSWORD)
    monkeypatch.setattr(database, "_PAGES_A_TASK", 10)

    def sources(bank, **tables):
        named = {name: f"{bank}_{name}" for name in TABLES} | tables
        own = {"database": ledger[0], "password_env": "LEDGER_PASSWORD"}
        return {"sources": {name: own | {"table": table} for name, table in named.items()}}

    return sources


@pytest.fixture(scope="module")
def bucket(banks, tmp_path_factory):
    with servers.seaweedfs(tmp_path_factory.mktemp("s3")) as (variables, client):
        for name, bank in banks.items():
            fs.copy_files(bank["path"], f"bank/in/{name}", destination_filesystem=client)
        with pytest.MonkeyPatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(name, value)
            yield variables, client


def test_delta_tables_give_the_same_results(banks, local_lake, tmp_path):
    for bank, sent in banks.items():
        for name, rows in frames(sent):
            dates = {c: rows[c].dt.date for c in rows if c.endswith("date")}
            write_deltalake(tmp_path / bank / name, rows.assign(**dates))
    run(tmp_path, {bank: {"path": bank} for bank in banks})
    assert_same_tables(tmp_path / "lake", local_lake, but=ORIGINS)


def test_postgresql_tables_give_the_same_results_and_are_stored_once(
    banks, in_database, local_lake, tmp_path
):
    done = run(tmp_path, {bank: in_database(bank) for bank in banks})
    assert_same_tables(tmp_path / "lake", local_lake, but=ORIGINS)
    assert_holds_no(servers.PASSWORD, tmp_path / "lake", done.out, done.err)
    again = creditlake("run", tmp_path / "conf.yaml", "--only", "ingest")
    assert again.err.count("nothing new") == 2


def test_a_database_that_fails_midway_or_refuses_us_leaves_the_lake_as_it_was(
    ledger, in_database, tmp_path, monkeypatch
):
    def ingested(**tables):
        own = in_database("alpha", **tables) | {"path": None}
        return Ingested(tmp_path, {"alpha": own}, spark={"engine": "embedded"})

    before = ingested().table("balances")
    ledger[1].execute(
        "CREATE VIEW failing AS SELECT facility_id, date, days_past_due, "
        "drawn / (row_number() OVER () - 2000) AS drawn FROM alpha_balances"
    )
    monkeypatch.setattr(database, "_ROWS_AT_ONCE", 100)
    failed = ingested(balances="failing")
    assert "division by zero" in failed.refusal("alpha")
    monkeypatch.setenv("LEDGER_PASSWORD", "a-wrong-one")
    refused = ingested()
    assert "password authentication failed" in refused.refusal("alpha")
    pd.testing.assert_frame_equal(refused.table("balances"), before)
    for secret in (servers.PASSWORD, "a-wrong-one"):
        assert_holds_no(secret, tmp_path / "lake", str(failed.error), str(refused.error))


def test_two_runs_at_once_on_s3_take_turns_and_give_the_same_results(
    banks, bucket, local_lake, tmp_path
):
    variables, client = bucket
    on_s3 = {name: {"path": f"s3://bank/in/{name}"} for name in banks}
    conf = write_conf(tmp_path, on_s3, lake="s3://bank/lake", spark={})
    logs, env = [tmp_path / "1.log", tmp_path / "2.log"], ENVIRONMENT | variables
    # The second starts no engine before the first has ended.
    command = [*CREDITLAKE, "run", conf]
    with started(command, logs[0], env) as one, started(command, logs[1], env) as other:
        assert (one.wait(PATIENCE), other.wait(PATIENCE)) == (0, 0), list(map(tail, logs))
    said = "".join(map(text, logs))
    assert "Another run is using the lake" in said
    assert said.count("nothing new") == 2

    (tmp_path / "lake").mkdir()
    fs.copy_files("bank/lake", str(tmp_path / "lake"), source_filesystem=client)
    assert_same_tables(tmp_path / "lake", local_lake)
    assert_holds_no(servers.SECRET, tmp_path / "lake", said)
    counted = creditlake("sql", conf, "SELECT count(*) AS n FROM episodes", "--format", "csv")
    assert counted.out.split() == ["n", str(len(read_table(local_lake, "episodes")))]


def test_a_month_is_restated_on_s3(bucket, tmp_path):
    settings = {"lake": "s3://bank/restated", "spark": {"engine": "embedded"}}
    for balances in (month(1) + month(2) + month(3), month(2, drawn=7) + month(4)):
        deliver(
            tmp_path, "alpha", {"facilities.csv": FACILITIES, "balances.csv": HEADER + balances}
        )
        result = Ingested(tmp_path, {"alpha": {"mode": "add"}}, **settings)
        assert result.error is None
    rows = result.table("balances")
    assert rows.groupby("date")["drawn"].agg(list).tolist() == [[n] * 3 for n in (100, 7, 100, 100)]


def test_a_large_object_is_read_in_parts(bucket, local_lake, tmp_path, monkeypatch):
    opened, open_object = [], S3FileSystem.open

    def noting(system, location):
        opened.append(location)
        return open_object(system, location)

    monkeypatch.setattr(S3FileSystem, "open", noting)
    monkeypatch.setattr(limits, "HEAD_BYTES", 20_000)
    monkeypatch.setattr(limits, "PIECE_BYTES", 20_000)
    monkeypatch.setattr(limits, "MAX_REMOTE_BYTES", 20_000)
    result = Ingested(
        tmp_path, {"alpha": {"path": "s3://bank/in/alpha"}}, spark={"engine": "embedded"}
    )
    assert opened.count("s3://bank/in/alpha/balances.csv") > 10
    expected = read_table(local_lake, "balances").query("bank_id == 'alpha'")
    assert sorted(result.table("balances")["drawn"]) == sorted(expected["drawn"])
