"""The lines of YAML that map a folder's files and columns, with each guess marked."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path

from creditlake.engines.embedded import Embedded
from creditlake.engines.settings import SparkSettings
from creditlake.errors import FileRefusedError
from creditlake.lake.declarations import Table
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.ingest.inputs import INPUTS
from creditlake.pipeline.ingest.sources.files import open_entry
from creditlake.pipeline.ingest.sources.folders import Storage, is_hidden
from creditlake.pipeline.ingest.sources.headers import header_key
from creditlake.pipeline.ingest.terms import source_terms
from creditlake.tools.propose.vocabulary import COLUMNS, TABLES

_TABLES = {sent.table.name: sent.table for sent in INPUTS}


def proposed_settings(folder: Path) -> list[str]:
    """What goes under a bank's name. Empty if its files need no settings."""
    lines, notes = [], []
    found: defaultdict[str, dict[str, Sequence[str]]] = defaultdict(dict)
    for name, headers in _headers(folder):
        if isinstance(headers, str):
            notes.append(f"# NOT READ: {headers}")
        elif table := _table_of(name, headers):
            found[table][name] = headers
        else:
            notes.append(f"# NOT READ: {_text(name)} looks like no table. It may need a query.")
    for table, files in found.items():
        if own := list(_table_lines(_TABLES[table], files)):
            lines += [f"  {table}:", *(f"    {line}" for line in own)]
    return [*(["tables:"] if lines else []), *lines, *notes]


def _headers(folder: Path) -> Iterator[tuple[str, Sequence[str] | str]]:
    """Each file or folder with its header, or with why that cannot be read."""
    bank = {"path": ".", "sources": {"file": {"files": "*"}}}
    given = {"lake": ".", "as_of": "2000-01-31", "banks": {"bank": bank}}
    terms = source_terms(Configuration.parsed(given, Path("/"), "init"), "bank", "file")
    storage = Storage(Embedded(SparkSettings()), stage=lambda _: [])
    top = storage.entry(str(folder.absolute()))
    for child in (
        child for child in (storage.children(top) if top else ()) if not is_hidden(child)
    ):
        try:
            for entry in storage.files_in(child)[:1]:
                for file in open_entry(storage, entry, entry.name, terms):
                    yield child.name, file.layout.headers
        except FileRefusedError as error:
            yield child.name, _text(str(error).partition(". ")[0])


def _table_of(file: str, headers: Sequence[str]) -> str | None:
    """The one of its name, or else the one with most required columns among its headers."""
    stem = header_key(file.partition(".")[0])

    def fit(name: str) -> tuple[bool, float]:
        required = [column.name for column in _TABLES[name].columns if column.required]
        matched = _matches(_TABLES[name], headers)
        share = sum(column in matched for column in required) / len(required)
        is_named = any(word in stem for word in TABLES.get(name, "").split())
        return header_key(name) == stem, share + is_named / 2 + len(matched) / 100

    best = max((name for name in _TABLES if name in TABLES or header_key(name) == stem), key=fit)
    return best if fit(best) > (False, 0.8) else None


def _matches(table: Table, headers: Sequence[str]) -> dict[str, str]:
    """Each column's header: by its own name, then by another for it, then by a near spelling."""
    free, found = {header_key(header): header for header in headers}, {}
    for is_known, cutoff in ((False, 1), (True, 1), (True, 0.85)):
        for name in (name for name in table.names[1:] if name not in found):
            words = [header_key(name), *(COLUMNS.get(name, "").split() if is_known else ())]
            close = (key for word in words for key in get_close_matches(word, free, 1, cutoff))
            if (key := next(close, None)) is not None:
                found[name] = free.pop(key)
    return found


def _table_lines(table: Table, files: dict[str, Sequence[str]]) -> Iterator[str]:
    if [header_key(name.partition(".")[0]) for name in files] != [header_key(table.name)]:
        # Files that differ only in their digits are one series, which will go on.
        series = defaultdict(list)
        for name in files:
            series[re.sub(r"\d[\d_-]*\d", "*", name)].append(name)
        patterns = [pattern if len(own) > 1 else own[0] for pattern, own in series.items()]
        yield f"files: [{', '.join(map(_text, patterns))}]  # GUESS"
    matched = _matches(table, next(iter(files.values())))
    guesses = [
        f"  {name}: {_text(header)}  # GUESS"
        for name, header in matched.items()
        if header_key(header) != header_key(name)
    ]
    yield from ["columns:", *guesses] if guesses else ()
    for column in table.columns:
        if column.required and column.name not in matched:
            yield f"# MISSING: no header looks like {column.name}. Give it one, or a `value`."


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)
