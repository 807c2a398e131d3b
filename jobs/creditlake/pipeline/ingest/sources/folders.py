"""Finding a bank's files, on the driver's file system or through Hadoop's at a URI."""

from __future__ import annotations

import fnmatch
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from stat import S_ISDIR
from typing import TYPE_CHECKING, Any

from creditlake.errors import FileRefusedError
from creditlake.settings import is_uri

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_MAX_DEPTH = 20


@dataclass(frozen=True)
class Entry:
    location: str
    is_folder: bool
    size: int
    stamp: str

    @property
    def name(self) -> str:
        return self.location.rstrip("/").rpartition("/")[2]

    @property
    def is_hidden(self) -> bool:
        """Markers, checksums and the lock file of an open workbook."""
        return self.name.startswith((".", "_", "~$")) or self.name.lower() in (
            "thumbs.db",
            "desktop.ini",
        )


class Storage:
    def __init__(self, spark: Callable[[], SparkSession]) -> None:
        self._spark = spark

    def entry(self, location: str) -> Entry | None:
        with _reading(location):
            if not is_uri(location):
                return _local_entry(Path(location)) if os.path.lexists(location) else None
            system, path = self._hadoop(location)
            return _hadoop_entry(system.getFileStatus(path)) if system.exists(path) else None

    def children(self, folder: Entry) -> list[Entry]:
        with _reading(folder.location):
            if is_uri(folder.location):
                system, path = self._hadoop(folder.location)
                found = [_hadoop_entry(status) for status in system.listStatus(path)]
            else:
                found = [_local_entry(path) for path in Path(folder.location).iterdir()]
        return sorted(found, key=lambda entry: entry.location)

    def read(self, file: Entry, start: int, count: int) -> bytes:
        with _reading(file.location):
            if not is_uri(file.location):
                with Path(file.location).open("rb") as local:
                    local.seek(start)
                    return local.read(count)
            system, path = self._hadoop(file.location)
            stream = system.open(path)
            try:
                stream.seek(start)
                return bytes(stream.readNBytes(count))
            finally:
                stream.close()

    def files_in(self, entry: Entry, depth: int = 0) -> list[Entry]:
        """A file itself, or every file in a folder and below it."""
        if not entry.is_folder:
            return [entry]
        children = self.children(entry)
        if any(child.name == "_delta_log" for child in children):
            raise FileRefusedError(
                f"{entry.location} is a Delta table, whose folder also holds rows since deleted. "
                "Export it as plain Parquet."
            )
        if depth == _MAX_DEPTH:
            raise FileRefusedError(f"{entry.location} is nested too deep. Check for a looped link.")
        shown = [child for child in children if not child.is_hidden]
        return [file for child in shown for file in self.files_in(child, depth + 1)]

    def matching(self, folder: Entry, pattern: str) -> list[Entry]:
        """The files that a path or glob names. It starts from `folder`, whose name is no glob."""
        pattern = pattern if is_uri(pattern) else str(Path(pattern).expanduser())
        prefix = "" if is_uri(pattern) or pattern.startswith("/") else f"{folder.location}/"
        if (literal := self.entry(prefix + pattern)) is not None:
            return self.files_in(literal)
        steps = pattern.split("/")
        fixed = next((n for n, step in enumerate(steps) if re.search(r"[*?\[]", step)), len(steps))
        start = self.entry(prefix + "/".join([*steps[:fixed], ""]))
        found = [] if start is None else self._glob(start, [s for s in steps[fixed:] if s])
        return [file for entry in found for file in self.files_in(entry)]

    def _glob(self, entry: Entry, steps: list[str], depth: int = 0) -> list[Entry]:
        if not steps:
            return [entry]
        if not entry.is_folder or depth == _MAX_DEPTH:
            return []
        children = [child for child in self.children(entry) if not child.is_hidden]
        if steps[0] == "**":
            below = [found for child in children for found in self._glob(child, steps, depth + 1)]
            return self._glob(entry, steps[1:]) + below
        named = [c for c in children if fnmatch.fnmatchcase(c.name.lower(), steps[0].lower())]
        return [found for child in named for found in self._glob(child, steps[1:])]

    def _hadoop(self, location: str) -> tuple[Any, Any]:
        spark: Any = self._spark()
        path = spark._jvm.org.apache.hadoop.fs.Path(location)
        return path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf()), path


def _local_entry(path: Path) -> Entry:
    status = path.stat() if path.exists() else path.lstat()  # a dead link fails when it is read
    # The change time moves even when a copy keeps the modification time.
    stamp = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
    return Entry(path.as_posix(), S_ISDIR(status.st_mode), status.st_size, stamp)


def _hadoop_entry(status: Any) -> Entry:
    size = status.getLen()
    stamp = f"{size}:{status.getModificationTime()}"
    return Entry(status.getPath().toString(), status.isDirectory(), size, stamp)


@contextmanager
def _reading(location: str) -> Iterator[None]:
    from py4j.protocol import Py4JJavaError

    try:
        yield
    except (OSError, Py4JJavaError) as error:
        cause = error.strerror if isinstance(error, OSError) else error.java_exception.toString()
        raise FileRefusedError(
            f"{location} cannot be read: {cause}. Check the path and its permissions."
        ) from error
