"""A Spark Connect server that someone else runs."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from creditlake.engines.connect_client import connect_session, hide_secrets
from creditlake.engines.executor_check import require_same_release
from creditlake.engines.file_systems import FileSystem, S3FileSystem
from creditlake.engines.interface import Engine
from creditlake.errors import ConfigurationError, CreditlakeError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_ANSWER_SECONDS = 60


class Connect(Engine):
    name = "connect"
    reads_files_faster = True
    _cores = 1

    @staticmethod
    def existing_session() -> Any:
        from pyspark.errors import PySparkRuntimeError
        from pyspark.sql.connect.session import SparkSession

        try:
            return SparkSession.active()
        except PySparkRuntimeError:
            return None

    def _start(self) -> SparkSession:
        spark: SparkSession = self.existing_session() or self._connect()
        _require_delta(spark)
        self._cores = require_same_release(spark)
        return spark

    def _connect(self) -> SparkSession:
        import grpc
        from pyspark.sql.connect.client import DefaultChannelBuilder

        url = self.settings.remote or os.environ["SPARK_REMOTE"]
        if not url.startswith("sc://"):
            raise ConfigurationError("SPARK_REMOTE must name a server, as in sc://host:15002.")
        # The client itself would try for ten minutes, without a word.
        with DefaultChannelBuilder(url).toChannel() as channel:
            try:
                grpc.channel_ready_future(channel).result(_ANSWER_SECONDS)
            except grpc.FutureTimeoutError:
                raise CreditlakeError(
                    f"No Spark Connect server answered at {hide_secrets(url)} in "
                    f"{_ANSWER_SECONDS} s. Start it, or correct spark.remote or SPARK_REMOTE."
                ) from None
        spark = self._on_close.enter_context(connect_session(DefaultChannelBuilder(url)))
        for key, value in self.settings.conf.items():
            spark.conf.set(key, value)
        return spark

    @property
    def cores(self) -> int:
        return self._cores if self.spark else 1

    def file_system(self, location: str) -> FileSystem:
        # The server's Hadoop knows S3 by this name, and the client needs no Hadoop to reach it.
        return S3FileSystem() if location.startswith("s3a:") else super().file_system(location)

    def require_sight_of(self, file: str) -> None:
        from pyspark.errors import AnalysisException

        try:
            self.spark.read.option("__globPaths__", "false").text(f"file:{file}").collect()
        except AnalysisException as error:
            raise ConfigurationError(
                f"The Spark Connect server does not see {file}, so it would write to another "
                "lake than this one. Put the lake on a mount that both have, or on S3."
            ) from error


def _require_delta(spark: SparkSession) -> None:
    from pyspark.errors import PySparkException

    try:
        spark.read.format("delta").load().printSchema()
    except PySparkException as error:  # with Delta there, it is the missing path that is refused
        if "DATA_SOURCE_NOT_FOUND" in str(error):
            raise ConfigurationError(
                "This Spark Connect server lacks Delta. Start it with Delta's jars, extension and "
                "catalog."
            ) from error
