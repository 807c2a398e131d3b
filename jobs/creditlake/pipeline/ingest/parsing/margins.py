"""The rows around a table's data: units under its header, and totals at its foot."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest.sources.delimited import Batch
from creditlake.pipeline.ingest.sources.files import SentFile

_TOTAL = re.compile(
    r"(grand |gesamt|gran )?(totals?|totale?s?|totaal|totaux|sum|summe|suma|gesamt|razem)"
    r"( general| général)?\s*:?",
    re.IGNORECASE,
)
_THOUSANDS = r"(?<![\d.,])(1[ ,.']?)?000([ ,.']?000)?s?\b"
_MULTIPLE = re.compile(
    rf"{_THOUSANDS}|%|\b(k|m|mn|mm|mio|bn|bps?|tsd|teur|[km](eur|usd|gbp|chf)|cents?|pence"
    r"|per ?cent(age)?|pct|basis points|thousands?|millions?|billions?|miles|millones)\b",
    re.IGNORECASE,
)
_OTHER_PERIOD = re.compile(r"\b(weeks?|months?|years?)\b", re.IGNORECASE)
_CURRENCY = re.compile(r"\b(AUD|BRL|CAD|CHF|CLP|CNY|CZK|DKK|EUR|GBP|INR|JPY|MXN|NOK|PLN|SEK|USD)\b")


@dataclass
class Margins:
    """Those of one piece of a file, which are taken out of its rows."""

    file: SentFile
    totals: Batch | None = None
    notes: list[str] = field(default_factory=list)
    signed: set[str] = field(default_factory=set)
    """The columns whose unit is the lake's currency."""

    def trimmed(self, batches: Iterable[Batch], has_head: bool, has_foot: bool) -> Iterator[Batch]:
        last = None
        for batch in (batch for batch in batches if len(batch.lines)):
            if last is not None:
                yield last
            elif has_head and self._is_units(row := batch.part(0, 1)):
                self._check_units(row)
                batch = batch.part(1)
                self.notes.append(f"the row of units under its header, '{_text(row)}'")
            last = batch
        if last is None or not len(last.lines):
            return
        if has_foot and self._is_totals(row := last.part(len(last.lines) - 1)):
            self.totals = Batch(row.columns, row.lines, pa.nulls(1, pa.string()))
            self.notes.append(f"the row of totals at its foot, '{_text(row)}'")
            last = last.part(0, len(last.lines) - 1)
        yield last

    def _cells(self, row: Batch) -> dict[str, str]:
        """Those that are filled, by the column that they would go to."""
        sent = ((name, row.columns[at][0].as_py()) for name, at in self.file.layout.sources.items())
        return {
            name: text for name, cell in sent if cell is not None if (text := str(cell).strip())
        }

    def _types(self) -> dict[str, str]:
        return {column.name: column.type for column in self.file.terms.input.table.columns}

    def _is_units(self, row: Batch) -> bool:
        """No cell has a digit, but as in '000, and a column of numbers or dates has words."""
        cells, types = self._cells(row), self._types()
        has_digit = any(re.search(r"\d", re.sub(_THOUSANDS, "", text)) for text in cells.values())
        typed = [text for name, text in cells.items() if types.get(name, "string") != "string"]
        has_words = any(re.search(r"[^\W\d]{2}|[%€$£]|'000", text) for text in typed)
        is_empty = all(text.lower() in ("null", "nan", "none", "n/a", "na") for text in typed)
        return has_words and not (has_digit or is_empty or _has_label(row))

    def _check_units(self, row: Batch) -> None:
        terms, types = self.file.terms, self._types()
        for name, unit in self._cells(row).items():
            if types.get(name) not in ("double", "long") or terms.column(name).scale != 1:
                continue
            about = f"{self.file.name} gives the unit of {name} as '{unit}'."
            if _MULTIPLE.search(unit) or (name == "days_past_due" and _OTHER_PERIOD.search(unit)):
                raise FileRefusedError(
                    f"{about} Set {terms.where}.columns.{name}.scale, such as 1000 for thousands "
                    "or 0.01 for percentages."
                )
            if (code := _CURRENCY.search(unit)) and code[0] != terms.currency.upper():
                raise FileRefusedError(
                    f"{about} The lake's currency is {terms.currency}. Give each facility its "
                    "`currency`, and remove that row."
                )
            if name in terms.input.money and re.search(f"{re.escape(terms.currency)}|[€$£]", unit):
                self.signed.add(name)

    def _is_totals(self, row: Batch) -> bool:
        """It has a label such as Total and no date, or nothing but numbers."""
        cells, types = self._cells(row), self._types()
        if any(types.get(name) == "date" and re.search(r"\d", t) for name, t in cells.items()):
            return False
        if _has_label(row):
            return True
        money = self.file.terms.input.money
        only_numbers = all(types.get(name) in ("double", "long") for name in cells)
        return only_numbers and any(re.search(r"\d", cells.get(name, "")) for name in money)


def _has_label(row: Batch) -> bool:
    filled = (str(cell).strip() for c in row.columns if (cell := c[0].as_py()) is not None)
    return _TOTAL.fullmatch(next(filter(None, filled), "")) is not None


def _text(row: Batch) -> str:
    return ", ".join(str(cell) for c in row.columns if (cell := c[0].as_py()) is not None)[:100]
