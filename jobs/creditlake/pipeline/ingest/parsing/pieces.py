"""One piece of a file, read and checked row by row. This is what an executor runs."""

from __future__ import annotations

import datetime as dt
import gzip
import io
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from creditchecks import NoErrorValue, OneOf, Rule, as_mask, unreadable
from creditchecks._rules import coded_name
from creditlake.engines.file_systems import task_file_system
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.inputs import SUBJECTS
from creditlake.pipeline.ingest.parsing.dates import month_ends
from creditlake.pipeline.ingest.parsing.line_sets import LineSet
from creditlake.pipeline.ingest.parsing.margins import Margins
from creditlake.pipeline.ingest.parsing.styles import Question, Styles
from creditlake.pipeline.ingest.parsing.values import PADDING, ColumnReader, error_values
from creditlake.pipeline.ingest.settings import SentColumn
from creditlake.pipeline.ingest.sources.delimited import Batch, SplitInsideQuotes, Splitter
from creditlake.pipeline.ingest.sources.encodings import line_blocks
from creditlake.pipeline.ingest.sources.entries import SOURCE_FILE, SOURCE_LINE
from creditlake.pipeline.ingest.sources.files import SentFile, chunks, refusing

Mask = NDArray[np.bool_]


@dataclass(eq=False)
class Piece:
    """Bytes of a text file, or row groups of a Parquet file, and what is known of them so far."""

    file: SentFile
    start: int = 0
    end: int | None = None
    weight: int = 0
    decided: Mapping[Question, str] = field(default_factory=dict)
    faults: Mapping[str, LineSet] = field(default_factory=dict)
    """The lines that break each rule on keys, by its mark. Lines count from the piece's start."""

    lines_before: int = 0
    rows_accepted: int = 0
    is_sound: bool = False
    """Known to have no row for quarantine."""

    file_months: tuple[dt.date, ...] = ()


def origins(rows: pa.Table, piece: Piece) -> tuple[pa.Array, pa.Array]:
    """The file and the line of each of a piece's rows: for a query's, those of its source."""
    files, lines = pa.repeat(piece.file.name, len(rows)), pc.add(rows["_line"], piece.lines_before)
    if SOURCE_FILE not in rows.column_names:
        return files, lines
    return pc.coalesce(rows[SOURCE_FILE], files), pc.coalesce(rows[SOURCE_LINE], lines)


