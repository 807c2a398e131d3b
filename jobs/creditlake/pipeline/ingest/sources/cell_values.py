"""One cell of a workbook as the text that the parsers take, by its type and its number format."""

from __future__ import annotations

import datetime as dt
import re
from decimal import Decimal
from typing import Any

# Quoted and escaped text, padding, fill, and the brackets of a colour or a currency.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f])_")
_DAY_NUMBER = re.compile(r"\s*(-?\d{1,7})([.,]\d+)?\s*")


def cell_text(cell: Any, is_quantity: bool) -> str | None:
    value = cell.value
    if value is None or isinstance(value, str):
        return _CONTROL.sub(lambda found: chr(int(found[1], 16)), value) if value else None
    if isinstance(value, dt.date):
        return _iso(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).lower()
    shown_as = cell.number_format or ""
    is_percent = is_quantity and "%" in shown_as and "%" in _LITERALS.sub("", shown_as)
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


def numbered_day(text: str | None, epoch: dt.date) -> str | None:
    """A bare day number as the date that it is in this workbook; any other text as it is."""
    if not (found := _DAY_NUMBER.fullmatch(text or "")):
        return text
    try:
        return _iso(epoch + dt.timedelta(days=int(found[1])))
    except OverflowError:
        return text


def _iso(day: dt.date) -> str:
    return f"{day.year:04}-{day.month:02}-{day.day:02}"
