"""Sail, a Spark Connect server without Java, inside this process."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import TYPE_CHECKING

from creditlake.engines import embedded_server
from creditlake.engines.file_systems import local_path
from creditlake.engines.interface import Engine
from creditlake.errors import ConfigurationError, CreditlakeError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Embedded(Engine):
    name = "embedded"

    # Sail's own writer cannot add a column while it replaces rows, keeps no table's comment, and
    # given a path with a space writes to another folder.
    writes_delta = False
    has_catalog = False

    _server: embedded_server.Server | None = None

    def _start(self) -> SparkSession:
        self._server = self._on_close.enter_context(embedded_server.shared_server())
        return self._server.spark

    @property
    def cores(self) -> int:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 2

    def tasks_for(self, parts: int) -> int:
        """Sail starts all its tasks at once, and each would hold its memory."""
        return min(parts, self.cores)

    @property
    def version(self) -> str:
        return version("pysail")

    def keep(self, rows: DataFrame) -> DataFrame:
        return rows.localCheckpoint()

    @contextmanager
    def working(self) -> Iterator[None]:
        before = self._checkpoints()
        try:
            yield
        except Exception as error:
            if self._server and self.is_own_failure(error):
                self._server.memory.alarm = False
                raise CreditlakeError(self._server.memory.refusal) from error
            raise
        finally:
            for folder in self._checkpoints() - before:  # Sail would keep them to its end
                shutil.rmtree(folder, ignore_errors=True)

    def is_own_failure(self, error: Exception) -> bool:
        is_interrupted = self._server is not None and self._server.memory.alarm
        return is_interrupted or "Resources exhausted" in str(error)

    def _checkpoints(self) -> set[os.PathLike[str]]:
        server = embedded_server.running()
        return set(server.folder.glob("checkpoints/*/*")) if server else set()

    def read_delta(self, location: str, version: int) -> DataFrame:
        """Sail misreads a path that a URL would escape, so it gets a link with a plain name."""
        if path := local_path(location):
            assert self.spark is not None
            assert self._server is not None
            location = self._server.link_to(path)
        elif not re.fullmatch(r"[\w./:=-]+", location, re.ASCII):
            raise ConfigurationError(
                f"The embedded engine misreads {location}. Use only letters, digits, _, . and - "
                "in it, or set spark.engine to apache."
            )
        return super().read_delta(location, version)
