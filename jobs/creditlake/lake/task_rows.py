"""Rows that Python tasks make, and so can write without handing them to the engine first."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

import pyarrow as pa

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Step = Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]]


@dataclass(frozen=True)
class TaskRows:
    sources: Sequence[DataFrame]
    """Each of their partitions is a task, whose rows `make` takes."""

    make: Step
    schema: pa.Schema

    def then(self, step: Step, schema: pa.Schema) -> TaskRows:
        make = self.make  # a task cannot take the frames along
        return TaskRows(self.sources, lambda batches: step(make(batches)), schema)

    def frame(self) -> DataFrame:
        from pyspark.sql.pandas.types import from_arrow_schema

        make: Any = self.make
        frames = (
            source.mapInArrow(make, from_arrow_schema(self.schema)) for source in self.sources
        )
        return reduce(lambda a, b: a.union(b), frames)


def in_tasks(rows: DataFrame, schema: pa.Schema) -> TaskRows:
    """An engine's rows as they are."""
    return TaskRows([rows], lambda batches: batches, schema)


def gathered(batches: Iterator[pa.RecordBatch], least: int) -> Iterator[pa.Table]:
    """An engine's small batches as tables of at least so many rows, but for the last."""
    held, count = [], 0
    for batch in batches:
        held.append(batch)
        if (count := count + len(batch)) >= least:
            yield pa.Table.from_batches(held)
            held, count = [], 0
    if count:
        yield pa.Table.from_batches(held)
