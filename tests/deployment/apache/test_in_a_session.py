"""`creditlake.run` inside a session that someone else has set up."""

import datetime as dt
import sys

import pytest

import creditlake
from creditlake.engines.apache import Apache
from creditlake.engines.settings import SparkSettings
from creditlake.pipeline.catalog import register_tables
from creditlake.pipeline.configuration import load_configuration
from creditlake.pipeline.portfolio.tables import EXPECTED_LOSSES
from creditlake.pipeline.runner import open_lake
from tests.lakes import configure, store_inputs, stored

THEIR_SETTINGS = {
    "spark.sql.session.timeZone": "Pacific/Kiritimati",
    "spark.sql.ansi.enabled": "false",
    "spark.sql.sources.partitionOverwriteMode": "dynamic",
    "spark.sql.shuffle.partitions": "3",
}


@pytest.fixture(scope="module")
def ran(spark, tmp_path_factory):
    """The configuration, the run's id, and the session's settings before and after."""
    folder = tmp_path_factory.mktemp("a session's")
    (folder / "in").mkdir()
    (folder / "in/exposures.csv").write_text("obligor_id,ead,pd,lgd\na,1000,0.1,0.5\n")
    (folder / "conf.yaml").write_text(
        "lake: lake\nas_of: 2024-12-31\nbanks: {b: {path: in}}\nspark: {catalog: risk}"
    )
    originals = {key: spark.conf.get(key) for key in THEIR_SETTINGS}
    try:
        for key, value in THEIR_SETTINGS.items():
            spark.conf.set(key, value)
        before = spark.conf.getAll
        jobs = ["ingest", "realised", "parameters", "portfolio"]
        run_id = creditlake.run(folder / "conf.yaml", as_of=dt.date(2024, 6, 30), only=jobs)
        after = spark.conf.getAll
    finally:
        for key, value in originals.items():
            spark.conf.set(key, value)
    yield load_configuration(folder / "conf.yaml", "2024-06-30"), run_id, before, after
    spark.sql("DROP DATABASE risk CASCADE")


def test_it_writes_the_figures_and_leaves_the_session_as_it_was(ran):
    conf, run_id, before, after = ran
    assert stored(conf, "expected_losses")[["run_id", "expected_loss"]].values.tolist() == [
        [run_id, 50]
    ]
    deltas_own = ("spark.databricks.delta.lastCommit", "spark.sql.parquet.fieldId.")
    changed = {key for key, _ in after.items() ^ before.items()}
    assert [key for key in changed if not key.startswith(deltas_own)] == []


def test_the_tables_are_registered_with_their_comments(ran, spark):
    table = spark.table("risk.expected_losses")
    assert [row.expected_loss for row in table.collect()] == [50]
    comments = [field.metadata["comment"] for field in table.schema]
    assert comments == [column.comment for column in EXPECTED_LOSSES.stored_columns]


def test_registering_again_changes_nothing(ran, spark):
    said = []
    register_tables(open_lake(ran[0]), "risk", said.append)
    assert said == []


def test_a_dropped_entry_comes_back_with_a_word_on_a_passing_catalog(ran, spark):
    said = []
    spark.sql("DROP TABLE risk.expected_losses")
    register_tables(open_lake(ran[0]), "risk", said.append)
    assert said[0] == "Registered in risk: expected_losses"
    assert "ends with it" in said[1]
    assert len(stored(ran[0], "expected_losses")) == 1


def test_another_lakes_entries_are_left_alone(ran, spark, tmp_path):
    other = configure(tmp_path)
    store_inputs(other, "alpha")
    with pytest.raises(creditlake.CreditlakeError, match=r"outside this lake: .*job_status"):
        register_tables(open_lake(other), "risk", print)
    assert spark.table("risk.job_status").count() == 4


def test_executors_without_this_release_are_refused(spark, monkeypatch, tmp_path):
    found = tmp_path / "creditlake-0.0.1.dist-info"
    found.mkdir()
    (found / "METADATA").write_text("Name: creditlake\nVersion: 0.0.1\n")
    python = tmp_path / "python"
    python.write_text(
        f'#!/bin/sh\nPYTHONPATH="{tmp_path}:$PYTHONPATH" exec "{sys.executable}" "$@"'
    )
    python.chmod(0o755)
    monkeypatch.setattr(spark.sparkContext, "pythonExec", str(python))
    with pytest.raises(creditlake.CreditlakeError, match=r"has creditlake 0\.0\.1"):
        Apache(SparkSettings()).spark.range(1)
