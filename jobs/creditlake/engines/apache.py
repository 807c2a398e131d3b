"""Apache Spark with delta-spark, in a JVM that this process talks to directly."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from creditlake.engines.apache_session import is_local, spark_session
from creditlake.engines.executor_check import require_same_release
from creditlake.engines.file_systems import FileSystem, LocalFileSystem, local_path
from creditlake.engines.hadoop import HadoopFileSystem, hadoop_path
from creditlake.engines.interface import Engine, Work

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

# Otherwise every write first sorts its rows by bank, though a task meets only a few banks.
_WRITERS = "spark.sql.maxConcurrentOutputFileWriters"


class Apache(Engine):
    name = "apache"
    reads_files_faster = True

    def _start(self) -> SparkSession:
        spark = spark_session(self.settings)
        context = spark.sparkContext
        if not (is_local(context.master) and context.pythonExec == sys.executable):
            require_same_release(spark)
        if _WRITERS not in self.settings.conf and spark.conf.get(_WRITERS, None) is None:
            spark.conf.set(_WRITERS, "32")
            self._on_close.callback(spark.conf.unset, _WRITERS)
        return spark

    @property
    def cores(self) -> int:
        return self.spark.sparkContext.defaultParallelism

    def keep(self, rows: DataFrame) -> DataFrame:
        if not is_local(self.spark.sparkContext.master):
            return super().keep(rows)
        # This also cuts the plan short, which spares every later query its analysis. But it
        # cannot be rebuilt if an executor is lost, so it is only for one JVM.
        kept = rows.localCheckpoint(eager=False)
        self._kept.callback(lambda: kept._jdf.logicalPlan().rdd().unpersist(False))
        return kept

    def for_thread(self, work: Work) -> Work:
        from pyspark import inheritable_thread_target

        # One each, or the threads would share the properties that name a running query.
        inherit = inheritable_thread_target(self.spark)  # no decorator if not pinned
        return inherit(work) if callable(inherit) else work  # type: ignore[no-any-return]

    def file_system(self, location: str) -> FileSystem:
        return LocalFileSystem() if local_path(location) else HadoopFileSystem(lambda: self.spark)

    def delta_version(self, location: str) -> int | None:
        spark: Any = self.spark
        log = spark._jvm.org.apache.spark.sql.delta.DeltaLog.forTable(
            spark._jsparkSession, location
        )
        # Py4J does not fill in Scala's default arguments.
        defaults = [getattr(log, f"update$default${position}")() for position in (2, 3)]
        version = int(log.update(False, *defaults).version())
        return version if version >= 0 else None

    def qualified(self, location: str) -> str:
        system, path = hadoop_path(self.spark, location)
        return str(system.makeQualified(path).toString())
