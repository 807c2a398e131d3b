import json
import os
import socket
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest
from pyspark.sql import functions as F

from creditlake.pipeline.configuration import load_configuration
from creditlake.runtime.udfs import by_bucket
from tests.deliveries import deliver
from tests.lakes import stored

# Each needs more memory than it may have: the first in Sail, the second in a UDF.
GREEDY = """
import sys, time
from creditlake import CreditlakeError
from creditlake.engines.embedded import Embedded
from creditlake.engines.settings import SparkSettings

def hoard(batches):
    import numpy as np
    held = []
    for batch in batches:
        held.append(np.ones(1_000_000))
        time.sleep(0.02)
        yield batch

with Embedded(SparkSettings()) as engine:
    rows = engine.spark.range(0, 30_000_000, 1, 1)
    joined = rows.join(rows.selectExpr("id", "id AS b"), "id")
    for work in (joined, rows.mapInArrow(hoard, "id long")):
        try:
            with engine.working():
                work.selectExpr("max(id)").collect()
        except CreditlakeError as error:
            print(error, flush=True)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can seal a port")
def test_nobody_else_can_connect_to_the_server(spark):
    port = int(spark.client._builder.endpoint.rpartition(":")[2])
    with pytest.raises(TimeoutError):
        socket.create_connection(("127.0.0.1", port), timeout=0.3)
    assert spark.range(3).count() == 3


@pytest.mark.parametrize("buckets", [1, 2, 7])
def test_a_bucket_holds_all_of_a_group_from_every_frame(spark, buckets):
    def count(left, right):
        sizes = {"left": left.groupby("key").size(), "right": right.groupby("key").size()}
        return pd.DataFrame(sizes).reset_index()

    rows = spark.range(0, 100_000, 1, 3).select((F.col("id") % 50).alias("key"), "id")
    frames = [rows, rows.where("id < 200").withColumn("id", F.lit(None).cast("string"))]
    found = by_bucket(frames, ["key"], count, "key long, left long, right long", buckets)
    assert sorted(map(tuple, found.collect())) == [(key, 2000, 4) for key in range(50)]


@pytest.mark.spark
def test_work_that_outgrows_memory_is_refused_with_the_remedy():
    env = {**os.environ, "CREDITLAKE_MEMORY_MB": "300"}
    done = subprocess.run(
        [sys.executable, "-c", GREEDY], env=env, capture_output=True, text=True, timeout=200
    )
    refusals = done.stdout.splitlines()
    assert len(refusals) == 2, done.stderr
    assert all("300 MB" in line and "spark.engine to apache" in line for line in refusals)


@pytest.mark.spark
def test_a_run_needs_no_java_records_its_engine_and_leaves_nothing_behind(tmp_path):
    deliver(tmp_path, "a", {"exposures.csv": "obligor_id,ead,pd,lgd\na,1000,0.1,0.5\n"})
    path = tmp_path / "conf.yaml"
    path.write_text("lake: lake\nas_of: 2024-12-31\nbanks: {a: {path: in/a}}")
    work, scratch = tmp_path / "work", tmp_path / "scratch"
    killed = scratch / "creditlake-engine-of-a-killed-run"
    work.mkdir(), killed.mkdir(parents=True), (killed / "in-use").touch()
    env = {**os.environ, "PATH": "", "JAVA_HOME": "", "TMPDIR": str(scratch)}
    command = [sys.executable, "-m", "creditlake", "run", path]
    done = subprocess.run(command, cwd=work, env=env, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert [*work.iterdir(), *scratch.iterdir()] == []

    conf = load_configuration(path)
    assert stored(conf, "expected_losses")["expected_loss"].tolist() == [50]
    run = stored(conf, "runs", job="portfolio").iloc[0]
    assert (run["engine"], run["engine_version"]) == ("embedded", version("pysail"))
    assert json.loads(run["library_versions"])["scipy"] == version("scipy")
