"""Numbers from text. Only what matches a number's pattern from end to end is one."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from creditlake.pipeline.ingest.parsing.styles import EITHER, Votes

Choose = Callable[[Votes], str]

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU BRL DOP"
_SIGNS = {
    "€": "EUR",
    "£": "GBP EGP GIP",
    "$": _DOLLARS,
    "US$": "USD",
    "C$": "CAD",
    "A$": "AUD",
    "HK$": "HKD",
    "NT$": "TWD",
    "R$": "BRL",
    "¥": "JPY CNY",
    "₹": "INR",
    "₩": "KRW",
    "₺": "TRY",
    "₪": "ILS",
    "₽": "RUB",
    "₴": "UAH",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
    "lei": "RON",
    "kr": "SEK NOK DKK ISK",
    "kr.": "DKK ISK",
    "Fr.": "CHF",
    "R": "ZAR",
    "S/": "PEN",
}


def _digits(mark: str) -> str:
    """Digits with `mark` for decimals, grouped in threes, or the Indian way, or not at all."""
    other = re.escape("," if mark == "." else ".")
    grouped = "|".join(rf"[1-9]\d{{0,2}}({gap}\d{{3}})+" for gap in (other, " ", "'"))
    indian = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    return rf"^-?((\d+|{grouped}{indian})({re.escape(mark)}\d*)?|{re.escape(mark)}\d+)$"


@cache
def _dressed(currency: str) -> str:
    """A sign of another currency is not among those allowed, so that its amount is not summed."""
    signs = [sign for sign, codes in _SIGNS.items() if currency.upper() in codes.split()]
    if not re.fullmatch("[A-Z]{3}", currency.upper()):  # a label that names no known currency
        signs = list(_SIGNS)
    money = f"(?i:{'|'.join(re.escape(sign) for sign in [currency, *signs])})? *"
    return (
        rf"^{money}(?P<before>\(|-|\+|) *{money}(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)"
        rf"(?:[eE](?P<exponent>[-+]?\d{{1,3}}))? *(?P<percent>%?) *{money}"
        rf"(?P<after>\)|-|) *{money}$"
    )


def plain_numbers(text: pa.Array, choose: Choose) -> pa.Array | None:
    """The quick way, if every value is like -1234.5, or every one like -1234,5."""
    for mark in ".,":
        if mark == "," and pc.any(pc.match_substring(text, ".")).as_py():
            return None
        written = text if mark == "." else pc.replace_substring(text, ",", ".")
        try:
            written[:50].cast(pa.float64())  # failing early is much cheaper
            values = written.cast(pa.float64())
        except pa.ArrowInvalid:
            continue
        if pc.all(pc.is_finite(values)).as_py() is False:
            return None
        place = pc.find_substring(text, mark)
        marked = pc.greater_equal(place, 0)
        three_follow = pc.equal(pc.subtract(pc.binary_length(text), place), 4)
        doubtful = text.filter(pc.and_(marked, three_follow))
        either = doubtful.filter(pc.match_substring_regex(doubtful, r"^[-+]?[1-9]\d{0,2}.\d{3}$"))
        votes = Votes()
        _count(votes, EITHER, either)
        if (decisive := marked.true_count - len(either)) > 0:
            shown = text.filter(pc.and_not(marked, pc.is_in(text, either)) if either else marked)
            votes.add(mark, decisive, shown[0].as_py())
        return values if choose(votes) == mark or not votes.counts else None
    return None


def any_numbers(
    text: pa.Array, choose: Choose, currency: str, percent: bool
) -> tuple[pa.Array, pa.Array]:
    """The numbers, null where there is none, and which of them had a percent sign."""
    if pc.all(pc.string_is_ascii(text)).as_py() is False:
        text = pc.if_else(pc.match_substring_regex(text, r"\p{No}"), None, text)  # 12² is not 122
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[−–]", "-")
        text = pc.replace_substring(text, "’", "'")
    if pc.all(pc.match_substring_regex(text, r"^-?[\d.,]+$")).as_py() is not False:
        digits, prefix, suffix, is_percent = text, "", "", pa.repeat(False, len(text))
    else:
        digits, prefix, suffix, is_percent = _undressed(text, currency, percent)
    fits = {mark: pc.match_substring_regex(digits, _digits(mark)) for mark in ".,"}
    votes = Votes()
    _count(votes, ".", text.filter(pc.and_not(fits["."], fits[","])))
    _count(votes, ",", text.filter(pc.and_not(fits[","], fits["."])))
    marked = pc.match_substring_regex(digits, "[.,]")
    _count(votes, EITHER, text.filter(pc.and_(marked, pc.and_(*fits.values()))))
    mark = choose(votes)
    digits = pc.if_else(fits[mark], digits, None)
    for gap in ("," if mark == "." else ".", " ", "'"):
        digits = pc.replace_substring(digits, gap, "")
    written = pc.binary_join_element_wise(
        prefix, pc.replace_substring(digits, ",", "."), suffix, ""
    )
    values = written.cast(pa.float64())
    return pc.if_else(pc.is_finite(values), values, None), is_percent


def _undressed(text: pa.Array, currency: str, percent: bool) -> tuple[pa.Array, ...]:
    """The digits, the sign, the exponent, and whether there was a percent sign."""
    before, digits, exponent, sign, after = pc.extract_regex(text, _dressed(currency)).flatten()
    around = pc.binary_join_element_wise(before, after, "")
    is_percent = pc.equal(sign, "%")
    is_sound = pc.is_in(around, pa.array(["", "+", "-", "()"]))
    if not percent:
        is_sound = pc.and_not(is_sound, is_percent)
    power = pc.if_else(pc.equal(exponent, ""), "0", pc.utf8_ltrim(exponent, "+")).cast(pa.int32())
    power = pc.if_else(is_percent, pc.subtract(power, 2), power)
    return (
        pc.if_else(is_sound, digits, None),
        pc.if_else(pc.is_in(around, pa.array(["-", "()"])), "-", ""),
        pc.binary_join_element_wise("e", power.cast(pa.string()), ""),
        is_percent,
    )


def _count(votes: Votes, answer: str, values: pa.Array) -> None:
    if len(values):
        votes.add(answer, len(values), values[0].as_py())


def as_text(numbers: pa.Array) -> pa.Array:
    """Like 1234.5, and a whole number with all its digits."""
    is_whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 2.0**53))
    whole = pc.if_else(is_whole, numbers, None).cast(pa.int64()).cast(pa.string())
    return pc.coalesce(whole, numbers.cast(pa.string()))
