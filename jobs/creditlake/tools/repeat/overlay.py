"""The lake that a repeated job sees."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from creditlake.lake.access import Lake, Rows
from creditlake.lake.declarations import Table
from creditlake.lake.selections import Selection
from creditlake.lake.task_rows import TaskRows
from creditlake.pipeline.lake_tables import all_tables
from creditlake.runtime.past_runs import PastJob

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class Overlay(Lake):
    """Takes every write. Reads from `source` all but the results that it has been given."""

    def __init__(self, root: str, source: Lake) -> None:
        super().__init__(root, source.engine)
        self.own = Lake(root, source.engine)
        self._source = source
        self._outputs: Collection[Table] = ()
        self._pins: dict[str, int | None] = dict.fromkeys(all_tables())

    def begin(self, job: PastJob, outputs: Collection[Table]) -> Mapping[str, int | None]:
        """The versions for a job to read, from which each output drops as it is written.

        A table that the job did not read is absent, so that nothing of today's can slip in.
        """
        self._outputs = outputs
        self._pins = {name: job.read.get(name) for name in self._pins}
        return self._pins

    def replace(self, table: Table, rows: Rows | TaskRows, where: Selection) -> None:
        self.own.replace(table, rows, where)
        if table in self._outputs:
            self._pins.pop(table.name, None)

    def home(self, table: Table) -> Lake:
        return self._source if table.name in self._pins else self.own

    def version(self, table: Table) -> int | None:
        return self.home(table).version(table)

    def read(self, table: Table, where: Selection, version: int | None = None) -> DataFrame:
        return self.home(table).read(table, where, version)

    def fetch(self, table: Table, where: Selection, version: int | None = None) -> pd.DataFrame:
        return self.home(table).fetch(table, where, version)

    def holds(self, table: Table, where: Selection, version: int | None = None) -> bool:
        return self.home(table).holds(table, where, version)

    def banks(self, table: Table, version: int | None = None) -> set[str]:
        return self.home(table).banks(table, version)
