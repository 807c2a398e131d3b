"""Replacing some rows of a table by rewriting only the data files that may hold them."""

from __future__ import annotations

import datetime as dt
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from deltalake.transaction import RemoveAction

from creditlake.engines.file_systems import task_file_system
from creditlake.engines.interface import Engine
from creditlake.lake.selections import Selection
from creditlake.lake.task_rows import TaskRows


@dataclass(frozen=True)
class StoredFile:
    location: str
    action: Mapping[str, Any]
    """Its flattened `add` action."""

    partition: Mapping[str, Any]

    def removal(self) -> RemoveAction:
        path, now = unquote(self.action["path"]), int(time.time() * 1000)
        values: dict[str, str | None] = {name: str(own) for name, own in self.partition.items()}
        return RemoveAction(path, True, now, self.action["size_bytes"], values)

    def may_hold(self, selection: Selection) -> bool:
        """By its partition, and by its first and last dates where it gives them."""

        def fits(name: str, value: Any) -> bool:
            if name in self.partition:
                return bool(value == self.partition[name])
            low, high = (self.action.get(f"{end}.{name}") for end in ("min", "max"))
            return not (isinstance(value, dt.date) and low and high) or low <= value <= high

        return all(any(fits(name, value) for value in some) for name, some in selection.items())


def other_rows(
    engine: Engine, files: Sequence[StoredFile], selection: Selection, schema: pa.Schema
) -> TaskRows:
    """The rows of `files` that are not selected. A column that a file lacks is null."""
    places = [(file.location, file.partition) for file in files]
    tasks = engine.tasks_for(len(places))

    def make(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for task in (task for batch in batches for task in batch[0].to_pylist()):
            for location, partition in places[task::tasks]:
                yield from _others(location, partition, selection, schema)

    return TaskRows([engine.spark.range(0, tasks, 1, tasks)], make, schema)


def _others(
    location: str, partition: Mapping[str, Any], selection: Selection, schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    def column(batch: pa.RecordBatch, field: pa.Field) -> pa.Array:
        if field.name in batch.column_names and field.name not in partition:
            return batch[field.name].cast(field.type)
        return pa.repeat(pa.scalar(partition.get(field.name), field.type), len(batch))

    with task_file_system(location).open(location) as stream:
        file = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")
        for batch in file.iter_batches(use_threads=False):
            rows = pa.record_batch([column(batch, field) for field in schema], schema=schema)
            is_other = pa.repeat(False, len(rows))
            for name, values in selection.items():
                is_selected = pc.is_in(rows[name], pa.array(values, rows[name].type))
                is_other = pc.or_(is_other, pc.invert(is_selected))
            yield rows.filter(is_other)
