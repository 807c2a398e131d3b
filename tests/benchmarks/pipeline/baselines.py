"""What the pipeline is measured against. The copy starts Apache Spark just as a run does."""

import os
import sys

from creditlake.engines.apache_session import DELTA_SETTINGS, spark_session
from creditlake.engines.delta_jars import jar_settings
from creditlake.engines.settings import SparkSettings

QUICK = {
    "spark.driver.extraJavaOptions": "-XX:+UseParallelGC -XX:TieredStopAtLevel=1",
    "spark.buffer.pageSize": "2m",
}


def small_table(target):
    """In the quickest Spark that we know how to start."""
    spark_session(SparkSettings(conf=QUICK)).range(10).write.format("delta").save(target)


def small_table_untuned(target):
    """With Spark's own defaults, but on loopback and with Delta's jars at hand."""
    from pyspark.sql import SparkSession

    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    options = {**DELTA_SETTINGS, **jar_settings(SparkSettings(), True), "spark.ui.enabled": False}
    spark = SparkSession.builder.config(map=options).getOrCreate()
    spark.range(10).write.format("delta").save(target)


def copy(folder, form, target):
    """The floor: the files into Delta, unchecked. CSV is given its types, to spare a pass."""
    spark = spark_session(SparkSettings())
    for table in ("facilities", "balances", "cashflows"):
        reader = spark.read
        if form == "csv":
            schema = spark.read.parquet(f"{folder}/parquet/{table}/00.parquet").schema
            reader = spark.read.schema(schema).option("header", "true")
        rows = reader.format(form).load(f"{folder}/{form}/{table}")
        rows.write.format("delta").save(f"{target}/{table}")


def duckdb_script(folder):
    """Episodes and their LGD with no check, no probation, no merging and no obligors."""
    import duckdb

    query = f"""
        WITH months AS (
            SELECT facility_id, date, drawn, days_past_due >= 90 AS late,
                   lag(days_past_due >= 90, 1, false) OVER own AS was_late
            FROM '{folder}/parquet/balances/*.parquet'
            WINDOW own AS (PARTITION BY facility_id ORDER BY date)),
        episodes AS (
            SELECT facility_id, date AS began, drawn AS ead,
                   lead(date, 1, DATE '9999-12-31') OVER own AS next
            FROM months WHERE late AND NOT was_late AND drawn > 0
            WINDOW own AS (PARTITION BY facility_id ORDER BY date))
        SELECT e.facility_id, began, ead, 1 - coalesce(sum(
                   CASE WHEN kind IN ('cost', 'drawing') THEN -amount ELSE amount END
                   * pow(1.05, (began - date) / 365)), 0) / ead AS lgd
        FROM episodes e LEFT JOIN '{folder}/parquet/cashflows/*.parquet' f
          ON f.facility_id = e.facility_id AND date > began AND date <= next
        GROUP BY e.facility_id, began, ead"""
    duckdb.sql(f"COPY ({query}) TO '{folder}/duckdb.parquet'")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
