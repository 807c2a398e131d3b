"""What the pipeline is measured against. All but one start Spark just as a run does."""

import datetime as dt
import os
import sys
import time
from functools import partial
from pathlib import Path

from creditlake.engines.apache_session import DELTA_SETTINGS, spark_session
from creditlake.engines.delta_jars import jar_settings
from creditlake.engines.settings import SparkSettings
from creditlake.pipeline.configuration import load_configuration


def small_table(target):
    spark_session(SparkSettings(), brief=True).range(10).write.format("delta").save(target)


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


def call_an_obligor(conf):
    """Prints the seconds of `realised`, and of its kernels called once for each obligor.

    The second does less: it finds episodes and their LGD, and writes that one table.
    """
    from pyspark.sql import functions as F

    from creditlake.pipeline.ingest.tables.history import BALANCES, CASHFLOWS, FACILITIES
    from creditlake.pipeline.realised.tables.defaults import EPISODES
    from creditlake.pipeline.runner import open_lake, run_jobs

    conf = load_configuration(Path(conf))
    spark, lake = spark_session(conf.spark), open_lake(conf)
    for scenario in ("warm-up", "measured"):
        began = time.perf_counter()
        run_jobs(conf.model_copy(update={"scenario": scenario}), ["realised"])
    ours = time.perf_counter() - began

    began = time.perf_counter()
    balances, flows = (
        lake.read(table, {})
        .where(F.col("date") <= F.lit(conf.as_of))
        .join(lake.read(FACILITIES, {}).select("facility_id", "obligor_id"), "facility_id")
        .repartition(4, "obligor_id")
        .groupBy("obligor_id")
        for table in (BALANCES, CASHFLOWS)
    )
    kernel = partial(_one_obligor, as_of=conf.as_of)
    rows = balances.cogroup(flows).applyInPandas(lambda a, b: kernel(a, b), "lgd double")
    rows.write.format("delta").save(f"{conf.lake}/../one-by-one")
    theirs = time.perf_counter() - began

    found = spark.read.format("delta").load(f"{conf.lake}/../one-by-one").toPandas()["lgd"]
    expected = lake.fetch(EPISODES, {"scenario": ["measured"]})["lgd"]
    assert len(found) == len(expected)
    assert abs(found.sum() - expected.sum()) < 1e-6
    print(ours, theirs)


def _one_obligor(panel, flows, as_of: dt.date):
    from creditcore.defaults import find_episodes
    from creditcore.lgd import workout_lgd

    episodes = find_episodes(panel)
    if episodes.empty:
        return episodes[["ead"]].rename(columns={"ead": "lgd"})
    return workout_lgd(episodes, flows, as_of)[["lgd"]]


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
