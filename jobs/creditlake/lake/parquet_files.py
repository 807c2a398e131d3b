"""Rows as a Delta table's data files, each written by the task that has them."""

from __future__ import annotations

import json
import time
import uuid
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from creditlake.engines.file_systems import task_file_system
from creditlake.lake.task_rows import TaskRows, gathered

if TYPE_CHECKING:
    from deltalake.transaction import AddAction

_GROUP_ROWS = 262_144
_FILE_ROWS = 8_000_000


def write_files(rows: TaskRows, location: str, partition_by: Sequence[str]) -> list[AddAction]:
    """They belong to the table only once the actions are committed."""
    from deltalake.transaction import AddAction

    in_files = pa.schema((f.name, f.type) for f in rows.schema if f.name not in partition_by)

    def task(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        files: dict[tuple[str, ...], _DataFile] = {}
        actions = []

        def close(values: tuple[str, ...]) -> None:
            partition = dict(zip(partition_by, values, strict=True))
            actions.append(json.dumps(files.pop(values).close() | {"partition_values": partition}))

        for some in gathered(batches, _GROUP_ROWS // 4):
            for values, own in _by_partition(some, partition_by):
                if values in files and files[values].rows >= _FILE_ROWS:
                    close(values)
                if values not in files:
                    files[values] = _DataFile(location, in_files)
                files[values].add(own.select(in_files.names).cast(in_files))
            if sum(file.waiting for file in files.values()) >= _GROUP_ROWS:
                max(files.values(), key=lambda file: file.waiting).flush()
        for values in list(files):
            close(values)
        yield pa.record_batch([pa.array(actions, pa.string())], ["action"])

    written = rows.then(task, pa.schema({"action": pa.string()})).frame().collect()
    return [AddAction(**json.loads(row[0]), data_change=True) for row in written]


def _by_partition(
    batch: pa.Table, names: Sequence[str]
) -> Iterator[tuple[tuple[str, ...], pa.Table]]:
    if not names:
        yield (), batch
        return
    column = batch[names[0]]
    is_one = pc.all(pc.equal(column, column[0]), skip_nulls=False).as_py()
    for value in [column[0]] if is_one else column.unique():
        if not value.is_valid:
            raise ValueError(f"A row has no {names[0]}.")
        own = batch if is_one else batch.filter(pc.equal(column, value))
        yield from (((str(value), *rest), part) for rest, part in _by_partition(own, names[1:]))


class _DataFile:
    def __init__(self, location: str, schema: pa.Schema) -> None:
        # No partition's value is in the path, so none has to be escaped.
        self._name = f"part-{uuid.uuid4()}.snappy.parquet"
        self._location = f"{location}/{self._name}"
        self._stream = task_file_system(location).create(self._location)
        # A dictionary of amounts costs time and is given up anyway.
        coded = [field.name for field in schema if field.type != pa.float64()]
        self._writer = pq.ParquetWriter(
            self._stream, schema, use_dictionary=coded, store_schema=False
        )
        self._batches: list[pa.Table] = []
        self._days: dict[str, list[Any]] = {f.name: [] for f in schema if f.type == pa.date32()}
        self.rows = self.waiting = 0

    def add(self, batch: pa.Table) -> None:
        self._batches.append(batch)
        self.waiting += len(batch)

    def flush(self) -> None:
        if self._batches:
            rows = pa.concat_tables(self._batches)
            self._writer.write_table(rows)
            for name, days in self._days.items():
                days += filter(None, pc.min_max(rows[name]).as_py().values())
            self._batches, self.rows, self.waiting = [], self.rows + len(rows), 0

    def close(self) -> dict[str, Any]:
        self.flush()
        self._writer.close()
        size = self._stream.tell()
        self._stream.close()
        # By these a reader skips the files of other months.
        stats = {
            "numRecords": self.rows,
            "minValues": {name: str(min(days)) for name, days in self._days.items() if days},
            "maxValues": {name: str(max(days)) for name, days in self._days.items() if days},
        }
        modified = int(time.time() * 1000)
        return {
            "path": self._name,
            "size": size,
            "modification_time": modified,
            "stats": json.dumps(stats),
        }
