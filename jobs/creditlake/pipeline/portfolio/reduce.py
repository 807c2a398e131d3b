"""One pass in which the executors reduce each bank's obligors to summaries of a bounded size."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias

import pandas as pd
from pyspark.sql import DataFrame

from creditlake.lake.declarations import POOLED

_ROWS_AT_ONCE = 500_000
_MOST_TASKS = 64  # each sends the driver a summary a bank


class Reducer(Protocol):
    """Hashable, so that models which need the same summary share it."""

    def reduce(self, obligors: pd.DataFrame) -> Any: ...

    def merge(self, parts: Sequence[Any]) -> Any: ...


Summaries: TypeAlias = dict[Reducer, Any]


def reduce_book(
    obligors: DataFrame, reducers: Iterable[Reducer], cores: int
) -> dict[str, Summaries]:
    """Each reducer's summary of each bank, and last of the pool. Empty if there is no obligor."""
    wanted = list(dict.fromkeys(reducers))

    def merged(parts: Sequence[list[Any]]) -> list[Any]:
        return [reducer.merge(own) for reducer, *own in zip(wanted, *parts, strict=True)]

    def task(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        banks: dict[str, list[Any]] = {}
        for rows in _gathered(batches):
            for bank, own in rows.sort_values("obligor_id").groupby("bank_id"):
                found = [reducer.reduce(own) for reducer in wanted]
                banks[bank] = merged([banks[bank], found]) if bank in banks else found
        for bank, found in banks.items():
            yield pd.DataFrame({"bank_id": [bank], "summaries": [pickle.dumps(found)]})

    tasks = min(cores, _MOST_TASKS)
    parts = defaultdict(list)
    # The same obligors meet in the same order each time, so that even the rounding repeats.
    spread = obligors.repartition(tasks, "obligor_id")
    reduced = spread.mapInPandas(task, "bank_id string, summaries binary")  # type: ignore[arg-type]
    for bank, summaries in sorted(reduced.collect()):
        parts[bank].append(pickle.loads(summaries))
    books = {bank: merged(parts[bank]) for bank in sorted(parts)}
    if books:
        books[POOLED] = merged(list(books.values()))
    return {bank: dict(zip(wanted, found, strict=True)) for bank, found in books.items()}


def _gathered(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Arrow's batches, joined into fewer and larger ones."""
    held: list[pd.DataFrame] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= _ROWS_AT_ONCE:
            yield pd.concat(held, ignore_index=True)
            held = []
    if held:
        yield pd.concat(held, ignore_index=True)
