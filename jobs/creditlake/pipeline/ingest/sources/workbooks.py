"""An Excel workbook's sheet as columns of text. It is read whole, on the driver."""

from __future__ import annotations

import io
import itertools
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.sources.cell_values import cell_text, numbered_day
from creditlake.pipeline.ingest.sources.delimited import Batch
from creditlake.pipeline.ingest.sources.headers import Layout, best_header, check_titles, lay_out
from creditlake.pipeline.ingest.terms import Terms

if TYPE_CHECKING:
    from creditlake.pipeline.ingest.sources.sheet_structure import Area, Structure

_STRICT = b"purl.oclc.org/ooxml/officeDocument"


def read_workbook(content: bytes, terms: Terms, file: str) -> tuple[Layout, Batch]:
    from openpyxl.reader.excel import ExcelReader

    from creditlake.pipeline.ingest.sources.sheet_structure import structure_of

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            _check_size(archive, file)
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl drops
            if _STRICT in archive.read("_rels/.rels"):
                raise FileRefusedError(
                    f"{file} is a Strict Open XML spreadsheet. Save it as an Excel workbook."
                )
            reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
            reader.read()
            sheet, layout, skip = _find_sheet(reader.wb, terms, file)
            paths = reader.parser.workbook_part_name, sheet._worksheet_path
            structure = structure_of(archive, *paths, skip + 1)
            _check_sound(structure, layout, file)
            cells = _Cells(sheet, structure, layout, skip, terms)
            batch = cells.read(file)
            return replace(layout, remarks=tuple(f"{file}: {r}" for r in cells.remarks())), batch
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
        rows = [[cell_text(cell, False) or "" for cell in row] for row in top] or [[]]
        score, place = (0, -1) if terms.settings.header else best_header(rows, terms)
        try:
            layout = lay_out(terms.settings.header or rows[place], terms, file)
            check_titles(rows[: max(place, 0)], layout, file)
            found.append((sheet, layout, place + 1))
        except FileRefusedError as fault:
            faults.append((score, fault))
    if not found:
        raise max(faults, key=lambda fault: fault[0])[1]
    shown = [one for one in found if named or one[0].sheet_state == "visible"]
    if not shown:
        raise FileRefusedError(
            f"{file}: only the hidden sheet {found[0][0].title!r} fits {terms.name}, and it may be "
            f"an old copy. To read it, name it in {terms.where}.sheet."
        )
    if len(shown) > 1:
        titles = " and ".join(repr(sheet.title) for sheet, _, _ in shown)
        raise FileRefusedError(
            f"{file}: the sheets {titles} all fit {terms.name}. Name one in {terms.where}.sheet, "
            "or send each as a file of its own."
        )
    return shown[0]


def _check_sound(structure: Structure, layout: Layout, file: str) -> None:
    remedy = "Open the workbook in a spreadsheet program, recalculate it and save it."
    for area in structure.uncalculated:
        if _is_read(area, layout):
            raise FileRefusedError(f"{file}: the formula in {area} was never calculated. {remedy}")
    if structure.misplaced:
        raise FileRefusedError(
            f"{file}: the cell {structure.misplaced} is stored twice or out of order. {remedy}"
        )


def _is_read(area: Area, layout: Layout) -> bool:
    return any(area.left <= place <= area.right for place in layout.sources.values())


class _Cells:
    """The rows under the header, as a person who looks at the sheet would take them."""

    def __init__(
        self, sheet: Any, structure: Structure, layout: Layout, skip: int, terms: Terms
    ) -> None:
        types = {column.name: column.type for column in terms.input.table.columns}
        self._sheet, self._skip, self._width = sheet, skip, len(layout.headers)
        self._epoch, self._hidden = sheet.parent.epoch, structure.hidden_rows
        places = layout.sources.items()
        self._days = {
            place
            for name, place in places
            if types.get(name, "date") == "date" and terms.column(name).date_format == "excel"
        }
        self._texts = self._days | {
            place
            for name, place in places
            if types.get(name, "double") not in ("double", "long") or terms.column(name).text
        }
        self._merged, self._totals = (
            [area for area in areas if area.top > skip and _is_read(area, layout)]
            for areas in (structure.merged, structure.totals)
        )
        self._lines: list[int] = []
        self._filled: dict[Area, None] = {}

    def read(self, file: str) -> Batch:
        rows, parts = self._rows(file), []
        while some := list(itertools.islice(rows, 10_000)):
            parts.append([pa.array(column, pa.string()) for column in zip(*some, strict=True)])
        columns = [
            pa.chunked_array([part[place] for part in parts], pa.string()).combine_chunks()
            for place in range(self._width)
        ]
        lines = np.array(self._lines, dtype=np.int64)
        return Batch(columns, lines, pa.nulls(len(lines), pa.string()))

    def remarks(self) -> Iterator[str]:
        """What was done that the sender may not expect."""
        across = [area for area in self._merged if area.right > area.left]
        hidden = sorted(self._hidden.intersection(self._lines))
        totals = sorted({area.top for area in self._totals})
        for text, places in (
            ("each row takes the one value of the merged cells", self._filled),
            ("only the first column takes the value of the merged cells", across),
            ("rows that are hidden or filtered out are read too, namely", hidden),
            ("rows of totals are left out, namely", totals),
        ):
            if places:
                more = f" and {len(places) - 5:,} more" if len(places) > 5 else ""
                yield f"{text} {', '.join(map(str, itertools.islice(places, 5)))}{more}."

    def _rows(self, file: str) -> Iterator[list[str | None]]:
        width, totals = self._width, {area.top for area in self._totals}
        beginning = defaultdict(list)
        for area in (area for area in self._merged if area.left < width):
            beginning[area.top].append(area)
        running: dict[Area, str | None] = {}
        for line, row in enumerate(self._sheet.iter_rows(min_row=self._skip + 1), self._skip + 1):
            if line * width > limits.MAX_WORKBOOK_CELLS:
                raise too_large(file, f"{limits.MAX_WORKBOOK_CELLS:,} cells")
            values = [cell_text(c, place not in self._texts) for place, c in enumerate(row[:width])]
            values += [None] * (width - len(values))
            for place in self._days if self._epoch.year == 1904 else ():
                values[place] = numbered_day(values[place], self._epoch)
            running = {area: value for area, value in running.items() if line <= area.bottom}
            running |= {area: values[area.left] for area in beginning.get(line, ())}
            for area in running:  # some programs keep old values under the one that shows
                for place in range(area.left + (line == area.top), min(area.right + 1, width)):
                    values[place] = None
            # A row with nothing of its own only makes the one above taller.
            if any(values) and line not in totals:
                for area, value in running.items():
                    if line > area.top and value is not None:
                        values[area.left], self._filled[area] = value, None
                self._lines.append(line)
                yield values
