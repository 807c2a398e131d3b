"""Plain files through the Hadoop of an Apache Spark session, under that session's settings."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from creditlake.engines.file_systems import Entry

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class HadoopFileSystem:
    def __init__(self, spark: Callable[[], SparkSession]) -> None:
        self._spark = spark

    def entry(self, location: str) -> Entry | None:
        with self._at(location) as (system, path):
            return _entry(system.getFileStatus(path)) if system.exists(path) else None

    def children(self, location: str) -> list[Entry]:
        with self._at(location) as (system, path):
            return [_entry(status) for status in system.listStatus(path)]

    def read(self, location: str, start: int, count: int) -> bytes:
        with self._at(location) as (system, path), closing(system.open(path)) as stream:
            stream.seek(start)
            return bytes(stream.readNBytes(count))

    def write(self, location: str, content: bytes) -> None:
        with self._at(location) as (system, path), closing(system.create(path, True)) as stream:
            stream.write(content)

    def delete(self, location: str) -> None:
        with self._at(location) as (system, path):
            system.delete(path, False)

    @contextmanager
    def _at(self, location: str) -> Iterator[tuple[Any, Any]]:
        from py4j.protocol import Py4JJavaError

        try:
            yield hadoop_path(self._spark(), location)
        except Py4JJavaError as error:
            raise OSError(error.java_exception.toString()[:600]) from error


def hadoop_path(spark: Any, location: str) -> tuple[Any, Any]:
    path = spark._jvm.org.apache.hadoop.fs.Path(location)
    return path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf()), path


def _entry(status: Any) -> Entry:
    size, modified = status.getLen(), status.getModificationTime()
    location = status.getPath().toString()
    return Entry(location, status.isDirectory(), size, f"{size}:{modified}", modified / 1000)
