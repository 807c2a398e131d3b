"""One delivered column, of text or of any other type, as the type that its table declares."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from creditlake.pipeline.ingest.parsing.dates import read_dates
from creditlake.pipeline.ingest.parsing.numbers import any_numbers, as_text, plain_numbers
from creditlake.pipeline.ingest.parsing.styles import Styles, Votes
from creditlake.pipeline.ingest.settings import SentColumn

EMPTY_VALUES = (
    *("na", "n/a", "n.a.", "#n/a", "<na>", "null", "(null)", "none", "nan", "nat"),
    *("\\n", ".", "..", "-", "--", "–", "—", "?"),
)
PADDING = " \t\r\n\0\x1a\xa0\u2007\u202f\u3000\u200b\ufeff"
_YES, _NO = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")

_ERROR_VALUE = r"^#(¡?[\p{Lu}/0]{3,}!|¿?\p{Lu}{3,}\?|N/[ADB]|NV|GETTING_DATA|#{2,})$"


def error_values(labels: pa.Array) -> pa.Array | None:
    """Those that a failed formula left, in any language; None if there are none."""
    if pa.types.is_dictionary(labels.type):
        found = error_values(labels.dictionary)
        return None if found is None else found.take(labels.indices)
    if not pc.any(pc.starts_with(labels, "#")).as_py():
        return None
    return pc.if_else(pc.match_substring_regex(labels, _ERROR_VALUE), labels, None)


@dataclass(frozen=True)
class ColumnReader:
    name: str
    type: str
    """As declared, or `driver` for a further column."""

    settings: SentColumn
    styles: Styles
    currency: str
    is_money: bool = False
    codes: Sequence[str] = ()

    def read(self, sent: pa.Array) -> tuple[pa.Array, pa.Array]:
        """The values, and the text of those that could not be read."""
        if self.type == "string":
            values, wrong = self.read_labels(sent)
            return values.dictionary_decode(), wrong
        none = pa.nulls(len(sent), pa.string())
        sent = self._simplified(sent)
        is_number = self.type in ("double", "long")
        as_it_is = not self.settings.codes and self.settings.empty_values is None
        if as_it_is and self.type == "date" and pa.types.is_date(sent.type):
            return sent, none
        if as_it_is and self._is_ready(sent):
            return sent.cast(self.type.replace("long", "int64")), none
        if is_number and as_it_is and (numbers := self._quick_numbers(sent)) is not None:
            values = self._sound(self._scaled(numbers))
            if values.null_count == numbers.null_count:
                return values, none
            return values, pc.if_else(values.is_null(), _text(sent), none)
        distinct, places = self._cleaned(sent)
        if self.type == "driver":
            # Text with digits is read row by row, since its rows vote on the style.
            has_digits = pc.match_substring_regex(distinct, r"\pN").true_count
            if has_digits and not _is_numeric(sent):
                return self._driver(distinct.take(places), sent), none
            return self._driver(distinct, sent).take(places), none
        text = distinct.take(places)
        if is_number:
            values = self._sound(self._numbers(text, is_typed=_is_numeric(sent)))
        elif self.type == "boolean":
            places = pc.index_in(pc.utf8_lower(text), pa.array(_YES + _NO))
            values = pc.less(places, len(_YES))
        else:
            values = read_dates(
                text, partial(self._choose, "date_order"), self.settings.date_format
            )
        return values, pc.if_else(values.is_null(), text, none)

    def read_labels(self, sent: pa.Array) -> tuple[pa.DictionaryArray, pa.Array]:
        """`read` for a column of text, in which each distinct value is read once."""
        is_coded = pa.types.is_dictionary(sent.type) and sent.type.value_type == pa.string()
        sent = sent if is_coded and not sent.dictionary.null_count else self._simplified(sent)
        text, places = self._cleaned(sent)
        wrong = pa.nulls(len(sent), pa.string())
        if self.name.endswith("_id"):
            text, rounded = self._identifiers(text, sent)
            wrong = rounded.take(places) if rounded.null_count < len(rounded) else wrong
        coded = text.dictionary_encode()
        if len(coded.dictionary) < len(text):
            places = coded.indices.take(places)
        return pa.DictionaryArray.from_arrays(places, coded.dictionary, safe=False), wrong

    def _is_ready(self, sent: pa.Array) -> bool:
        """Whether these are numbers of the declared kind, all of which a double holds."""
        kinds = {"double": pa.types.is_floating, "long": pa.types.is_integer}
        if self.type not in kinds or not kinds[self.type](sent.type) or self.settings.scale != 1:
            return False
        if self.type == "double":
            return not pc.is_inf(sent).true_count
        return all(abs(end or 0) < 2**53 for end in pc.min_max(sent).as_py().values())

    def _choose(self, setting: str, votes: Votes) -> str:
        return getattr(self.settings, setting) or self.styles.choose((self.name, setting), votes)

    def _simplified(self, sent: pa.Array) -> pa.Array:
        """Text, a date, an integer, a decimal or a double."""
        types = pa.types
        if types.is_dictionary(sent.type):
            sent = sent.dictionary_decode()
        if types.is_timestamp(sent.type):
            if zone := self.settings.time_zone:
                sent = sent.cast(pa.timestamp(sent.type.unit, zone))
            elif _is_shifted(sent):
                self.styles.shifted.add(self.name)
            return sent.cast(pa.date32())
        if types.is_date(sent.type):
            return sent.cast(pa.date32())
        if types.is_floating(sent.type):
            # By its digits, or the single-precision 0.1 would become 0.10000000149.
            sent = sent if sent.type == pa.float64() else sent.cast(pa.string()).cast(pa.float64())
            is_nan = pc.is_nan(sent)
            return pc.if_else(is_nan, None, sent) if is_nan.true_count else sent
        return sent if _is_numeric(sent) else _text(sent)

    def _quick_numbers(self, sent: pa.Array) -> pa.Array | None:
        if pa.types.is_string(sent.type):
            return plain_numbers(sent, partial(self._choose, "decimal"))
        if pa.types.is_decimal(sent.type):
            return sent.cast(pa.string()).cast(pa.float64())  # the nearest double, as from text
        return sent.cast(pa.float64(), safe=False) if _is_numeric(sent) else None

    def _numbers(self, text: pa.Array, is_typed: bool) -> pa.Array:
        choose = (lambda _: ".") if is_typed else partial(self._choose, "decimal")
        numbers, is_percent = any_numbers(text, choose, self.currency, not self.is_money)
        if self.is_money:
            read = text.filter(numbers.is_valid())
            if pc.any(pc.match_substring_regex(read, r"\p{Sc}|[^\P{L}eE]")).as_py():
                self.styles.signed.add(self.name)
        return pc.if_else(is_percent, numbers, self._scaled(numbers))

    def _scaled(self, numbers: pa.Array) -> pa.Array:
        scale = self.settings.scale
        if scale == 1:
            return numbers
        # 7 / 100 is the double nearest to 0.07, and 7 × 0.01 is not.
        return pc.divide(numbers, 1 / scale) if abs(scale) < 1 else pc.multiply(numbers, scale)

    def _sound(self, numbers: pa.Array) -> pa.Array:
        if self.type == "double":
            is_finite = pc.is_finite(numbers)
            return pc.if_else(is_finite, numbers, None) if is_finite.false_count else numbers
        is_whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 2.0**53))
        return pc.if_else(is_whole, numbers, None).cast(pa.int64())

    def _cleaned(self, sent: pa.Array) -> tuple[pa.Array, pa.Array]:
        """The distinct values, and each row's place among them.

        They are trimmed, with the bank's codes translated, and null for each spelling of empty.
        """
        coded = (_text(sent) if pa.types.is_decimal(sent.type) else sent).dictionary_encode()
        text = pc.utf8_trim(_text(coded.dictionary), PADDING)
        if pc.all(pc.string_is_ascii(text)).as_py() is False:
            text = pc.utf8_normalize(text, "NFC")
        if pc.any(pc.starts_with(text, '="')).as_py():  # how exports keep zeros from Excel
            text = pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
        given = self.settings.empty_values
        empty = pa.array(["", *(v.lower() for v in (EMPTY_VALUES if given is None else given))])
        cleaned = pc.if_else(pc.is_in(pc.utf8_lower(text), empty), None, text)
        if self.settings.codes or self.codes:
            cleaned = self._translated(text.to_pylist(), cleaned.to_pylist())
        places = coded.indices.cast(pa.int32())
        if (blank := self.settings.codes.get("")) is not None:
            return pa.concat_arrays([cleaned, pa.array([blank])]), places.fill_null(len(cleaned))
        return cleaned, places

    def _translated(self, sent: list[str], cleaned: list[str | None]) -> pa.Array:
        own = self.settings.codes
        loose = {_loosely(code): meaning for code, meaning in own.items()}
        known = {_loosely(code): code for code in self.codes}

        def meaning(text: str, otherwise: str | None) -> str | None:
            if text in own or _loosely(text) in loose:
                otherwise = own[text] if text in own else loose[_loosely(text)]
            if text in self.codes and text not in own:
                return text
            return otherwise and known.get(_loosely(otherwise), otherwise)

        return pa.array(map(meaning, sent, cleaned), pa.string())

    def _identifiers(self, text: pa.Array, sent: pa.Array) -> tuple[pa.Array, pa.Array]:
        """1.23457E+11 was an identifier until a spreadsheet took it for a number."""
        if self.settings.text or pa.types.is_integer(sent.type):
            return text, pa.nulls(len(text), pa.string())
        if pc.any(pc.ends_with(text, ".0")).as_py():  # an integer that went through a float
            text = pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1")
        if not pc.any(pc.match_substring(text, "+")).as_py():
            return text, pa.nulls(len(text), pa.string())
        rounded = pc.match_substring_regex(text, r"^\d([.,]\d+)?[eE]\+\d+$")
        return pc.if_else(rounded, None, text), pc.if_else(rounded, text, None)

    def _driver(self, text: pa.Array, sent: pa.Array) -> pa.Array:
        """Text, but with each number and date in one spelling. 00123 and 12E3 stay codes."""
        if self.settings.text or pa.types.is_date(sent.type):
            return text
        is_plain = self.settings.scale == 1 and not (
            self.settings.codes or self.settings.date_format
        )
        if is_plain and _is_numeric(sent) and not pa.types.is_decimal(sent.type):
            return text  # which is already that spelling
        candidates = text
        if self.settings.scale == 1:
            kept = pc.match_substring_regex(text, r"^0\d|^\d+[eE]\d+$|^[-+]?\d+$")
            candidates = pc.if_else(kept, None, text)
        numbers = as_text(self._numbers(candidates, is_typed=_is_numeric(sent)))
        pattern = self.settings.date_format
        rest = text if pattern else pc.if_else(numbers.is_null(), text, None)
        dates = read_dates(rest, partial(self._choose, "date_order"), pattern, strict=not pattern)
        return pc.coalesce(dates.cast(pa.string()), numbers, text)


def _loosely(code: str) -> str:
    """Without case or spacing. A grade's + or − counts, but not the hyphen in written-off."""
    folded = unicodedata.normalize("NFKC", code).casefold()
    return re.sub(r"[\s_]+|(?<=[a-z])-(?=[a-z])", "", folded)


def _is_shifted(times: pa.Array) -> bool:
    """Whether all are at one or two round times of the evening: summer and winter midnights."""
    clock = pc.unique(times.cast(pa.time64("us"), safe=False)).drop_null()
    is_round = [t.hour > 12 and not (t.minute % 30 or t.second) for t in clock[:3].to_pylist()]
    return len(clock) in (1, 2) and all(is_round)


def _is_numeric(values: pa.Array) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    return any(is_kind(values.type) for is_kind in kinds)


def _text(values: pa.Array) -> pa.Array:
    if pa.types.is_floating(values.type):
        return as_text(values)
    if pa.types.is_decimal(values.type) and values.type.scale > 0:
        return pc.replace_substring_regex(values.cast(pa.string()), r"\.0+$", "")
    if pa.types.is_nested(values.type):
        return pa.array([None if v is None else str(v) for v in values.to_pylist()], pa.string())
    return values.cast(pa.string())
