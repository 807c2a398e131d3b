"""Rows as an aligned table, CSV or JSON, with users' text kept as text."""

import datetime as dt
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any, TextIO

from rich.cells import cell_len

Rows = Iterable[Sequence[Any]]

_ROWS_MEASURED = 10_000
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@＝＋－＠]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?([eE][-+]?\d+)?")
# A spreadsheet in another locale splits at a semicolon or a tab.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def visible(text: str) -> str:
    """Control characters as escapes, or they would break a line or command the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def write_table(out: TextIO, names: Sequence[str], rows: Rows, indent: str = "") -> None:
    rows = iter(rows)
    first = list(islice(rows, _ROWS_MEASURED))
    columns = list(zip(names, *first, strict=True))
    widths = [max(cell_len(_shown(value)) for value in column) for column in columns]
    right = [any(_is_number(value) for value in column) for column in columns]
    for row in chain([names, ["-" * width for width in widths]], first, rows):
        cells = []
        for value, width, to_the_right in zip(row, widths, right, strict=True):
            text = _shown(value)
            gap = " " * (width - cell_len(text))
            cells.append(gap + text if to_the_right else text + gap)
        out.write((indent + "  ".join(cells)).rstrip() + "\n")


def write_csv(out: TextIO, names: Sequence[str], rows: Rows) -> None:
    rows = iter(rows)
    first = list(islice(rows, 1))  # a query that fails at once prints no header
    for row in chain([names], first, rows):
        out.write((",".join(map(_csv_cell, row)) or '""') + "\n")


def write_json(out: TextIO, names: Sequence[str], rows: Rows) -> None:
    keys: list[str] = []
    for name in names:  # a join can give one name twice
        key = name
        while key in keys:
            key += "_"
        keys.append(key)
    opening = "["
    for row in rows:
        out.write(f"{opening}\n{json.dumps(as_json(dict(zip(keys, row, strict=True))))}")
        opening = ","
    out.write("[]\n" if opening == "[" else "\n]\n")


WRITERS: dict[str, Callable[[TextIO, Sequence[str], Rows], None]] = {
    "table": write_table,
    "csv": write_csv,
    "json": write_json,
}


def as_json(value: Any) -> Any:
    """`value` in the types that strict JSON has."""
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.hex()
    return value if value is None or isinstance(value, str | int | float) else str(value)


class Figure(str):
    """A number that is already written out, and is aligned as a number."""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal | Figure) and not isinstance(value, bool)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | list | dict):
        return json.dumps(as_json(value))
    return value.hex() if isinstance(value, bytes) else str(value)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) >= 1e8 else f"{value:.10g}"
    return visible(_text(value))


def _csv_cell(value: Any) -> str:
    text = _text(value)
    if isinstance(value, str) and _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
