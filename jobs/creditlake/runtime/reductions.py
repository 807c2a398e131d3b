"""SQL that reduces tables to a few rows."""

import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from creditlake.lake.access import Lake
from creditlake.lake.declarations import Table
from creditlake.lake.selections import Selection
from creditlake.runtime.run import Run
from creditlake.runtime.settings import RunSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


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


def reduce_rows(query: str, slices: Mapping[str, Slice], spark: "SparkSession") -> pd.DataFrame:
    """Run Spark SQL in which `{name}` stands for each of `slices`."""
    views = {name: f"creditlake_{uuid.uuid4().hex}" for name in slices}
    with ExitStack() as made:
        for name, part in slices.items():
            rows = part.lake.read(part.table, part.where, part.version)
            (rows.limit(0) if part.version is None else rows).createTempView(views[name])
            made.callback(spark.catalog.dropTempView, views[name])
        return spark.sql(query.format(**views)).toArrow().to_pandas(date_as_object=False)
