"""Apache Spark's session: the one that exists, or a new one with Delta's jars."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from creditlake.engines import java
from creditlake.engines.delta_jars import (
    delta_coordinate,
    jar_settings,
    local_jars,
    remember_jars,
    resolved_jars,
)
from creditlake.engines.settings import SparkSettings
from creditlake.errors import ConfigurationError, CreditlakeError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

DELTA_SETTINGS = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}


def spark_session(settings: SparkSettings) -> SparkSession:
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    if SparkContext._active_spark_context is not None:
        spark = SparkSession.getActiveSession() or SparkSession.builder.getOrCreate()
    elif submitted:
        spark = _join_submitted(settings)
    else:
        spark = _start(settings)
    _require_delta(spark)
    return spark


def fetch_jars(settings: SparkSettings) -> list[str]:
    """Delta's jars on this machine. If they are not here yet, starting Spark fetches them."""
    if found := local_jars(settings):
        return found
    spark = _start(settings)
    found = resolved_jars(spark.sparkContext.getConf().get("spark.jars") or "")
    spark.stop()
    return found


def _join_submitted(settings: SparkSettings) -> SparkSession:
    """Under spark-submit the JVM is up, and what its command line sets has the last word."""
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    SparkContext._ensure_initialized()
    conf = SparkConf()
    local = is_local(conf.get("spark.master") or "local[*]")
    if local:
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    defaults = _defaults(settings, local)
    # Spark warns of each plan that it cuts short, and here its log is the user's.
    defaults.pop("spark.sql.maxPlanStringLength", None)
    for key, value in defaults.items():
        conf.setIfMissing(key, _as_text(settings.conf.get(key, value)))
    for key, given in settings.conf.items():
        conf.setIfMissing(key, _as_text(given))
    return SparkSession.builder.config(conf=conf).getOrCreate()


def _start(settings: SparkSettings) -> SparkSession:
    from pyspark import SparkConf, SparkContext
    from pyspark.errors import PySparkRuntimeError
    from pyspark.java_gateway import launch_gateway
    from pyspark.sql import SparkSession

    command = java.find_java()
    given = {key: _as_text(value) for key, value in settings.conf.items()}
    master = _master(settings)
    local = is_local(master)
    if local:
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    options = {
        "spark.app.name": "creditlake",
        "spark.master": master,
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.memory": java.driver_memory(),
        **_defaults(settings, local),
        **({"spark.driver.extraJavaOptions": java.java_options()} if local else {}),
        **given,
    }
    for key, value in jar_settings(settings, local).items():
        joint = os.pathsep if key.endswith("ClassPath") else ","
        options[key] = joint.join(filter(None, [value, given.get(key)]))
    conf = SparkConf(loadDefaults=False).setAll(list(options.items()))
    log = java.log_path()
    with log.open("ab") as output:
        try:
            gateway = launch_gateway(conf, {"stdout": output, "stderr": output})  # type: ignore[no-untyped-call]
        except PySparkRuntimeError as error:
            raise CreditlakeError(java.why_not_started(command, log)) from error
    SparkContext(gateway=gateway, conf=conf)
    spark = SparkSession.builder.getOrCreate()
    if "spark.jars.packages" in options:
        remember_jars(spark.sparkContext.getConf().get("spark.jars") or "")
    return spark


def _master(settings: SparkSettings) -> str:
    return settings.master or str(settings.conf.get("spark.master", "local[*]"))


def _defaults(settings: SparkSettings, local: bool) -> dict[str, str]:
    defaults = dict(DELTA_SETTINGS)
    if local:
        defaults |= _local_settings()
    if local and _is_plain():
        defaults["spark.python.daemon.module"] = "creditlake.engines.worker_daemon"
    if settings.catalog and "." not in settings.catalog:
        defaults["spark.sql.catalogImplementation"] = "hive"  # Spark's other one ends with the run
    if not settings.catalog:  # or Spark makes this folder in the working one, to leave it empty
        defaults["spark.sql.warehouse.dir"] = Path(_warehouse().name).as_uri()
    return defaults


@cache
def _warehouse() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="creditlake-warehouse-")


def _local_settings() -> dict[str, str]:
    cores = os.cpu_count() or 2
    return {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": str(2 * cores),
        "spark.databricks.delta.snapshotPartitions": "1",
        # Isolation gives each query a class loader of its own, which defeats the compile cache.
        "spark.sql.artifact.isolation.enabled": "false",
        "spark.sql.codegen.cache.maxEntries": "2000",
        # Joins of a row a facility are quicker by hash, on the partitions that they already have.
        "spark.sql.adaptive.maxShuffledHashJoinLocalMapThreshold": "64m",
        "spark.sql.requireAllClusterKeysForCoPartition": "false",
        "spark.sql.constraintPropagation.enabled": "false",  # it only lengthens the planning
        "spark.buffer.pageSize": "4m",  # or each small sum clears 64 MB
        "spark.sql.ui.explainMode": "simple",
        # Noting where each column was built costs several calls to the JVM, and imports IPython.
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.sql.maxPlanStringLength": "4096",
    }


def _is_plain() -> bool:
    """Whether workers run this very Python, with pyspark and creditlake installed as folders."""
    import pyspark

    in_folders = all(Path(file).is_file() for file in (pyspark.__file__, __file__))
    return in_folders and os.environ["PYSPARK_PYTHON"] == sys.executable


def is_local(master: str | None) -> bool:
    return re.fullmatch(r"local(\[.*\])?", master or "") is not None


def _as_text(value: str | bool) -> str:
    return str(value).lower() if isinstance(value, bool) else value


def _require_delta(spark: SparkSession) -> None:
    from py4j.protocol import Py4JJavaError

    lacking = [
        f"--conf {key}={value}"
        for key, value in DELTA_SETTINGS.items()
        if "delta" not in str(spark.conf.get(key, "")).lower()
    ]
    try:
        loader = spark._jvm.Thread.currentThread().getContextClassLoader()  # type: ignore[union-attr]
        for name in (DELTA_SETTINGS["spark.sql.extensions"], "io.delta.storage.LogStore"):
            loader.loadClass(name)
    except Py4JJavaError:
        lacking.insert(0, f"--packages {delta_coordinate()} (or --jars $(creditlake jars DIR))")
    if lacking:
        raise ConfigurationError(
            f"This Spark session lacks Delta {version('delta-spark')}. Start it with "
            + " ".join(lacking)
        )
