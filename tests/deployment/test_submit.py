"""spark-submit with local jars, a lake and deliveries at URIs, and a Hive metastore."""

import json
import shutil
from pathlib import Path

import pytest

import creditlake
from creditlake.pipeline.lake_tables import all_tables
from tests.deployment.books import (
    PATIENCE,
    QUICK_JVM,
    SPARK_BIN,
    assert_same_tables,
    read_table,
    started,
    succeed,
    tail,
    text,
    write_conf,
)

pytestmark = [pytest.mark.deployment, pytest.mark.spark]

MAIN = Path(creditlake.__file__).with_name("__main__.py")
MOUNT = "viewfs://bank/data"
# What a bank's cluster may have set for its own reasons, none of which may change a figure.
SITE_SETTINGS = {
    "spark.sql.session.timeZone": "Pacific/Kiritimati",
    "spark.sql.ansi.enabled": "false",
    "spark.sql.sources.partitionOverwriteMode": "dynamic",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "50",
}
ANALYST = """
import json
from pyspark.sql import SparkSession

builder = SparkSession.builder.enableHiveSupport().config("spark.ui.enabled", "false")
builder.config("spark.sql.extensions", "io.delta.sql.DeltaSparkSessionExtension")
builder.config("spark.sql.catalog.spark_catalog", "org.apache.spark.sql.delta.catalog.DeltaCatalog")
spark = builder.config("spark.databricks.delta.snapshotPartitions", "1").getOrCreate()
seen = {
    "tables": [row.tableName for row in spark.sql("SHOW TABLES IN credit_risk").collect()],
    "described": spark.sql("DESCRIBE TABLE EXTENDED credit_risk.episodes").collect(),
    "episodes": spark.sql("SELECT count(*) FROM credit_risk.episodes").first()[0],
}
with open("seen.json", "w") as file:
    json.dump(seen, file)
"""


def spark_submit(folder, jars=None):
    """`folder` is mounted at a URI that only Hadoop can follow, as one of HDFS or S3 is."""
    command = [SPARK_BIN / "spark-submit", "--master", "local[2]", "--driver-memory", "2g"]
    command += ["--driver-java-options", QUICK_JVM]
    mount = {"spark.hadoop.fs.viewfs.mounttable.bank.link./data": folder.as_uri()}
    command += [f"--conf={key}={value}" for key, value in {**SITE_SETTINGS, **mount}.items()]
    return [*command, "--jars", ",".join(map(str, jars.glob("*.jar")))] if jars else command


@pytest.fixture(scope="module")
def submitted(banks, jars, tmp_path_factory):
    folder = tmp_path_factory.mktemp("submitted")
    for name, bank in banks.items():
        shutil.copytree(bank["path"], folder / name)
    at_uris = {name: {"path": f"{MOUNT}/{name}"} for name in banks}
    conf = write_conf(folder, at_uris, lake=f"{MOUNT}/lake", spark={"catalog": "credit_risk"})
    succeed([*spark_submit(folder, jars), MAIN, "run", conf], folder / "run.log")
    return folder


def test_tables_equal_a_local_run(submitted, local_lake):
    assert_same_tables(submitted / "lake", local_lake)


def test_a_later_session_finds_the_tables_by_name_with_their_comments(submitted, jars):
    (submitted / "analyst.py").write_text(ANALYST)
    succeed([*spark_submit(submitted, jars), "analyst.py"], submitted / "analyst.log")
    seen = json.loads((submitted / "seen.json").read_text())
    written = {log.parent.name for log in submitted.glob("lake/*/_delta_log")}
    assert set(seen["tables"]) == written - {"carried_digest"}
    assert seen["episodes"] == len(read_table(submitted / "lake", "episodes"))
    episodes = all_tables()["episodes"]
    assert ["Comment", episodes.comment] in [row[:2] for row in seen["described"]]
    for column in episodes.stored_columns:
        assert [column.name, column.comment] in [row[::2] for row in seen["described"]]


def test_a_session_without_delta_is_refused_with_the_remedy(banks, tmp_path):
    conf, log = write_conf(tmp_path, banks, lake=(tmp_path / "lake").as_uri()), tmp_path / "run.log"
    with started([*spark_submit(tmp_path), MAIN, "run", conf], log) as process:
        assert process.wait(PATIENCE) == 2, tail(log)
    assert "--packages io.delta:delta-spark" in text(log)
