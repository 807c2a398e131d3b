"""One pass in which the executors reduce each bank's obligors to summaries of a bounded size."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from creditlake.lake.declarations import POOLED
from creditlake.lake.task_rows import gathered

_ROWS_AT_ONCE = 500_000
_SENT = ["bank_id", "is_shared", "summaries"]
_MOST_TASKS = 64  # each sends the driver a summary a bank


class Reducer(Protocol):
    """Hashable, so that models which need the same summary share it."""

    def reduce(self, obligors: pd.DataFrame) -> Any: ...

    def merge(self, parts: Sequence[Any]) -> Any: ...


Summaries: TypeAlias = dict[Reducer, Any]


def reduce_book(
    obligors: DataFrame, reducers: Iterable[Reducer], cores: int
) -> dict[str, Summaries]:
    """Each reducer's summary of each bank, and last of the pool. Empty if there is no obligor.

    A row that `is_shared` counts for its bank alone: the pool has one in its own name for it.
    """
    wanted = list(dict.fromkeys(reducers))

    def merged(parts: Sequence[list[Any]]) -> list[Any]:
        return [reducer.merge(own) for reducer, *own in zip(wanted, *parts, strict=True)]

    def task(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        groups: dict[tuple[str, bool], list[Any]] = {}
        for some in gathered(batches, _ROWS_AT_ONCE):
            rows = some.sort_by("obligor_id").to_pandas()
            for key, own in rows.groupby(["bank_id", "is_shared"]):
                found = [reducer.reduce(own) for reducer in wanted]
                groups[key] = merged([groups[key], found]) if key in groups else found
        for (bank, is_shared), found in groups.items():
            yield pa.record_batch([[bank], [is_shared], [pickle.dumps(found)]], names=_SENT)

    tasks = min(cores, _MOST_TASKS)
    parts = defaultdict(list)
    # The same obligors meet in the same order each time, so that even the rounding repeats.
    spread = obligors.repartition(tasks, "obligor_id")
    reduced = spread.mapInArrow(task, "bank_id string, is_shared boolean, summaries binary")  # type: ignore[arg-type]
    for bank, is_shared, summaries in sorted(reduced.collect()):
        parts[bank, is_shared].append(pickle.loads(summaries))
    groups = {key: merged(own) for key, own in parts.items()}
    banks = sorted({bank for bank, _ in groups} - {POOLED})
    books = {bank: merged([own for key, own in groups.items() if key[0] == bank]) for bank in banks}
    if books:
        books[POOLED] = merged([own for (_, is_shared), own in groups.items() if not is_shared])
    return {bank: dict(zip(wanted, found, strict=True)) for bank, found in books.items()}
