"""An Excel workbook's sheet as columns of text. It is read whole, on the driver."""

from __future__ import annotations

import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.sources.delimited import Batch
from creditlake.pipeline.ingest.sources.headers import Layout, best_header, check_titles, lay_out
from creditlake.pipeline.ingest.terms import Terms

_UNCALCULATED = re.compile(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>")
_CELL = re.compile(rb'<c [^>]*?r="(\w+)"[^>]*>')


def read_workbook(content: bytes, terms: Terms, file: str) -> tuple[Layout, Batch]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            _check_size(archive, file)
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl drops
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet, layout, skip = _find_sheet(book, terms, file)
            _check_calculated(archive, sheet, file)
            return layout, _cells(sheet, layout, skip, terms, file)
    except FileRefusedError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise FileRefusedError(
            f"{file} is a zip archive but no sound .xlsx workbook ({error}). Save it again as "
            ".xlsx, or unpack it."
        ) from error


def _check_size(archive: zipfile.ZipFile, file: str) -> None:
    if sum(part.file_size for part in archive.infolist()) > limits.MAX_WORKBOOK_UNZIPPED_BYTES:
        raise too_large(file, f"{limits.MAX_WORKBOOK_UNZIPPED_BYTES // limits.MB:,} MB unpacked")


def too_large(file: str, limit: str) -> FileRefusedError:
    return FileRefusedError(f"{file} is past the limit for a workbook, {limit}. Send it as CSV.")


def _find_sheet(book: Any, terms: Terms, file: str) -> tuple[Any, Layout, int]:
    """The one sheet that has the table's header, and the rows up to and including it."""
    named = terms.settings.sheet
    sheets = [s for s in book.worksheets if named is None or s.title.lower() == named.lower()]
    if not sheets:
        raise FileRefusedError(
            f"{file} has no sheet '{named}', only {', '.join(book.sheetnames)}. Correct "
            f"{terms.where}.sheet."
        )
    found, faults = [], []
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state them wrongly, which would drop rows
        top = itertools.islice(sheet.iter_rows(), limits.MAX_TITLE_ROWS + 1)
        rows = [[_text(cell, False) or "" for cell in row] for row in top] or [[]]
        score, place = (0, -1) if terms.settings.header else best_header(rows, terms)
        try:
            layout = lay_out(terms.settings.header or rows[place], terms, file)
            check_titles(rows[: max(place, 0)], layout, file)
            found.append((sheet, layout, place + 1))
        except FileRefusedError as fault:
            faults.append((score, fault))
    if not found:
        raise max(faults, key=lambda fault: fault[0])[1]
    if len(found) > 1:
        titles = " and ".join(repr(sheet.title) for sheet, _, _ in found)
        raise FileRefusedError(
            f"{file}: the sheets {titles} all fit {terms.name}. Name one in {terms.where}.sheet, "
            "or send each as a file of its own."
        )
    return found[0]


def _check_calculated(archive: zipfile.ZipFile, sheet: Any, file: str) -> None:
    """A program can write a formula without its value, which would be read as blank."""
    with archive.open(sheet._worksheet_path) as part:
        text = b""
        while chunk := part.read(limits.BLOCK_BYTES):
            text = text[-10_000:] + chunk
            for found in _UNCALCULATED.finditer(text):
                cell = _CELL.match(text, max(text.rfind(b"<c ", 0, found.start()), 0))
                if cell and b't="str"' not in cell[0]:  # else its value is the empty text
                    raise FileRefusedError(
                        f"{file}: the formula in {cell[1].decode()} was never calculated. Open "
                        "the workbook in a spreadsheet program and save it."
                    )


def _cells(sheet: Any, layout: Layout, skip: int, terms: Terms, file: str) -> Batch:
    types = {column.name: column.type for column in terms.input.table.columns}
    texts = {
        place
        for name, place in layout.sources.items()
        if types.get(name, "double") not in ("double", "long") or terms.column(name).text
    }
    width, parts, lines = len(layout.headers), [], []

    def filled() -> Iterator[list[str | None]]:
        for line, row in enumerate(sheet.iter_rows(min_row=skip + 1), skip + 1):
            if line * width > limits.MAX_WORKBOOK_CELLS:
                raise too_large(file, f"{limits.MAX_WORKBOOK_CELLS:,} cells")
            values = [_text(cell, place not in texts) for place, cell in enumerate(row[:width])]
            if any(values):
                lines.append(line)
                yield values + [None] * (width - len(values))

    rows = filled()
    while some := list(itertools.islice(rows, 10_000)):
        parts.append([pa.array(column, pa.string()) for column in zip(*some, strict=True)])
    columns = [
        pa.chunked_array([part[place] for part in parts], pa.string()).combine_chunks()
        for place in range(width)
    ]
    return Batch(columns, np.array(lines, dtype=np.int64), pa.nulls(len(lines), pa.string()))


def _text(cell: Any, is_quantity: bool) -> str | None:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or None
    if isinstance(value, dt.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).lower()
    shown_as = cell.number_format or ""
    is_percent = is_quantity and shown_as.endswith("%") and not shown_as.endswith("\\%")
    if value == int(value) and abs(value) < 1e15 and not is_percent:
        padded = not is_quantity and re.fullmatch("0+", shown_as)
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    if abs(value) >= 1e15:  # Excel keeps 15 digits, so an identifier this long is damaged
        return f"{value:.14E}"
    if not is_quantity:
        return repr(value)
    # Without a decimal mark, since the cell is a number whichever mark text cells use.
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    power = f"e{int(exponent) + 2:+}%" if is_percent else f"e{exponent}"
    return f"{'-' * sign}{''.join(map(str, digits))}{power}"
