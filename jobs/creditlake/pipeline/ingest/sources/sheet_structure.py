"""What a sheet's XML says beside its values, and openpyxl's streaming reader does not pass on."""

from __future__ import annotations

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

_TRUE, _FALSE = ("1", "true"), ("0", "false")
_SUM = re.compile(r"SUM\(\$?([A-Z]+)\$?\d+:\$?\1\$?(\d+)\)")


@dataclass(frozen=True)
class Area:
    """Rows count from 1, and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, reference: str) -> Area:
        left, top, right, bottom = range_boundaries(reference)
        return cls(top or 1, (left or 1) - 1, bottom or 2**20, (right or 2**14) - 1)

    def __str__(self) -> str:
        first = f"{get_column_letter(self.left + 1)}{self.top}"
        last = f"{get_column_letter(self.right + 1)}{self.bottom}"
        return first if first == last else f"{first}:{last}"


@dataclass
class Structure:
    uncalculated: list[Area] = field(default_factory=list)
    """The first such formula of each column, below the row at which the scan was told to start."""

    merged: list[Area] = field(default_factory=list)
    totals: list[Area] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    misplaced: Area | None = None
    """A cell stored after one that it should precede, which a streaming reader would drop."""


def structure_of(archive: zipfile.ZipFile, book_path: str, sheet_path: str, top: int) -> Structure:
    calculation = ElementTree.fromstring(archive.read(book_path)).find("{*}calcPr")
    scan = _Scan({} if calculation is None else calculation.attrib, top)
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = scan.start, scan.end
    parser.CharacterDataHandler, parser.buffer_text = scan.characters, True
    with archive.open(sheet_path) as part:
        parser.ParseFile(part)
    return scan.found


class _Scan:
    def __init__(self, calculation: dict[str, str], top: int) -> None:
        self.found, self._top = Structure(), top
        # A program that cannot calculate leaves 0 or nothing, and asks the next reader to do it.
        self._is_asked = calculation.get("fullCalcOnLoad") in _TRUE
        self._is_stale = calculation.get("calcCompleted") in _FALSE or (
            calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in _FALSE
        )
        self._row = self._column = 0
        self._tag = self._type = ""
        self._formula: dict[str, str] | None = None
        self._texts = {"f": "", "v": ""}
        self._reported: set[tuple[int, int]] = set()

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._tag = name.rpartition(" ")[2]
        if self._tag == "c":
            reference, before = attributes.get("r"), self._column
            self._column = coordinate_to_tuple(reference)[1] if reference else before + 1
            self._type, self._formula = attributes.get("t", "n"), None
            self._expect_order(self._column > before)
        elif self._tag == "f":
            self._formula, self._texts = attributes, {"f": "", "v": ""}
        elif self._tag == "row":
            before, self._column = self._row, 0
            self._row = int(float(attributes.get("r", before + 1)))
            self._expect_order(self._row > before)
            if attributes.get("hidden") in _TRUE:
                self.found.hidden_rows.add(self._row)
        elif self._tag == "mergeCell":
            self.found.merged.append(Area.of(attributes["ref"]))

    def characters(self, text: str) -> None:
        if self._formula is not None and self._tag in self._texts:
            self._texts[self._tag] += text

    def end(self, name: str) -> None:
        self._tag = ""
        if self._formula is None or name.rpartition(" ")[2] != "c":
            return
        formula, self._formula = self._formula, None
        if self._adds_up_its_column(self._texts["f"].strip().upper()):
            self.found.totals.append(self._here())
        elif self._row >= self._top and not self._is_calculated(self._texts["v"].strip()):
            # The other cells of an array formula hold only values.
            area = Area.of(formula["ref"]) if formula.get("t") == "array" else self._here()
            if (area.left, area.right) not in self._reported:
                self._reported.add((area.left, area.right))
                self.found.uncalculated.append(area)

    def _is_calculated(self, value: str) -> bool:
        if self._is_stale or (self._is_asked and value in ("", "0")):
            return False
        return bool(value) or self._type in ("str", "inlineStr")  # of which "" is a value

    def _adds_up_its_column(self, formula: str) -> bool:
        if found := _SUM.fullmatch(formula):
            return found[1] == get_column_letter(self._column) and int(found[2]) < self._row
        # As a table's row of totals does. With other arguments, SUBTOTAL numbers the rows.
        own = rf"\$?{get_column_letter(self._column)}\$?\d+"
        return formula.startswith("SUBTOTAL(") and bool(
            re.fullmatch(rf"SUBTOTAL\(\d+, ?(\w*\[[^\[\]@#]+\]|{own}:{own})\)", formula)
        )

    def _expect_order(self, holds: bool) -> None:
        if not holds and self.found.misplaced is None:
            self.found.misplaced = self._here()

    def _here(self) -> Area:
        column = max(self._column - 1, 0)
        return Area(self._row, column, self._row, column)
