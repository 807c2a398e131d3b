"""What only Apache Spark writes or holds, as a bank's sources."""

import json

import pytest

from tests.creditlake.pipeline.ingest import test_sources as embedded
from tests.deliveries import FACILITIES, Ingested, deliver
from tests.deployment.books import CREDITLAKE, read_table, succeed, write_conf

test_a_query_is_traced = (
    embedded.test_a_query_gets_plain_forms_and_its_bad_rows_are_traced_to_the_file
)
test_a_bad_value_is_named = (
    embedded.test_a_value_that_a_query_cannot_convert_is_named_with_its_column
)


@pytest.fixture(scope="module")
def core(spark, tmp_path_factory):
    """A table whose files hold a deleted row, under a column's former name."""
    folder = tmp_path_factory.mktemp("core") / "loans"
    rows = embedded.balances(embedded.JANUARY, 1, 2, 3)
    frame = spark.createDataFrame(rows).withColumnRenamed("drawn", "owed").coalesce(1)
    features = {"delta.enableDeletionVectors": "true", "delta.columnMapping.mode": "name"}
    frame.write.format("delta").options(path=folder.as_uri(), **features).saveAsTable("core")
    spark.sql("DELETE FROM core WHERE facility_id = '002'")
    spark.sql("ALTER TABLE core RENAME COLUMN owed TO drawn")
    assert list(folder.rglob("deletion_vector_*"))
    yield folder
    spark.sql("DROP TABLE core")


def test_both_engines_read_deletion_vectors_and_renamed_columns(core, tmp_path):
    deliver(tmp_path, "a", {"facilities.csv": FACILITIES})
    own = {"path": "in/a", "tables": {"balances": {"files": str(core)}}}
    assert Ingested(tmp_path, {"a": own}).rows("balances", "a", "drawn") == [(1,), (3,)]
    conf = write_conf(tmp_path, {"a": own}, lake="embedded", spark={})
    succeed([*CREDITLAKE, "run", conf, "--only", "ingest"], tmp_path / "run.log")
    assert sorted(read_table(tmp_path / "embedded", "balances")["drawn"]) == [1, 3]


def test_a_table_and_a_view_of_the_catalog_are_read_and_then_skipped(spark, core, tmp_path):
    spark.sql(
        "CREATE OR REPLACE TEMPORARY VIEW listed AS "
        "SELECT facility_id, 'A' AS `Obligor ID`, 'cards' AS segment FROM core"
    )
    sources = {"facilities": {"table": "listed"}, "balances": {"table": "default.core"}}
    settings = {"a": {"path": None, "sources": sources}}
    result = Ingested(tmp_path, settings)
    assert result.rows("balances", "a", "facility_id", "drawn") == [("001", 1), ("003", 3)]
    versions = result.table("delivered_files").set_index("table_name")["source_version"]
    assert json.loads(versions[["balances"]].iloc[0]) == {"balances": "2"}
    assert "  a: nothing new" in Ingested(tmp_path, settings).said
