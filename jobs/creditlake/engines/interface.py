"""What the rest of creditlake may ask of an engine, beyond PySpark's public DataFrame API."""

from __future__ import annotations

import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, ClassVar, Literal, Self, TypeVar

from creditlake.engines.file_systems import FileSystem, plain_file_system
from creditlake.engines.settings import SparkSettings
from creditlake.errors import ConfigurationError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Work = TypeVar("Work", bound=Callable[[], object])


class Engine(ABC):
    """Starts when `spark` is first asked for. Closing it leaves a found session as it was."""

    name: ClassVar[Literal["embedded", "apache", "connect"]]

    writes_delta: ClassVar[bool] = True
    """If not, its tasks write Parquet files, and delta-rs commits them."""

    has_catalog: ClassVar[bool] = True

    reads_files_faster: ClassVar[bool] = False
    """Whether a table's data files, read as plain Parquet, are planned sooner than the table."""

    def __init__(self, settings: SparkSettings) -> None:
        self.settings = settings
        self._spark: SparkSession | None = None
        self._starting = threading.Lock()
        self._on_close = ExitStack()
        self._kept = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spark = None
        self._on_close.close()

    @property
    def spark(self) -> SparkSession:
        with self._starting:
            if self._spark is None:
                self._spark = self._start()
            return self._spark

    @abstractmethod
    def _start(self) -> SparkSession: ...

    @property
    @abstractmethod
    def cores(self) -> int:
        """How many tasks run at once."""

    def tasks_for(self, parts: int) -> int:
        """How many tasks should share out work of so many parts."""
        return parts

    @property
    def version(self) -> str | None:
        """None if it has not been started."""
        return None if self._spark is None else self._spark.version

    def keep(self, rows: DataFrame) -> DataFrame:
        """A frame of `rows` that is computed once, until the end of `working`."""
        self._kept.callback(rows.persist().unpersist)
        return rows

    @contextmanager
    def working(self) -> Iterator[None]:
        """Around a job: frees what it kept, and words the engine's own failures."""
        with self._kept:
            yield

    def is_own_failure(self, error: Exception) -> bool:
        """Whether the engine itself gave out, so that the work's input is not to blame."""
        return re.search("OutOfMemoryError|Py4JNetworkError|UNAVAILABLE", repr(error)) is not None

    def for_thread(self, work: Work) -> Work:
        """`work`, made ready to use the session from another thread."""
        return work

    def file_system(self, location: str) -> FileSystem:
        if (found := plain_file_system(location)) is None:
            raise ConfigurationError(
                f"The {self.name} engine reaches paths and s3:// only, and {location} needs "
                "Hadoop. Set spark.engine to apache, in a session that is not Spark Connect."
            )
        return found

    def read_delta(self, location: str, version: int) -> DataFrame:
        return self.spark.read.format("delta").option("versionAsOf", version).load(location)

    def delta_version(self, location: str) -> int | None:
        """Of a table that only Hadoop reaches."""
        raise NotImplementedError

    def require_sight_of(self, file: str) -> None:  # noqa: B027
        """Stop unless the executors see this file, which is on the driver's own file system."""

    def qualified(self, location: str) -> str:
        """One spelling for each location."""
        return location.replace("file:///", "file:/").rstrip("/")
