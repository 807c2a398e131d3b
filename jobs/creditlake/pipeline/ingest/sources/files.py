"""What a file's head tells: its form, its header, and how its reading can be shared out."""

from __future__ import annotations

import gzip
import hashlib
import io
import itertools
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Literal

import pyarrow as pa
import pyarrow.parquet as pq

from creditlake.engines.file_systems import Entry
from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.sources.delimited import DELIMITERS, Batch, records
from creditlake.pipeline.ingest.sources.encodings import Unreadable, line_blocks, marked_encoding
from creditlake.pipeline.ingest.sources.entries import DeltaFile, Unstaged
from creditlake.pipeline.ingest.sources.folders import Storage
from creditlake.pipeline.ingest.sources.headers import Layout, best_header, check_titles, lay_out
from creditlake.pipeline.ingest.sources.json_records import read_json
from creditlake.pipeline.ingest.sources.workbooks import read_workbook, too_large
from creditlake.pipeline.ingest.terms import Terms

_SNIFFED_BYTES = 2 * limits.MAX_LINE_BYTES
_GZIP_RATIO = 6
_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"%PDF": "a PDF",
    b"Obj\x01": "an Avro file",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "a SAS data set",
}


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    encoding: str | None
    header_lines: int
    is_gzipped: bool
    can_split: bool


@dataclass(frozen=True, eq=False)
class SentFile:
    terms: Terms
    entry: Entry
    name: str
    form: Literal["text", "parquet", "workbook", "json", "wide"]
    layout: Layout
    weight: int
    """About the bytes that its rows take as text."""

    dialect: Dialect | None = None
    row_groups: tuple[int, ...] = ()
    cells: Batch | None = None
    digest: str | None = None
    is_remote: bool = False
    """Whether only Spark can fetch it for a task."""

    types: tuple[pa.DataType, ...] = ()
    """Those of a Parquet file's columns."""

    implied: tuple[str | None, ...] = ()
    """The values of the last headers, which a Delta table has and this file of it has not."""

    version: str | None = None
    is_staged: bool = False


def small_digest(storage: Storage, entry: Entry) -> str | None:
    if entry.size > limits.HEAD_BYTES:
        return None
    return hashlib.sha256(storage.read(entry, 0, entry.size)).hexdigest()


@contextmanager
def refusing(file: str, terms: Terms) -> Iterator[None]:
    """Turn what a damaged file raises into its refusal."""
    try:
        yield
    except Unreadable as fault:
        raise FileRefusedError(f"{file} {fault}".replace("{where}", terms.where)) from fault
    except (OSError, EOFError, zlib.error, pa.ArrowException) as fault:
        raise FileRefusedError(
            f"{file} cannot be read, and may be damaged or cut short: {str(fault)[:300]}. Have it "
            "sent again."
        ) from fault


def open_entry(storage: Storage, entry: Entry, name: str, terms: Terms) -> list[SentFile]:
    if not isinstance(entry, Unstaged):
        return [open_file(storage, entry, name, terms)]
    # The parts go by the name and the stamp of what they were made from.
    parts = (replace(part, stamp=entry.stamp) for part in storage.stage(entry))
    files = (open_file(storage, part, name, terms) for part in parts)
    return [replace(file, digest=None, version=entry.version, is_staged=True) for file in files]


def open_file(storage: Storage, entry: Entry, name: str, terms: Terms) -> SentFile:
    """The form is told from the first bytes, whatever the extension says."""
    if entry.size == 0:
        raise FileRefusedError(f"{name} is empty, as a failed export leaves it. Send it again.")
    is_small = entry.size <= limits.HEAD_BYTES
    head = storage.read(entry, 0, entry.size if is_small else min(entry.size, _SNIFFED_BYTES))
    for start, form in _OTHER_FORMS.items():
        if head.startswith(start):
            raise FileRefusedError(f"{name} is {form}. Send CSV, gzipped CSV, Parquet or .xlsx.")
    with refusing(name, terms):
        if head.startswith(b"PK\x03\x04"):
            file = _open_workbook(storage, entry, name, terms)
        elif head.startswith(b"PAR1"):
            file = _open_parquet(storage, entry, name, terms)
        elif terms.settings.records or re.search(r"\.(json|jsonl|ndjson)$", name, re.IGNORECASE):
            file = _open_json(storage, entry, name, terms)
        else:
            file = _open_text(head, entry, name, terms)
    digest = hashlib.sha256(head).hexdigest() if is_small else None
    is_remote = file.cells is None and storage.is_behind_hadoop(entry)
    file = replace(file, digest=digest, is_remote=is_remote)
    if file.is_remote and entry.size > limits.MAX_REMOTE_BYTES:
        raise FileRefusedError(
            f"{name} is larger than {limits.MAX_REMOTE_BYTES // limits.MB:,} MB, the limit for one "
            "file that Hadoop reads. Send it as a folder of parts, or gzipped."
        )
    return file


