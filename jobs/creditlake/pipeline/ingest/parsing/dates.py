"""Dates from text. Each distinct value is read once, in both orders of day and month."""

from __future__ import annotations

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditlake.pipeline.ingest.parsing.styles import ANSWERS, EITHER, Votes

_MONTH_NAMES = (
    "january enero janvier januar janner janeiro gennaio januari",
    "february febrero fevrier februar fevereiro febbraio februari",
    "march marzo mars marz mrz marco maart mrt",
    "april abril avril aprile",
    "may mayo mai maio maggio mei",
    "june junio juin juni junho giugno",
    "july julio juillet juli julho luglio",
    "august agosto aout augustus",
    "september septiembre septembre setembro settembre",
    "october octubre octobre oktober outubro ottobre",
    "november noviembre novembre novembro",
    "december diciembre decembre dezember dezembro dicembre",
)
_TIME = r"(?i)(T|:|,? +)\d\d?[:.]\d\d([:.]\d\d([.,]\d+)?)? *([ap]m)? *(Z|UTC|[-+]\d\d(:?\d\d)?)?$"
_DB2_TIME = r"^(\d{4}-\d\d-\d\d)-\d\d\.\d\d\.\d\d(\.\d+)?$"
_EPOCHS = {"excel": dt.date(1899, 12, 30), "sas": dt.date(1960, 1, 1)}
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d\d?)\2 ?(\d\d?)\.?|(\d{4})()(\d\d)(\d\d)(?:\d{6})?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MONTH = re.compile(r"(?P<year>\d{4})(?:[-/m]|(?=\d\d$)|\.(?=\d\d$))(?P<month>\d\d?)")
_MONTH_REVERSED = re.compile(r"(?P<month>\d\d?)[-/.](?P<year>\d{4})")
_QUARTER = re.compile(r"(?P<year>\d{4})[- /]?[qt](?P<quarter>[1-4])")
_QUARTER_REVERSED = re.compile(r"[qt](?P<quarter>[1-4])[- /]?(?P<year>\d{4})")
_NAMED = [
    re.compile(pattern.replace("~", r"[-/., ]*"))
    for pattern in (
        r"(?P<day>\d\d?)~(?P<name>[a-z]{3,})~(?P<year>\d{4}|\d\d)",
        r"(?P<name>[a-z]{3,})~(?P<day>\d\d?)[-/., ]+(?P<year>\d{4})",
        r"(?P<year>\d{4})~(?P<name>[a-z]{3,})~(?P<day>\d\d?)?",
        r"(?P<name>[a-z]{3,})~(?P<year>\d{4})(?P<day>)",
    )
]
Readings = tuple[dt.date | None, dt.date | None]


def read_dates(
    text: pa.Array, choose: Callable[[Votes], str], pattern: str | None, strict: bool = False
) -> pa.Array:
    """Null where there is no date. `strict` leaves what could as well be a number or a code."""
    coded = text.dictionary_encode()
    distinct = coded.dictionary
    if pattern is None:
        distinct = pc.replace_substring_regex(distinct, _DB2_TIME, r"\1")
        distinct = pc.replace_substring_regex(distinct, _TIME, "")
    if strict:
        whole = (
            r"^(\d+[-/.]\d+[-/.]\d{4}|\d{4}[-/.]\d+[-/.]\d+|\d+/\d+/\d\d|\d+\W?\pL{3,}\W?\d{4})$"
        )
        distinct = pc.if_else(pc.match_substring_regex(distinct, whole), distinct, None)
    days = distinct.dictionary_encode()
    places = days.indices.take(coded.indices)
    values = days.dictionary.to_pylist()
    counts = np.bincount(places.drop_null().to_numpy(), minlength=len(values))
    readings = [_both_ways(value, pattern) for value in values]
    votes, orders = Votes(), ANSWERS["date_order"]
    for value, count, (first, second) in zip(values, counts, readings, strict=True):
        if first != second:
            votes.add(EITHER if first and second else orders[first is None], int(count), value)
    side = orders.index(choose(votes))
    return pa.array([reading[side] for reading in readings], pa.date32()).take(places)


def month_ends(dates: pa.Array) -> pa.Array:
    coded = dates.dictionary_encode()
    months = coded.dictionary.to_numpy(zero_copy_only=False).astype("datetime64[M]")
    return pa.array((months + 1).astype("datetime64[D]") - 1, pa.date32()).take(coded.indices)


@lru_cache(maxsize=100_000)
def _both_ways(sent: str, pattern: str | None) -> Readings:
    """The date if the day comes first, and if the month does."""
    if pattern is not None:
        day = _by_pattern(sent, pattern)
        if day is not None or not re.fullmatch(r"\d{4}-\d\d-\d\d", sent):  # an Excel cell is ISO
            return day, day
    text = unicodedata.normalize("NFKD", sent).lower()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    if found := _YEAR_LAST.fullmatch(text):
        year = _year(found[4])
        return _date(year, found[3], found[1]), _date(year, found[1], found[3])
    day = _unambiguous(text)
    return day, day


def _unambiguous(text: str) -> dt.date | None:
    if found := _YEAR_FIRST.fullmatch(text):
        year, _, month, day = (part for part in found.groups() if part is not None)
        # Without separators, 01020304 is more likely the day first than the year 102.
        return _date(int(year), month, day) if found[1] or _is_likely(year) else None
    if found := _MONTH.fullmatch(text) or _MONTH_REVERSED.fullmatch(text):
        return _date(int(found["year"]), found["month"]) if _is_likely(found["year"]) else None
    if found := _QUARTER.fullmatch(text) or _QUARTER_REVERSED.fullmatch(text):
        return _date(int(found["year"]), 3 * int(found["quarter"]))
    for form in _NAMED:
        if found := form.fullmatch(text):
            months = [
                number
                for number, names in enumerate(_MONTH_NAMES, 1)
                if any(name.startswith(found["name"]) for name in names.split())
            ]
            if len(months) == 1:
                return _date(_year(found["year"]), months[0], found["day"])
    return None


def _is_likely(year: str) -> bool:
    return "1900" <= year <= "2199" or year in ("2999", "9999")


def _year(digits: str) -> int:
    """Two digits stand for 1970 to 2069."""
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 70 else 1900)


def _date(year: int, month: int | str, day: str | None = None) -> dt.date | None:
    try:
        last = calendar.monthrange(year, int(month))[1]
        return dt.date(year, int(month), int(day) if day else last)
    except ValueError:
        return None


def _by_pattern(text: str, pattern: str) -> dt.date | None:
    try:
        if pattern in _EPOCHS:
            found = re.fullmatch(r"(-?\d{1,7})([.,]\d+)?", text)
            return _EPOCHS[pattern] + dt.timedelta(days=int(found[1])) if found else None
        day = dt.datetime.strptime(text, pattern).date()
    except (ValueError, OverflowError):
        return None
    return day if re.search("%[dj]", pattern) else _date(day.year, day.month)
