"""SQL that reduces tables to a few rows: by delta-rs if they are small and local, else by Spark."""

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
from deltalake import QueryBuilder

from creditlake.lake.access import Lake
from creditlake.lake.declarations import Table
from creditlake.lake.selections import Selection, standard_predicate
from creditlake.lake.sql_reader import Reader, declared
from creditlake.runtime.run import Run
from creditlake.runtime.settings import RunSettings
from creditlake.settings import is_uri

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# delta-rs streams so many rows in less time than Spark takes to plan one query.
MAX_ROWS_WITHOUT_SPARK = 2_000_000


@dataclass(frozen=True)
class Slice:
    lake: Lake
    table: Table
    where: Selection
    version: int | None
    """None for no rows at all."""

    @classmethod
    def of(cls, run: Run[RunSettings], table: Table) -> "Slice":
        """The rows that `run.read` gives."""
        return cls(run.lake.home(table), table, *run._view(table, None))


def reduce_rows(
    query: str, slices: Mapping[str, Slice], spark: Callable[[], "SparkSession"]
) -> pd.DataFrame:
    """Run `query`, in which `{name}` stands for each of `slices`. Both engines must take it."""
    found = _without_spark(query, slices)
    if found is None:
        views = {name: f"creditlake_{uuid.uuid4().hex}" for name in slices}
        try:
            for name, part in slices.items():
                rows = part.lake.read(part.table, part.where, part.version)
                (rows.limit(0) if part.version is None else rows).createTempView(views[name])
            found = spark().sql(query.format(**views)).toArrow()
        finally:
            for view in views.values():
                spark().catalog.dropTempView(view)
    return found.to_pandas(date_as_object=False)


def _without_spark(query: str, slices: Mapping[str, Slice]) -> pa.Table | None:
    if any(is_uri(part.lake.root) for part in slices.values()):
        return None
    engine = QueryBuilder()
    for name, part in slices.items():
        stored: set[str] = set()
        source = "WHERE FALSE"
        if part.version is not None:
            delta = Reader(part.lake.root).open(part.table, part.version)
            files = pa.table(delta.get_add_actions(flatten=True)).to_pylist()
            if sum(_rows_in(file, part.where) for file in files) > MAX_ROWS_WITHOUT_SPARK:
                return None
            engine.register(f"stored_{name}", delta)
            stored = {field.name for field in delta.schema().fields}
            source = f"FROM stored_{name} WHERE {standard_predicate(part.where)}"
        engine.execute(f"CREATE VIEW {name} AS SELECT {declared(part.table, stored)} {source}")
    return pa.table(engine.execute(query.format(**{name: name for name in slices})).read_all())


def _rows_in(file: Mapping[str, object], where: Selection) -> int:
    wanted = all(file.get(f"partition.{name}") in (None, *values) for name, values in where.items())
    count = file["num_records"]
    return wanted * (count if isinstance(count, int) else MAX_ROWS_WITHOUT_SPARK + 1)