def _open_workbook(storage: Storage, entry: Entry, name: str, terms: Terms) -> SentFile:
    if entry.size > limits.MAX_WORKBOOK_BYTES:
        raise too_large(name, f"{limits.MAX_WORKBOOK_BYTES // limits.MB} MB")
    layout, cells = read_workbook(storage.read(entry, 0, entry.size), terms, name)
    weight = len(cells.lines) * limits.BYTES_PER_ROW
    return SentFile(terms, entry, name, "workbook", layout, weight, cells=cells)


def _open_json(storage: Storage, entry: Entry, name: str, terms: Terms) -> SentFile:
    if entry.size > limits.MAX_JSON_BYTES:
        raise FileRefusedError(
            f"{name} is larger than {limits.MAX_JSON_BYTES // limits.MB} MB, the limit for JSON. "
            "Send it as Parquet."
        )
    layout, cells = read_json(storage.read(entry, 0, entry.size), terms, name)
    weight = len(cells.lines) * limits.BYTES_PER_ROW
    return SentFile(terms, entry, name, "json", layout, weight, cells=cells)


def _open_parquet(storage: Storage, entry: Entry, name: str, terms: Terms) -> SentFile:
    tail = storage.read(entry, max(entry.size - 8, 0), 8)
    length = int.from_bytes(tail[:4], "little") + 8
    if not tail.endswith(b"PAR1") or length > entry.size:
        raise EOFError("it has no Parquet footer")
    footer = pq.read_metadata(pa.BufferReader(storage.read(entry, entry.size - length, length)))
    schema, implied, version = footer.schema.to_arrow_schema(), {}, None
    if isinstance(entry, DeltaFile):  # which may be older than a column, too
        values, version = dict(entry.partition), entry.version
        implied = {name: values.get(name) for name in entry.columns if name not in schema.names}
    layout = lay_out([*schema.names, *implied], terms, name)
    groups = tuple(footer.row_group(n).num_rows for n in range(footer.num_row_groups))
    weight = max(footer.num_rows * limits.BYTES_PER_ROW, entry.size)
    file = SentFile(terms, entry, name, "parquet", layout, weight, row_groups=groups)
    return replace(file, types=(*schema.types,), implied=(*implied.values(),), version=version)


def chunks(stream: IO[bytes] | gzip.GzipFile, count: int | None = None) -> Iterator[bytes]:
    """The stream's next `count` bytes, or all."""
    while chunk := stream.read(min(limits.BLOCK_BYTES, count if count is not None else 2**62)):
        count = None if count is None else count - len(chunk)
        yield chunk


def _open_text(head: bytes, entry: Entry, name: str, terms: Terms) -> SentFile:
    settings, weight, is_whole = terms.settings, entry.size, len(head) == entry.size
    if is_gzipped := head.startswith(b"\x1f\x8b"):
        head, is_whole = _unpacked(head, is_whole)
        weight = len(head) if is_whole else max(entry.size * _GZIP_RATIO, limits.HEAD_BYTES + 1)
    encoding = marked_encoding(head) or settings.encoding
    text = _top_lines(head, encoding, is_whole)
    if not text.strip():
        raise FileRefusedError(f"{name} holds only blank lines. Send it again.")
    readings = []
    for delimiter in settings.delimiter or DELIMITERS:
        top = list(
            itertools.islice(records(text, delimiter, None, True), limits.MAX_TITLE_ROWS + 1)
        )
        rows = [record.fields for record in top]
        score, place = best_header(rows, terms)
        fit = len(rows[place])
        if settings.header:
            score, fit, place = 0, sum(len(row) == len(settings.header) for row in rows), -1
        readings.append(((score, fit), delimiter, top, place))
    _, delimiter, top, place = max(readings, key=lambda reading: reading[0])
    layout = lay_out(settings.header or top[place].fields, terms, name)
    check_titles([record.fields for record in top[: max(place, 0)]], layout, name)
    header_lines = top[place].line + top[place].line_count if place >= 0 else 0
    can_split = not is_gzipped and b"\n" in head and "\n".encode(encoding or "ascii") == b"\n"
    dialect = Dialect(delimiter, encoding, header_lines, is_gzipped, can_split)
    return SentFile(terms, entry, name, "text", layout, weight, dialect)


def _unpacked(head: bytes, is_whole: bool) -> tuple[bytes, bool]:
    """As much of a gzipped file as the driver may hold, and whether that is all."""
    unpacked, most = bytearray(), max(limits.HEAD_BYTES, _SNIFFED_BYTES)
    stream = gzip.GzipFile(fileobj=io.BytesIO(head))
    try:
        while len(unpacked) <= most and (chunk := stream.read1(limits.MB)):
            unpacked += chunk
    except EOFError:
        if is_whole:
            raise
    return bytes(unpacked), is_whole and len(unpacked) <= most


def _top_lines(head: bytes, encoding: str | None, is_whole: bool) -> str:
    """Enough lines to hold any title rows and the header."""
    step, lines = 65_536, b""

    def parts() -> Iterator[bytes]:
        yield from (head[start : start + step] for start in range(0, len(head), step))
        if not is_whole:
            raise EOFError  # the last line and the last letter may be cut

    try:
        for block in line_blocks(parts(), encoding, set()):
            lines += block
            if lines.count(b"\n") > 2 * limits.MAX_TITLE_ROWS:
                break
    except EOFError:
        pass
    return lines.decode()
