"""The lake as plain files: on the driver's file system, or through Hadoop's at a URI."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class File:
    path: str
    """From the lake's root."""

    size: int
    modified: float
    """In seconds since 1970, by the clock of the file system."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class LocalFiles:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def under(self, folder: str) -> list[File]:
        found = ((p, p.stat()) for p in (self._folder / folder).rglob("*") if p.is_file())
        return [
            File(p.relative_to(self._folder).as_posix(), s.st_size, s.st_mtime) for p, s in found
        ]

    def read(self, path: str) -> bytes:
        return (self._folder / path).read_bytes()

    def write(self, path: str, content: bytes) -> None:
        """A reader finds the old file or the new one, never a part."""
        file = self._folder / path
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_name(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(content)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)

    def delete(self, path: str) -> None:
        file = self._folder / path
        file.unlink(missing_ok=True)
        file.with_name(f".{file.name}.crc").unlink(missing_ok=True)  # Hadoop's checksum


class HadoopFiles:
    def __init__(self, root: str, spark: Callable[[], SparkSession]) -> None:
        self._root = root.rstrip("/")
        self._spark = spark

    def under(self, folder: str) -> list[File]:
        system, path = hadoop_path(self._spark(), f"{self._root}/{folder}")
        found = []
        for status in system.listStatus(path) if system.exists(path) else ():
            child = f"{folder}/{status.getPath().getName()}"
            if status.isDirectory():
                found += self.under(child)
            else:
                found.append(File(child, status.getLen(), status.getModificationTime() / 1000))
        return found

    def read(self, path: str) -> bytes:
        system, file = hadoop_path(self._spark(), f"{self._root}/{path}")
        stream = system.open(file)
        try:
            return bytes(stream.readAllBytes())
        finally:
            stream.close()

    def write(self, path: str, content: bytes) -> None:
        system, file = hadoop_path(self._spark(), f"{self._root}/{path}")
        stream = system.create(file, True)
        try:
            stream.write(content)
        finally:
            stream.close()

    def touch(self, path: str) -> None:
        """Write an empty file, which is the one way to renew its time on an object store."""
        system, file = hadoop_path(self._spark(), f"{self._root}/{path}")
        system.create(file, True).close()

    def delete(self, path: str) -> None:
        system, file = hadoop_path(self._spark(), f"{self._root}/{path}")
        system.delete(file, False)


def hadoop_path(spark: Any, location: str) -> tuple[Any, Any]:
    """A location's file system and its path there, under the session's settings."""
    path = spark._jvm.org.apache.hadoop.fs.Path(location)
    return path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf()), path


def qualified(spark: SparkSession, location: str) -> str:
    """One spelling for each location."""
    system, path = hadoop_path(spark, location)
    return str(system.makeQualified(path).toString())
