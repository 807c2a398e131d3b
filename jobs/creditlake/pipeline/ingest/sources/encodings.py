"""A text file in any encoding and with any line ends, as blocks of whole UTF-8 lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable, Iterator

from creditlake.pipeline.ingest import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xd0\xd1][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
# Western words have an accent or two, never a run of them, nor a sign in the middle.
_NOT_WESTERN = re.compile(
    rb"[\x80-\x84\x86-\x95\x98-\x9f\xa1-\xff]{4}|[A-Za-z][\xa3\xa5\xb3\xb9\xbe\xbf][a-z]"
)


class Unreadable(Exception):
    """The message follows the file's name. {where} stands for the place of its settings."""


def marked_encoding(head: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:1000]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def line_blocks(chunks: Iterable[bytes], encoding: str | None, found: set[str]) -> Iterator[bytes]:
    """Without an `encoding`, a block that is not UTF-8 is Windows-1252, which `found` is told."""
    if encoding not in (None, "utf-8"):
        chunks, encoding = _transcoded(chunks, str(encoding)), "utf-8"
    for block in _whole_lines(chunks):
        if not block.isascii():
            block = _as_utf8(block, encoding, found).removeprefix(codecs.BOM_UTF8)
        yield block


def _transcoded(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError as error:
        raise Unreadable(
            f"is not {encoding} throughout, or is cut short. Export it again, or set "
            "{where}.encoding."
        ) from error


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        # A last \r may be the first half of \r\n.
        end = data.rfind(b"\n") + 1
        end = max(end, data.rfind(b"\r", end, -1) + 1)
        block, rest = data[:end], data[end:]
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        _check_lengths(block)
        _check_lengths(rest)
        if block:
            yield block
    if rest:
        yield rest.removesuffix(b"\r") + b"\n"


def _check_lengths(block: bytes) -> None:
    start = 0
    while len(block) - start > limits.MAX_LINE_BYTES:
        start = block.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1) + 1
        if start == 0:
            raise Unreadable(
                f"has a line of more than {limits.MAX_LINE_BYTES // limits.MB} MB, which is the "
                "limit. Check that it is a table, with a line for each row."
            )


def _as_utf8(block: bytes, encoding: str | None, found: set[str]) -> bytes:
    try:
        block.decode()
        return block
    except UnicodeDecodeError as error:
        place = error.start
    doubt = _NOT_WESTERN.search(block)
    if encoding is None and doubt is None and not _UTF8_LETTER.search(block):
        try:
            text = block.decode("cp1252")
            found.add("cp1252")
            return text.encode()
        except UnicodeDecodeError as error:
            place = error.start
    start = block.rfind(b"\n", 0, place) + 1
    line = block[start : block.find(b"\n", place)].decode(errors="replace")
    raise Unreadable(
        f"is not UTF-8{'' if encoding else ' or Windows-1252'} throughout, as in the line "
        f"{line[:100]!r}. Save it as UTF-8, or set {{where}}.encoding, such as cp1250 or gbk."
    )
