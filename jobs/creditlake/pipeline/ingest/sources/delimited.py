"""Delimited text as columns of text, each row with its line.

Arrow splits a regular block. One with a ragged or broken line is split record by record.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from creditlake.pipeline.ingest import limits

DELIMITERS = ",;\t|"


class SplitInsideQuotes(Exception):
    """A piece of a file ends in the middle of a record, so the file must be read as one."""


@dataclass(frozen=True)
class Batch:
    """Rows as sent, by the position of their columns."""

    columns: Sequence[pa.Array]
    lines: NDArray[np.int64]
    malformed: pa.Array
    """The text of each row that did not split properly; null for the others."""

    def part(self, start: int, end: int | None = None) -> Batch:
        some = slice(start, end)
        return Batch([c[some] for c in self.columns], self.lines[some], self.malformed[some])


@dataclass(frozen=True)
class Record:
    fields: list[str]
    line: int
    line_count: int
    text: str
    is_closed: bool


class Splitter:
    """Splits the blocks of one piece of a file, and counts its lines."""

    def __init__(self, delimiter: str, width: int) -> None:
        self._delimiter = delimiter
        self._width = width
        self._unfinished = b""
        self.lines = 0

    def batches(self, blocks: Iterable[bytes], skip: int, ends_file: bool) -> Iterator[Batch]:
        for block in blocks:
            while self.lines < skip and block:
                block = block[block.index(b"\n") + 1 :]
                self.lines += 1
            if block:
                block, self._unfinished = self._unfinished + block, b""
                yield self._regular(block) or self._irregular(block, is_last=False)
        if self._unfinished:
            if not ends_file:
                raise SplitInsideQuotes
            yield self._irregular(self._unfinished, is_last=True)

    def _regular(self, block: bytes) -> Batch | None:
        if b'"' in block and _has_odd_quoting(self._delimiter, block):
            return None
        first = block[: block.index(b"\n")]
        sent_width = len(_fields(first.decode() + "\n", 0, self._delimiter)[0])
        names = [str(place) for place in range(max(sent_width, self._width))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(block) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        count = table.num_rows
        columns = [column.combine_chunks() for column in table.columns]
        if any(column.null_count < count for column in columns[self._width :]):
            return None
        lines = np.arange(self.lines + 1, self.lines + count + 1, dtype=np.int64)
        self.lines += count
        return Batch(columns[: self._width], lines, pa.nulls(count, pa.string()))

    def _irregular(self, block: bytes, is_last: bool) -> Batch:
        text, width = block.decode(), self._width
        rows, lines, malformed, used, count = [], [], [], 0, 0
        for record in records(text, self._delimiter, width, is_last):
            fields = record.fields
            used, count = used + len(record.text) + 1, count + record.line_count
            fits = len(fields) >= width and not "".join(fields[width:]).strip()
            if record.text.strip(f" \t\0\x1a{self._delimiter}"):
                rows.append(fields if len(fields) == width else (fields + [""] * width)[:width])
                lines.append(self.lines + record.line + 1)
                malformed.append(None if fits and record.is_closed else record.text)
        self.lines += count
        self._unfinished = text[used:].encode()
        columns = [pa.array([row[n] or None for row in rows], pa.string()) for n in range(width)]
        return Batch(columns, np.array(lines, dtype=np.int64), pa.array(malformed, pa.string()))


def _has_odd_quoting(delimiter: str, block: bytes) -> bool:
    """Whether a quoted field is padded, spans lines, or goes on as in "12"3, which Arrow joins."""
    gap = re.escape(delimiter) if delimiter != "\t" else r"\t"
    field = rf'("([^"\n]|"")*"|[^" {gap}\n][^{gap}\n]*| +([^" {gap}\n][^{gap}\n]*)?|)'
    whole = pa.array([block], pa.binary())
    return not pc.match_substring_regex(whole, rf"^({field}[{gap}\n])*$")[0].as_py()


def records(text: str, delimiter: str, width: int | None, is_last: bool) -> Iterator[Record]:
    """The records of `text`, which ends a line. Unless it `is_last`, one still open is left."""
    start = line = 0
    while start < len(text):
        end = text.index("\n", start)
        if text.find('"', start, end) < 0:
            yield Record(text[start:end].split(delimiter), line, 1, text[start:end], True)
            start, line = end + 1, line + 1
            continue
        fields, stop, is_closed, is_cut = _fields(text, start, delimiter)
        if is_cut and not is_last and len(text) - start <= limits.MAX_LINE_BYTES:
            return
        if stop > end and not _is_one_record(text[start:stop], fields, delimiter, width):
            fields, stop, is_closed = _fields(text[start : end + 1], 0, delimiter)[0], end, False
        count = text.count("\n", start, stop) + 1
        yield Record(fields, line, count, text[start:stop], is_closed)
        start, line = stop + 1, line + count


def _is_one_record(text: str, fields: list[str], delimiter: str, width: int | None) -> bool:
    """Two stray quotes must not swallow the rows between them."""
    if width is None:
        return True
    full_lines = sum(line.count(delimiter) >= width - 1 for line in text.split("\n"))
    return len(fields) >= width and full_lines < 2 and len(text) <= limits.MAX_LINE_BYTES


@cache
def _patterns(delimiter: str) -> tuple[re.Pattern[str], ...]:
    gap = re.escape(delimiter)
    inside = r'(?:[^"]++|"")*+'
    return (
        re.compile(rf' *"({inside})" *(?=[{gap}\n])'),
        re.compile(r' *"((?:[^"\\\n]++|\\.)*+)"' + rf"(?=[{gap}\n])"),  # as Spark writes quotes
        re.compile(rf' *"{inside}\Z'),
        re.compile(rf"[^{gap}\n]*"),
    )


def _fields(text: str, start: int, delimiter: str) -> tuple[list[str], int, bool, bool]:
    """One record's fields and end, whether its quotes close, and whether the text ends first."""
    quoted, backslashed, cut, bare = _patterns(delimiter)
    fields, is_closed, is_cut = [], True, False
    while True:
        if found := quoted.match(text, start):
            fields.append(found[1].replace('""', '"'))
        elif found := backslashed.match(text, start):
            is_cut = is_cut or cut.match(text, start) is not None
            fields.append(re.sub(r'\\(["\\])', r"\1", found[1]))
        else:
            is_cut = is_cut or cut.match(text, start) is not None
            found = bare.match(text, start)
            assert found is not None
            fields.append(found[0])
            if found[0].lstrip(" ").startswith('"') and found[0].count('"') % 2:
                is_closed = False
        if text[found.end()] == "\n":
            return fields, found.end(), is_closed, is_cut
        start = found.end() + 1
