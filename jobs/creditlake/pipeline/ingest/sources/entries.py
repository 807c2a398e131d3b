"""What a table's rows can come from, besides a plain file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from creditlake.engines.file_systems import Entry

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

SOURCE_FILE, SOURCE_LINE = "_source_file", "_source_line"
"""The columns by which a query's row is traced to the row of a file that it was made from."""


@dataclass(frozen=True)
class DeltaFile(Entry):
    """A data file of a Delta table, which alone does not hold all the table's columns."""

    version: str
    columns: tuple[str, ...]
    partition: tuple[tuple[str, str | None], ...]


@dataclass(frozen=True)
class Unstaged(Entry):
    """Rows that only an engine can give. They are written to files, and then read like any."""

    version: str
    rows: Callable[[], DataFrame] = field(compare=False)
    reason: Callable[[Exception], str] = field(compare=False)
    """The cause and the remedy, if the engine fails to give them."""
