"""Estimates for each bank and segment, and for each pool of them."""

from __future__ import annotations

import pickle
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore._pieces import Rows
from creditlake.lake.declarations import POOLED, Table
from creditlake.runtime import pieces, second_process
from creditlake.runtime.run import Run
from creditlake.runtime.settings import RunSettings
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, Findings, stack

_CELL = ["bank_id", "segment"]
_LARGE_AT_ONCE = 4
_MOST_SHARED_BYTES = 2**25  # the second process is outside the engine's bound on memory

Estimator = Callable[[Cell, Rows], Findings]


def by_cell(
    run: Run[RunSettings],
    frame: DataFrame,
    order_by: Sequence[str],
    estimate: Estimator,
    split: pieces.Split | None = None,
) -> defaultdict[Table, pd.DataFrame]:
    """Run `estimate` for each bank and segment, and for each pool of them.

    It gets the cell's rows sorted by `order_by`, so that seeded draws repeat, and returns a few
    rows for any number of tables. They come to the driver with `bank_id` and `segment` added;
    those for `WARNINGS` (`code`, `message`) are issued. Cells with the very same rows, such as a
    lone bank and its pool, are estimated once, under the more specific name.

    A cell goes whole to one task. Given a `split`, a large one stays on the executors in `Pieces`,
    and `estimate` runs on the driver with their tallies.
    """
    counts = {Cell(row[0], row[1]): row[2] for row in frame.groupBy(*_CELL).count().collect()}
    members = defaultdict(list)
    for own in counts:
        for bank, segment in ((b, s) for b in (own.bank_id, POOLED) for s in (own.segment, POOLED)):
            members[Cell(bank, segment)].append(own)
    names = {cell: _narrowest(members[cell]) for cell in sorted(members, key=_in_order)}
    sizes = {cell: sum(counts[own] for own in members[cell]) for cell in names.values()}
    large = [cell for cell in sizes if split and sizes[cell] > pieces.ROWS_PER_PIECE]
    small = {cell: members[cell] for cell in sizes if cell not in large}

    each_whole = partial(_each_whole, run, frame, order_by, estimate, small)
    if not (split and large):
        return _gathered(run, names, each_whole())
    rows = split.prepared(run, frame)

    def spread(cell: Cell) -> Findings:
        work = partial(estimate, cell)
        return pieces.over_tasks(run, _of(rows, cell), sizes[cell], split, order_by, work)

    def in_turn(lane: int) -> dict[Cell, Findings]:
        return {cell: spread(cell) for cell in large[lane::_LARGE_AT_ONCE]}

    with run.meanwhile(*(partial(in_turn, lane) for lane in range(_LARGE_AT_ONCE))) as lanes:
        findings = each_whole()
    for lane in lanes:
        findings |= lane.result()
    return _gathered(run, names, findings)


def _in_order(cell: Cell) -> tuple[str, str]:
    return cell.bank_id, cell.segment


def _narrowest(members: Sequence[Cell]) -> Cell:
    banks, segments = (set(names) for names in zip(*map(_in_order, members), strict=True))
    return Cell(*(names.pop() if len(names) == 1 else POOLED for names in (banks, segments)))


def _of(rows: DataFrame, cell: Cell) -> DataFrame:
    for column, name in zip(_CELL, _in_order(cell), strict=True):
        rows = rows if name == POOLED else rows.where(F.col(column) == name)
    return rows


def _each_whole(
    run: Run[RunSettings],
    frame: DataFrame,
    order_by: Sequence[str],
    estimate: Estimator,
    members: Mapping[Cell, Sequence[Cell]],
) -> dict[Cell, Findings]:
    if not (cells := list(members)):
        return {}

    def call(key: tuple[Any, ...], group: pa.Table) -> pa.Table:
        cell = cells[key[0].as_py()]
        work = partial(_packed, estimate, cell, group.drop_columns("_cell"), order_by)
        is_small = group.nbytes <= _MOST_SHARED_BYTES
        return pa.table({"found": [second_process.ask(work, wait=False) if is_small else work()]})

    places = [vars(own) | {"_cell": n} for n, cell in enumerate(cells) for own in members[cell]]
    numbers = run.small_frame(places, "bank_id string, segment string, _cell long")
    rows = frame.join(F.broadcast(numbers), _CELL, "inner").repartition(2 * run.cores, "_cell")
    answers = rows.groupBy("_cell").applyInArrow(call, "found binary").collect()
    return dict(pickle.loads(row[0]) for row in answers)


def _packed(estimate: Estimator, cell: Cell, rows: pa.Table, order_by: Sequence[str]) -> bytes:
    return pickle.dumps((cell, dict(estimate(cell, pieces.in_order(rows, order_by)))))


def _gathered(
    run: Run[RunSettings], names: Mapping[Cell, Cell], findings: Mapping[Cell, Findings]
) -> defaultdict[Table, pd.DataFrame]:
    parts = defaultdict(list)
    for cell, narrowest in names.items():
        for table, rows in findings[narrowest].items():
            if table != WARNINGS and not rows.empty:
                parts[table].append((cell, rows))
            elif cell == narrowest:
                for row in rows.itertuples():
                    run.warn(row.code, row.message, cell.bank_id, cell.segment)
    found = defaultdict[Table, pd.DataFrame](pd.DataFrame)
    for table, own in parts.items():
        found[table] = stack([rows for _, rows in own])
        found[table][_CELL] = [_in_order(cell) for cell, rows in own for _ in range(len(rows))]
    return found