def pieces_of(file: SentFile, most: int) -> list[Piece]:
    """Pieces that weigh about `most` or less, where the file's form allows."""
    count = 1 if file.is_remote else math.ceil(file.weight / most)
    if file.form == "parquet":
        units = len(file.row_groups)
    else:
        units = file.entry.size if file.dialect and file.dialect.can_split else 1
    count = max(min(count, units), 1)
    starts = [units * number // count for number in range(count)]
    ends = [*starts[1:], None]
    return [Piece(file, a, b, file.weight // count) for a, b in zip(starts, ends, strict=True)]


@dataclass(frozen=True)
class Checked:
    sent: Batch
    rows: pa.Table
    failing: Mapping[Rule, Mask]
    held: Mask

    def held_rows(self, file: SentFile) -> pa.Table:
        """The rows for `quarantine`, with the month that each lacks."""
        places, source = np.flatnonzero(self.held), file.terms.input
        rules = [rule for rule in self.failing if rule.severity == "reject"]
        broken = np.column_stack([self.failing[rule][places] for rule in rules])
        kinds, kind_of = np.unique(broken, axis=0, return_inverse=True)
        reasons = ["; ".join(rules[n].reason for n in np.flatnonzero(kind)) for kind in kinds]
        headers = file.layout.headers
        names = [h if headers.count(h) == 1 else f"{h}#{n + 1}" for n, h in enumerate(headers)]
        values = zip(*(_shown(c.take(places)) for c in self.sent.columns), strict=True)
        as_sent = [
            json.dumps(dict(zip(names, v, strict=False)), ensure_ascii=False) for v in values
        ]
        rows = self.rows.take(places)
        nothing = pa.nulls(len(places), pa.string())
        return pa.table(
            {
                **{
                    name: rows[name]
                    for name in ("_line", SOURCE_FILE, SOURCE_LINE)
                    if name in rows.column_names
                },
                "reason": pa.array(reasons, pa.string()).take(kind_of.ravel()),
                **{name: rows[name] if name == source.subject else nothing for name in SUBJECTS},
                "row": pc.coalesce(
                    self.sent.malformed.take(places), pa.array(as_sent, pa.string())
                ),
                "month": month_ends(rows[source.dated_by].combine_chunks())
                if source.dated_by
                else nothing.cast(pa.date32()),
            }
        )


def _shown(values: pa.Array) -> list[str | None]:
    if pa.types.is_temporal(values.type):
        return list(values.cast(pa.string()).to_pylist())
    return [None if value is None else str(value) for value in values.to_pylist()]


class PieceReader:
    def __init__(self, piece: Piece, content: bytes | None) -> None:
        self._piece, self._file = piece, piece.file
        self._content = content
        self._faults = {mark: lines.unpack() for mark, lines in piece.faults.items()}
        self.styles = Styles(piece.decided)
        self.encodings: set[str] = set()
        self.lines = 0
        self.margins = Margins(piece.file)
        self.totals: dict[str, float] = {}

    def __iter__(self) -> Iterator[Checked]:
        with refusing(self._file.name, self._file.terms):
            yield from (self._checked(batch, rows) for batch, rows in self.typed())

    def typed(self) -> Iterator[tuple[Batch, pa.Table]]:
        """The rows as sent and as read, unchecked."""
        piece, terms, layout = self._piece, self._file.terms, self._file.layout
        types = {column.name: column.type for column in terms.input.table.columns}
        codes = {rule.column: rule.values for rule in reversed(terms.rules_of(OneOf))}
        readers = [
            ColumnReader(
                name,
                types.get(name, "driver"),
                _as_configured(terms.column(name)),
                self.styles,
                terms.currency,
                name in terms.input.money,
                codes.get(name, ()),
            )
            for name in layout.names
        ]
        with refusing(self._file.name, terms):
            batches: Iterator[Batch] = map(_without_blank_rows, self.batches())
            if self._file.form in ("text", "workbook"):
                batches = self.margins.trimmed(batches, not piece.start, piece.end is None)
            for batch in batches:
                if len(batch.lines):
                    yield batch, self._typed(batch, readers)
            self.styles.signed |= self.margins.signed
            if self.margins.totals is not None:
                stated = self._typed(self.margins.totals, readers).select(terms.input.money)
                self.totals = {k: v for k, (v,) in stated.to_pydict().items() if v is not None}

    def _open(self) -> IO[bytes]:
        if self._content is not None:
            return io.BytesIO(self._content)
        location = self._file.entry.location
        return task_file_system(location).open(location)

    def batches(self) -> Iterator[Batch]:
        """The rows as sent."""
        if (cells := self._file.cells) is not None:
            for start in range(0, len(cells.lines), limits.BATCH_ROWS):
                yield cells.part(start, start + limits.BATCH_ROWS)
            return
        with self._open() as stream:
            yield from self._text(stream) if self._file.dialect else self._parquet(stream)

    def _text(self, stream: IO[bytes]) -> Iterator[Batch]:
        piece, dialect = self._piece, self._file.dialect
        assert dialect is not None
        end = None if piece.end is None else _next_line(stream, piece.end)
        start = _next_line(stream, piece.start)
        if dialect.is_gzipped:
            parts = chunks(gzip.GzipFile(fileobj=stream))
        else:
            parts = chunks(stream, None if end is None else end - start)
        splitter = Splitter(dialect.delimiter, len(self._file.layout.headers))
        blocks = line_blocks(parts, dialect.encoding, self.encodings)
        skip = 0 if piece.start else dialect.header_lines
        yield from splitter.batches(blocks, skip, ends_file=end is None)
        if splitter.lines < skip:
            raise SplitInsideQuotes
        self.lines = splitter.lines

    def _parquet(self, stream: IO[bytes]) -> Iterator[Batch]:
        groups = range(len(self._file.row_groups))[self._piece.start : self._piece.end]
        # Spark's timestamps, read as nanoseconds, would wrap 9999-12-31 round to 1816.
        options = {"coerce_int96_timestamp_unit": "us", "metadata": pq.read_metadata(stream)}
        file = pq.ParquetFile(
            stream, read_dictionary=self._repeating(options["metadata"]), **options
        )
        size = max(limits.BATCH_ROWS * 10 // max(len(self._file.layout.headers), 10), 1)
        for batch in file.iter_batches(size, list(groups), use_threads=False) if groups else ():
            lines = np.arange(self.lines + 1, self.lines + len(batch) + 1, dtype=np.int64)
            self.lines += len(batch)
            implied = [pa.repeat(pa.scalar(v, pa.string()), len(batch)) for v in self._file.implied]
            yield Batch([*batch.columns, *implied], lines, pa.nulls(len(batch), pa.string()))

    def _repeating(self, metadata: pq.FileMetaData) -> list[int]:
        """The columns of labels that the file stores as a few values, and codes for them."""
        types, layout = self._file.types, self._file.layout
        # A batch with codes ends with its row group, and small batches cost more than codes save.
        is_fragmented = metadata.num_row_groups > 1 + 8 * metadata.num_rows // limits.BATCH_ROWS
        if metadata.num_columns != len(types) or is_fragmented:
            return []
        labels = {c.name for c in self._file.terms.input.table.columns if c.type == "string"}
        sent = {at for name, at in layout.sources.items() if name in labels and at < len(types)}
        groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
        return [
            at
            for at in sorted(sent)
            if types[at] in (pa.string(), pa.large_string())
            and all(g.column(at).total_uncompressed_size < 5 * g.num_rows + 1000 for g in groups)
        ]

    def _typed(self, batch: Batch, readers: list[ColumnReader]) -> pa.Table:
        terms, layout, count = self._file.terms, self._file.layout, len(batch.lines)
        source, nothing = terms.input, pa.nulls(count, pa.string())
        columns = {"_line": pa.array(batch.lines), unreadable(""): batch.malformed}
        for declared in list(source.table.arrow_schema())[1:]:
            columns[declared.name] = pa.nulls(count, declared.type)
            columns[unreadable(declared.name)] = nothing
        columns |= {c: nothing for rule in terms.rules for c in rule.columns if c not in columns}
        columns[errors := NoErrorValue().mark] = nothing
        is_sound = batch.malformed.is_null()
        for reader in readers:
            name = reader.name
            if name in layout.constants:
                sent = pa.repeat(pa.scalar(layout.constants[name], pa.string()), count)
            else:
                sent = batch.columns[layout.sources[name]]
            if reader.type != "string" and is_sound.false_count:  # shifted values must not vote
                sent = pc.if_else(is_sound, sent, None)
            if reader.type == "string":
                values, wrong = reader.read_labels(sent)
                columns[name] = values.dictionary_decode()
                if not (name in source.if_blank and values.null_count):
                    columns[coded_name(name)] = values
            else:
                values, wrong = reader.read(sent)
                columns[name] = values
            if reader.type != "driver":
                columns[unreadable(name)] = wrong
            is_label = reader.type in ("string", "driver")
            if is_label and (failed := error_values(values)) is not None:
                columns[errors] = pc.coalesce(columns[errors], failed)
        columns |= {name: month_ends(columns[name]) for name in source.month_end}
        columns |= {name: columns[name].fill_null(code) for name, code in source.if_blank.items()}
        for rule in terms.key_rules:
            lines = self._faults.get(rule.mark, batch.lines[:0])
            columns[rule.mark] = (
                pa.array(np.isin(batch.lines, lines, assume_unique=True))
                if len(lines)
                else pa.repeat(False, count)
            )
        return pa.table(columns | self._trace(batch))

    def _trace(self, batch: Batch) -> dict[str, pa.Array]:
        """Where a staged row came from, if it says."""
        headers, count = self._file.layout.headers, len(batch.lines)
        if not self._file.is_staged:
            return {}
        if not {SOURCE_FILE, SOURCE_LINE} <= set(headers):
            return {
                SOURCE_FILE: pa.nulls(count, pa.string()),
                SOURCE_LINE: pa.nulls(count, "int64"),
            }
        file, line = (batch.columns[headers.index(name)] for name in (SOURCE_FILE, SOURCE_LINE))
        return {SOURCE_FILE: file.cast(pa.string()), SOURCE_LINE: line.cast(pa.int64())}

    def _checked(self, batch: Batch, rows: pa.Table) -> Checked:
        failing = {rule: rule.failing(rows) for rule in self._file.terms.rules}
        held = np.zeros(rows.num_rows, dtype=np.bool_)
        for rule, mask in failing.items():
            if rule.severity == "reject":
                held |= mask
        return Checked(batch, rows, failing, held)


def _as_configured(column: SentColumn) -> SentColumn:
    """A constant is written the configuration's way, whatever the files' way is."""
    if column.value is None:
        return column
    return column.model_copy(update={"decimal": ".", "date_format": None, "empty_values": ()})


def _next_line(stream: IO[bytes], offset: int) -> int:
    """Move to the first line that starts at `offset` or later."""
    stream.seek(max(offset - 1, 0))
    if offset and len(stream.readline(limits.MAX_LINE_BYTES + 2)) > limits.MAX_LINE_BYTES + 1:
        raise SplitInsideQuotes
    return stream.tell()


def _without_blank_rows(batch: Batch) -> Batch:
    if any(pa.types.is_primitive(c.type) and not c.null_count for c in batch.columns):
        return batch
    blank = as_mask(batch.malformed.is_null())
    for column in batch.columns:
        column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        empty = column.is_null()
        if pa.types.is_string(column.type):
            empty = pc.or_kleene(empty, pc.equal(pc.utf8_trim(column, PADDING), ""))
        blank = blank & as_mask(empty)
        if not blank.any():
            return batch
    kept = pa.array(~blank)
    columns = [column.filter(kept) for column in batch.columns]
    return Batch(columns, batch.lines[~blank], batch.malformed.filter(kept))
