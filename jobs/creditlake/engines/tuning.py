"""The session as a run uses it: started when first needed, and set to suit the size of the work."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING

from creditlake.engines.apache_session import is_local, spark_session, starts_local_jvm
from creditlake.engines.settings import SparkSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

SMALL_ROWS = 400_000

# Otherwise every write first sorts its rows by bank, though a task meets only a few banks.
_FOR_ANY_WORK = {"spark.sql.maxConcurrentOutputFileWriters": "32"}

# On few rows, compiling a query and planning its stages cost more than running it.
_FOR_FEW_ROWS = {
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.autoBroadcastJoinThreshold": "-1",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.sql.shuffle.partitions": "1",
}


class Engine:
    """Call it for the session. No setting made here changes a figure, and `restore` undoes all."""

    def __init__(self, settings: SparkSettings) -> None:
        self._settings = settings
        self._spark: SparkSession | None = None
        self._few_rows = False
        self._originals: dict[str, str | None] = {}
        self._thread = ThreadPoolExecutor(1)
        self._starting: Future[SparkSession] | None = None

    def __enter__(self) -> Engine:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown(cancel_futures=True)

    def __call__(self) -> SparkSession:
        if self._spark is None:
            if self._starting is not None:
                self._starting.result()
            self._spark = spark_session(self._settings, brief=self._few_rows)
            self._apply()
        return self._spark

    def start_early(self, rows: int) -> None:
        """On few rows, starting Spark is much of a run: do it while the driver has other work.

        If it fails, the first call for the session raises why.
        """
        if rows <= SMALL_ROWS and starts_local_jvm(self._settings):
            starting = self._thread.submit(spark_session, self._settings, brief=True)
            self._thread.submit(lambda: _start_workers(starting.result()))
            self._starting = starting

    def expect_rows(self, rows: int | None) -> None:
        """Say about how many rows the coming work reads, or None if that is not known."""
        self._few_rows = rows is not None and rows <= SMALL_ROWS
        self._apply()

    def restore(self) -> None:
        while self._spark is not None and self._originals:
            key, value = self._originals.popitem()
            if value is None:
                self._spark.conf.unset(key)
            else:
                self._spark.conf.set(key, value)

    def _apply(self) -> None:
        self.restore()
        if self._spark is None:
            return
        is_small = self._few_rows and is_local(self._spark.sparkContext.master)
        for key, value in (_FOR_ANY_WORK | (_FOR_FEW_ROWS if is_small else {})).items():
            if key not in self._settings.conf:
                self._originals[key] = self._spark.conf.get(key, None)
                self._spark.conf.set(key, value)


def _start_workers(spark: SparkSession) -> None:
    """So that their parent has done its imports when the first UDF comes."""
    spark.range(1, numPartitions=1).mapInArrow(lambda batches: batches, "id long").collect()
