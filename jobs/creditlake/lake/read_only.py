"""A lake that is only read, and by delta-rs wherever it is."""

import pandas as pd

from creditlake.engines.embedded import Embedded
from creditlake.engines.settings import SparkSettings
from creditlake.lake.access import Lake
from creditlake.lake.declarations import Table
from creditlake.lake.selections import Selection, standard_predicate
from creditlake.lake.sql_reader import Reader


class ReadOnlyLake(Lake):
    def __init__(self, reader: Reader) -> None:
        super().__init__(reader.root, Embedded(SparkSettings()))  # which is never started
        self._reader = reader

    def version(self, table: Table) -> int | None:
        return self._reader.version(table)

    def fetch(self, table: Table, where: Selection, version: int | None = None) -> pd.DataFrame:
        version = self.version(table) if version is None else version
        query = self._reader.select(table, standard_predicate(where), version)
        return self._reader.frame(query, {table: version})

    def holds(self, table: Table, where: Selection, version: int | None = None) -> bool:
        version = self.version(table) if version is None else version
        query = self._reader.select(table, standard_predicate(where), version)
        return not self._reader.frame(f"{query} LIMIT 1", {table: version}).empty

    def banks(self, table: Table, version: int | None = None) -> set[str]:
        version = self.version(table) if version is None else version
        query = f"SELECT DISTINCT bank_id FROM {table.name}"
        return set(self._reader.frame(query, {table: version})["bank_id"])
