"""Sharing pieces out among tasks, and bringing their keys together."""

from __future__ import annotations

import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from creditlake.lake.declarations import Table
from creditlake.lake.task_rows import TaskRows, gathered
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.checking.keys import Keys, Matches, StoredDays, match
from creditlake.pipeline.ingest.checking.tally import Tally, scan
from creditlake.pipeline.ingest.parsing.pieces import Piece

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from creditlake.pipeline.ingest.settings import Settings
    from creditlake.runtime.run import Run

Produce = Callable[[int, Piece, bytes | None], Iterator[pa.Table]]
"""From a piece's number, the piece, and its file's bytes if Spark had to fetch them."""

_MESSAGES = pa.schema({"bucket": pa.int32(), "message": pa.binary()})
_FILE_WEIGHT = limits.MB // 4
_MAX_BUCKETS = 32_000
_BUCKETS_A_CORE = 4
_TALLIES = -1


@dataclass(frozen=True)
class StoredKeys:
    """A column of the lake, for some banks, that delivered rows are matched with."""

    table: Table
    column: str
    roles: Mapping[str, int]
    weight: int


def piece_weight(run: Run[Settings], total: int) -> int:
    """Small enough for every core to get as much as the others."""
    if total <= limits.HEAD_BYTES:
        return limits.HEAD_BYTES
    cores = run.cores
    return max(math.ceil(total / _task_count(total, cores)) + 1, limits.HEAD_BYTES // 2, 1)


def _task_count(weight: int, cores: int) -> int:
    return cores * max(math.ceil(weight / (cores * limits.PIECE_BYTES)), 1)


def survey(
    run: Run[Settings],
    pieces: Sequence[Piece],
    stored: Sequence[StoredKeys] | None,
    stored_days: StoredDays,
    most_held: int,
) -> tuple[list[Tally], list[Matches]]:
    """Tally the pieces of any tables and banks in one job, and match keys if `stored` is given."""
    with_keys, stored = stored is not None, stored or ()
    answers = _answers(run, pieces, stored, stored_days, most_held, with_keys)
    tallies = sorted((a for a in answers if isinstance(a, Tally)), key=lambda tally: tally.piece)
    return tallies, [answer for answer in answers if isinstance(answer, Matches)]


def _answers(
    run: Run[Settings],
    pieces: Sequence[Piece],
    stored: Sequence[StoredKeys],
    stored_days: StoredDays,
    most_held: int,
    with_keys: bool,
) -> list[Any]:
    terms_of = {(p.file.terms.bank, p.file.terms.name): p.file.terms for p in pieces}
    weight = sum(piece.weight for piece in pieces) + sum(keys.weight for keys in stored)
    # Buckets go to tasks by their hash, which shares them out evenly only if they are many.
    buckets = max(math.ceil(weight / limits.BUCKET_BYTES), run.cores * _BUCKETS_A_CORE)
    buckets = min(buckets, _MAX_BUCKETS) if weight > limits.HEAD_BYTES else 1
    tasks = run.lake.engine.tasks_for(math.ceil(buckets / _BUCKETS_A_CORE))

    def posted(found: Iterator[Tally | Keys]) -> Iterator[pa.Table]:
        for item in found:
            parts = dict(item.in_buckets(buckets)) if isinstance(item, Keys) else {_TALLIES: item}
            yield pa.table([list(parts), [*map(pickle.dumps, parts.values())]], schema=_MESSAGES)

    def from_lake(keys: StoredKeys) -> DataFrame:
        def post(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for some in gathered(batches, limits.BATCH_ROWS):
                for table in posted(_by_bank(some, keys)):
                    yield from table.to_batches()

        rows = run.lake.read(keys.table, {"bank_id": list(keys.roles)})
        return TaskRows([rows.select("bank_id", keys.column)], post, _MESSAGES).frame()

    def matched(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        waiting = defaultdict(list)
        for batch in batches:
            for bucket, packed in zip(*batch.to_pydict().values(), strict=True):
                waiting[bucket].append(packed)
        answers = waiting.pop(_TALLIES, [])
        while waiting:  # one bucket at a time, so that the others stay compressed
            keys = (pickle.loads(packed).unpacked() for packed in waiting.popitem()[1])
            answers.append(pickle.dumps(match(keys, terms_of, stored_days)))
        yield pa.record_batch([pa.array(answers, pa.binary())], ["message"])

    messages = rows_of(
        run,
        pieces,
        lambda n, p, content: posted(scan(n, p, content, most_held, with_keys)),
        _MESSAGES,
    ).frame()
    if with_keys:
        messages = reduce(lambda a, b: a.union(b), map(from_lake, stored), messages)
        messages = messages.repartition(tasks, "bucket")
        messages = messages.mapInArrow(matched, "message binary")  # type: ignore[arg-type]
    return [pickle.loads(row["message"]) for row in messages.collect()]


def _by_bank(rows: pa.Table, keys: StoredKeys) -> Iterator[Keys]:
    for bank in rows["bank_id"].unique().to_pylist():
        own = rows.filter(pc.equal(rows["bank_id"], bank)).select([keys.column])
        yield Keys(bank, keys.table.name, keys.column, keys.roles[bank], own)


def rows_of(
    run: Run[Settings], pieces: Sequence[Piece], produce: Produce, schema: pa.Schema
) -> TaskRows:
    """What `produce` makes of the pieces. A task opens its file itself, unless only Spark can."""
    spark = run.spark
    remote: defaultdict[str, list[int]] = defaultdict(list)
    local: list[int] = []
    for number, piece in enumerate(pieces):
        (remote[piece.file.entry.location] if piece.file.is_remote else local).append(number)
    weight = sum(pieces[number].weight for number in local)
    tasks = _packed(local, pieces, run.lake.engine.tasks_for(_task_count(weight, run.cores)))

    def work(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for place in range(len(batch)):
                row = batch.slice(place, 1).to_pylist()[0]
                for number in tasks[row["id"]] if "id" in row else remote[row["path"]]:
                    for table in produce(number, pieces[number], row.get("content")):
                        yield from table.to_batches()

    sources = [spark.range(0, len(tasks), 1, len(tasks))] if tasks else []
    if remote:
        # Looking up recursively, Spark lists each file once and takes no folder for a partition.
        options = {"__globPaths__": "false", "recursiveFileLookup": "true"}
        reader = spark.read.format("binaryFile").options(**options)
        sources.append(reader.load(list(remote)).select("path", "content"))
    return TaskRows(sources, work, schema)


def _packed(numbers: list[int], pieces: Sequence[Piece], count: int) -> list[list[int]]:
    """Tasks of about equal weight, each with neighbouring pieces, so that it meets few banks."""
    weights = [pieces[number].weight + _FILE_WEIGHT for number in numbers]
    total, before = sum(weights), 0
    tasks = defaultdict(list)
    for number, weight in zip(numbers, weights, strict=True):
        tasks[(before + weight // 2) * count // total].append(number)
        before += weight
    return list(tasks.values())
