"""Finding the header, and which of its columns feeds which column of the table."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import unquote

from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.sources.entries import SOURCE_FILE, SOURCE_LINE
from creditlake.pipeline.ingest.terms import Terms, plain_name


@dataclass(frozen=True)
class Layout:
    headers: tuple[str, ...]
    sources: Mapping[str, int]
    """The position of each column of the table, drivers included, that the file has."""

    constants: Mapping[str, str | None]
    ignored: tuple[str, ...]
    remarks: tuple[str, ...] = ()
    """What was made of a workbook's merged cells, hidden rows and totals."""

    @property
    def names(self) -> list[str]:
        return [*self.sources, *self.constants]


@lru_cache(maxsize=10_000)
def header_key(text: str) -> str:
    """Equal for `Facility ID`, `facility_id` and `FacilityId`."""
    return driver_name(text).replace("_", "")


def driver_name(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return plain_name(re.sub(r"(?<=[A-Za-z])[\u0300-\u036f]+", "", letters))


def _wanted(terms: Terms) -> dict[str, str]:
    """The header that each column is expected under."""
    named = dict.fromkeys([*terms.input.table.names[1:], *terms.settings.columns])
    columns = {name: terms.column(name) for name in named}
    return {name: given.source or name for name, given in columns.items() if given.value is None}


def best_header(rows: Sequence[Sequence[str]], terms: Terms) -> tuple[int, int]:
    """How many expected names the likeliest header holds, and its place among `rows`."""
    keys = {header_key(header) for header in _wanted(terms).values()}
    if not terms.input.table.columns:  # a source, of which no name is expected: titles are narrower
        widths = [sum(bool(cell.strip()) for cell in row) for row in rows[:10]]
        return 0, next((n for n, width in enumerate(widths) if 2 * width > max(widths)), 0)
    best = (0, next((place for place, row in enumerate(rows) if any(row)), 0))
    for place, row in enumerate(rows[: limits.MAX_TITLE_ROWS + 1]):
        found = len(keys & {header_key(cell) for cell in row if len(cell) < 300})
        best = (found, place) if found > best[0] else best
        if found == len(keys):
            break
    return best


def check_titles(titles: Sequence[Sequence[str]], layout: Layout, file: str) -> None:
    for row in titles:
        filled = [cell.strip() for cell in row if cell.strip()]
        if len(filled) == len(layout.headers) and any(cell[0].isdigit() for cell in filled):
            raise FileRefusedError(
                f"{file}: the row '{', '.join(filled)[:100]}' looks like data, but stands above "
                "the header. Put the header first, or remove the row if it is a title."
            )


def lay_out(sent: Sequence[str], terms: Terms, file: str) -> Layout:
    headers = [header.strip() for header in sent]
    while headers and not headers[-1]:
        headers.pop()
    if len(headers) > limits.MAX_COLUMNS:
        raise FileRefusedError(
            f"{file} has {len(headers):,} columns, and the limit is {limits.MAX_COLUMNS:,}. "
            "Leave out those that are not needed."
        )
    keys = [header_key(header) for header in headers]
    unwanted = {header_key(header) for header in terms.settings.ignore}
    folders = _folder_values(file)
    sources: dict[str, int] = {}
    constants = {n: c.value for n, c in terms.settings.columns.items() if c.value is not None}
    found: dict[str, str | None] = dict(constants)
    for name, header in _wanted(terms).items():
        key = header_key(header)
        places = [place for place, other in enumerate(keys) if other == key not in unwanted]
        if len(places) > 1 and header != name:
            places = [place for place in places if headers[place] == header] or places
        if len(places) > 1:
            raise _twice([headers[place] for place in places], terms, file)
        if places:
            sources[name] = places[0]
        elif key in folders:
            found[name] = folders[key]
    _require_columns({*sources, *found}, headers, terms, file)
    ignored = []
    taken = {*terms.input.table.names, *sources, *found}
    for place, (header, key) in enumerate(zip(headers, keys, strict=True)):
        if place in sources.values() or not key or key in unwanted or _is_index(header):
            continue
        name = driver_name(header)
        if not terms.input.keeps_drivers or name in taken:
            ignored.append(header)
        elif name in sources:
            raise _twice([headers[sources[name]], header], terms, file)
        else:
            sources[name] = place
    return Layout(tuple(headers), sources, found, tuple(ignored))


def _is_index(header: str) -> bool:
    """The row numbers that pandas writes, and those of a query."""
    is_trace = header in (SOURCE_FILE, SOURCE_LINE)
    return is_trace or re.fullmatch(r"__index_level_\d+__|Unnamed: \d+", header) is not None


def _folder_values(file: str) -> dict[str, str | None]:
    """Spark and Hive keep a partition's column in its folder's name, as in date=2024-01-31."""
    pairs = [step.split("=", 1) for step in file.split("/")[:-1] if "=" in step]
    return {
        header_key(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, value in pairs
    }


def _twice(headers: list[str], terms: Terms, file: str) -> FileRefusedError:
    return FileRefusedError(
        f"{file}: the columns {' and '.join(map(repr, headers))} go by one name. Rename or "
        f"remove one, or tell them apart in {terms.where}.columns."
    )


def _require_columns(found: set[str], headers: list[str], terms: Terms, file: str) -> None:
    needed = {c.name for c in terms.input.table.columns if c.required}
    needed |= {name for name, given in terms.settings.columns.items() if given.source}
    needed |= set(terms.settings.columns) - set(terms.input.table.names)
    missing = {n: header for n, header in _wanted(terms).items() if n in needed - found}
    if not missing:
        return
    name, header = next(iter(missing.items()))
    nearest = difflib.get_close_matches(header, headers, n=1, cutoff=0) or ["its name"]
    shown = ", ".join(repr(header[:40]) for header in headers[:12]) + ", …" * (len(headers) > 12)
    raise FileRefusedError(
        f"{file} lacks the column{'s' * (len(missing) > 1)} {', '.join(missing.values())}. Its "
        f"header reads {shown or 'nothing'}. If the bank has names of its own, set "
        f"{terms.where}.columns, as in {{{name}: {nearest[0][:40]!r}}}. If that is not the "
        "header, set `header`, `delimiter` or `encoding` there."
    )
