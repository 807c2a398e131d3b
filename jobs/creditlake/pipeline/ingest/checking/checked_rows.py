"""The rows of examined pieces: the accepted ones for their table, the others for quarantine."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from creditlake.pipeline.ingest.checking.executors import rows_of
from creditlake.pipeline.ingest.parsing.pieces import Mask, Piece, PieceReader, origins
from creditlake.pipeline.ingest.sources.entries import SOURCE_FILE, SOURCE_LINE

if TYPE_CHECKING:
    from creditlake.lake.access import Rows
    from creditlake.lake.task_rows import TaskRows
    from creditlake.pipeline.ingest.checking.delivery import Load
    from creditlake.pipeline.ingest.settings import Settings
    from creditlake.runtime.run import Run

_HELD = pa.schema(
    {
        "bank_id": pa.string(),
        "table_name": pa.string(),
        "source_file": pa.string(),
        "source_line": pa.int64(),
        "reason": pa.string(),
        "facility_id": pa.string(),
        "loan_id": pa.string(),
        "row": pa.string(),
        "month": pa.date32(),
    }
)


def accepted_rows(
    run: Run[Settings], loads: Sequence[Load], with_held: bool = False, traced: bool = False
) -> TaskRows:
    """The rows of one table, for any number of banks."""
    pieces = [piece for load in loads for piece in load.tallies]
    declared = loads[0].terms.input.table.arrow_schema()
    sent = dict.fromkeys(name for piece in pieces for name in piece.file.layout.names)
    drivers = [(name, pa.string()) for name in sent if name not in declared.names]
    schema = pa.schema([*((field.name, field.type) for field in declared), *drivers])
    if traced:
        schema = pa.schema([*schema, (SOURCE_FILE, pa.string()), (SOURCE_LINE, pa.int64())])

    def produce(_: int, piece: Piece, content: bytes | None) -> Iterator[pa.Table]:
        count, bank = 0, piece.file.terms.bank
        for rows, held in _with_held(piece, content):
            if traced:
                file, line = origins(rows, piece)
                rows = pa.table(
                    {n: rows[n] for n in rows.column_names} | {SOURCE_FILE: file, SOURCE_LINE: line}
                )
            rows = rows.select([name for name in schema.names if name in rows.column_names])
            count += len(rows) - int(np.count_nonzero(held))
            if held.any() and not with_held:
                rows = rows.filter(~held)
            columns = dict(zip(rows.column_names, rows.columns, strict=True))
            columns["bank_id"] = pa.repeat(bank, len(rows))
            nothing = pa.nulls(len(rows), pa.string())
            yield pa.table([columns.get(name, nothing) for name in schema.names], schema=schema)
        if count != piece.rows_accepted:
            raise RuntimeError(f"{piece.file.name} changed while it was being read. Run again.")

    return rows_of(run, pieces, produce, schema)


def _with_held(piece: Piece, content: bytes | None) -> Iterator[tuple[pa.Table, Mask]]:
    reader = PieceReader(piece, content)
    if piece.is_sound:
        return ((rows, np.zeros(len(rows), np.bool_)) for _, rows in reader.typed())
    return ((checked.rows, checked.held) for checked in reader)


def held_rows(run: Run[Settings], loads: Sequence[Load]) -> list[Rows]:
    """The bad rows of any tables: those that came with the tallies, and those too many for that."""
    tallies = [item for load in loads for item in load.tallies.items()]
    few = [_placed(rows, piece) for piece, tally in tallies for rows in tally.held_rows or ()]
    many = [piece for piece, tally in tallies if tally.held_rows is None]

    def produce(_: int, piece: Piece, content: bytes | None) -> Iterator[pa.Table]:
        for checked in PieceReader(piece, content):
            if checked.held.any():
                yield _placed(checked.held_rows(piece.file), piece)

    parts: list[Rows] = [pa.concat_tables(few).to_pandas(types_mapper=pd.ArrowDtype)] if few else []
    return [*parts, rows_of(run, many, produce, _HELD).frame()] if many else parts


def _placed(rows: pa.Table, piece: Piece) -> pa.Table:
    terms, months = piece.file.terms, rows["month"]
    if piece.file_months:
        # A row with a wrong date is made good when the last month of its file is sent again.
        is_sent = pc.is_in(months, pa.array(piece.file_months, pa.date32()))
        months = pc.if_else(is_sent, months, piece.file_months[-1])
    about = [pa.repeat(text, len(rows)) for text in (terms.bank, terms.name)]
    own = rows.select(["reason", "facility_id", "loan_id", "row"]).columns
    return pa.table([*about, *origins(rows, piece), *own, months], schema=_HELD)
