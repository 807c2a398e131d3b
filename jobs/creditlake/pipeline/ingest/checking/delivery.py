"""One bank's delivery: which files it holds, and which of them must be read."""

from __future__ import annotations

import datetime as dt
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from typing import Any

from creditchecks import Refers
from creditlake.engines.file_systems import Entry
from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest.checking.tally import Tally
from creditlake.pipeline.ingest.inputs import INPUTS, Input
from creditlake.pipeline.ingest.parsing.pieces import Piece
from creditlake.pipeline.ingest.parsing.wide_rates import open_rates
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.sources.entries import Unstaged
from creditlake.pipeline.ingest.sources.files import SentFile, open_entry, small_digest
from creditlake.pipeline.ingest.sources.folders import Storage, is_hidden
from creditlake.pipeline.ingest.sources.headers import header_key
from creditlake.pipeline.ingest.tables.currencies import EXCHANGE_RATES
from creditlake.pipeline.ingest.terms import Terms, digest, terms_of

Record = dict[str, Any]
"""A row of `delivered_files`."""

_EXTENSION = re.compile(
    r"(?i)((\.(csv|tsv|psv|txt|dat|snappy|parquet|pq|xls[xmb]?|ods|json|sas7bdat))+"
    r"(\.(gz|gzip|zip|bz2|xz|zst|7z))?|\.(gz|zip|7z))$"
)


def days_of(record: Record) -> Counter[dt.date]:
    days = json.loads(record["days"] or "{}")
    return Counter({dt.date.fromisoformat(day): rows for day, rows in days.items()})


def month_end(day: dt.date) -> dt.date:
    return dt.date(day.year + day.month // 12, day.month % 12 + 1, 1) - dt.timedelta(days=1)


@dataclass(eq=False)
class Load:
    """One table of one bank: what the lake holds of it, and what is being read."""

    terms: Terms
    is_stored: bool
    records: list[Record]
    found: dict[str, Entry] = field(default_factory=dict)
    files: list[SentFile] = field(default_factory=list)
    tallies: dict[Piece, Tally] = field(default_factory=dict)
    gaps: tuple[int, list[str]] = (0, [])
    echoes: int = 0
    drops_keys: bool = False
    assumptions: list[str] = field(default_factory=list)

    @property
    def adds(self) -> bool:
        """Whether stored rows stay beside the delivered ones."""
        return self.terms.adds and self.is_stored

    @property
    def stays(self) -> bool:
        return self.is_stored and (self.adds or not self.files)

    @property
    def sent(self) -> int:
        return sum(tally.sent for tally in self.tallies.values())

    @property
    def held(self) -> int:
        return sum(tally.held for tally in self.tallies.values())

    @property
    def stored_rows(self) -> int:
        return sum(record["rows_accepted"] for record in self.records)

    @property
    def stored_days(self) -> Counter[dt.date]:
        return _added([days_of(record) for record in self.records])

    def days(self) -> Counter[dt.date]:
        return accepted_days(self.tallies.values())

    def labels(self, column: str) -> set[str]:
        found = (pair for tally in self.tallies.values() for pair in tally.labels)
        return {label for name, label in found if name == column}

    def by_file(self) -> dict[SentFile, list[Tally]]:
        tallies = defaultdict(list)
        for piece, tally in self.tallies.items():
            tallies[piece.file].append(tally)
        return tallies

    @property
    def months(self) -> set[dt.date]:
        return set(map(month_end, self.days()))

    def open(self, storage: Storage, names: Sequence[str]) -> list[SentFile]:
        opener = open_rates if self.terms.input.table == EXCHANGE_RATES else open_entry
        opened = [file for n in names for file in opener(storage, self.found[n], n, self.terms)]
        self.files += opened
        return opened

    def sharing_months(self) -> list[str]:
        """Unchanged files with rows in a month that is being replaced: they must be read again."""
        if not self.adds:
            return []
        months, reading = self.months, {file.name for file in self.files}
        sharing = {r["source_file"] for r in self.records if months & {*map(month_end, days_of(r))}}
        return [name for name in self.found if name in sharing - reading]


def accepted_days(tallies: Iterable[Tally]) -> Counter[dt.date]:
    return _added([tally.days for tally in tallies])


def _added(counters: Sequence[Counter[dt.date]]) -> Counter[dt.date]:
    total: Counter[dt.date] = Counter()
    for counter in counters:
        total.update(counter)
    return total


@dataclass(eq=False)
class Delivery:
    bank: str
    tables: dict[str, Load]
    unread: list[str]
    """What looks like data in the bank's folder, but belongs to no table."""

    @property
    def loads(self) -> list[Load]:
        return [load for load in self.tables.values() if load.files]

    @property
    def identity(self) -> str:
        files = [(f.name, f.digest or f.entry.stamp) for load in self.loads for f in load.files]
        stored = sorted({r["run_id"] for load in self.tables.values() for r in load.records})
        return digest(self.bank, files, stored, [load.terms.fingerprint for load in self.loads])


def find_delivery(
    conf: Settings,
    bank: str,
    storage: Storage,
    records: Sequence[Record],
    stored: Mapping[str, set[str]],
    queried: Callable[[Terms], Entry],
    currencies: Collection[str] = (),
) -> Delivery:
    """`stored` has the banks that each table holds, and `queried` gives the rows of a query."""
    delivery = find_loads(conf, bank, storage, records, stored, queried, INPUTS, currencies)
    if not any(load.found or load.is_stored for load in delivery.tables.values()):
        raise FileRefusedError(
            f"{bank_folder(conf, bank, storage).location or bank} holds no table. Name each file "
            "after its table, as in facilities.csv and balances.csv, or set "
            f"banks.{bank}.tables.<table>.files."
        )
    return delivery


def find_loads(
    conf: Settings,
    bank: str,
    storage: Storage,
    records: Sequence[Record],
    stored: Mapping[str, set[str]],
    queried: Callable[[Terms], Entry],
    inputs: Sequence[Input],
    currencies: Collection[str] = (),
) -> Delivery:
    folder = bank_folder(conf, bank, storage)
    children = [c for c in storage.children(folder) if not is_hidden(c)] if folder.location else []
    tables: dict[str, Load] = {}
    for source in inputs:
        terms, name = terms_of(conf, bank, source, currencies), source.table.name
        own = [record for record in records if record["table_name"] == name]
        is_stored = bank in stored[name]
        is_lost = not is_stored and any(record["rows_accepted"] for record in own)
        load = tables[name] = Load(terms, is_stored, [] if is_lost else own)
        entries = [queried(terms)] if terms.query else _entries(storage, folder, children, load)
        load.found = by_name(entries, folder)
        has_new_parent = any(tables[parent].files for parent in terms.parents)
        load.open(storage, _to_read(storage, load, has_new_parent))
        _check_files(load, tables)
    taken = {name.split("/")[0] for load in tables.values() for name in load.found}
    patterns = [pattern for own in conf.banks[bank].sources.values() for pattern in own.files]
    taken |= {c.name for c in children for p in patterns if fnmatch(c.name.lower(), p.lower())}
    unread = [c.name for c in children if _EXTENSION.search(c.name) and c.name not in taken]
    return Delivery(bank, tables, unread)


def bank_folder(conf: Settings, bank: str, storage: Storage) -> Entry:
    """Its location is empty if the bank has only sources that need none."""
    if (path := conf.banks[bank].path) is None:
        return Entry("", True, 0, "", 0)
    if (folder := storage.entry(path)) is None or not folder.is_folder:
        raise FileRefusedError(f"{path} is no folder. Correct banks.{bank}.path.")
    return folder


def by_name(entries: Sequence[Entry], folder: Entry) -> dict[str, Entry]:
    prefix = folder.location and f"{folder.location}/"
    return {entry.location.removeprefix(prefix): entry for entry in entries}


def named_files(storage: Storage, folder: Entry, terms: Terms, may_lack: bool) -> list[Entry]:
    entries = []
    for pattern in terms.settings.files:
        entries += (found := storage.matching(folder, pattern))
        if not found and not may_lack:
            raise FileRefusedError(
                f"No file matches '{pattern}' from {folder.location}. Send it, or correct "
                f"{terms.where}.files."
            )
    return entries


def _entries(storage: Storage, folder: Entry, children: list[Entry], load: Load) -> list[Entry]:
    terms = load.terms
    if terms.settings.files:
        return named_files(storage, folder, terms, may_lack=load.is_stored)
    named = [
        c for c in children if header_key(_EXTENSION.sub("", c.name)) == header_key(terms.name)
    ]
    named = [c for c in named if c.is_folder or _EXTENSION.search(c.name)]
    if len(named) > 1:
        raise FileRefusedError(
            f"Both {named[0].name} and {named[1].name} could be {terms.name}. Remove one, or name "
            f"what to read in {terms.where}.files."
        )
    entries = [file for entry in named for file in storage.files_in(entry)]
    # Spark leaves an empty file for a part without rows.
    return [
        e for e in entries if e.size or isinstance(e, Unstaged) or not e.name.startswith("part-")
    ]


def _to_read(storage: Storage, load: Load, has_new_parent: bool) -> list[str]:
    fingerprint = load.terms.fingerprint
    latest = {record["source_file"]: record for record in load.records}

    def is_unchanged(name: str) -> bool:
        record, entry = latest.get(name), load.found[name]
        if record is not None and isinstance(entry, Unstaged):
            return bool((record["settings"], record["stamp"]) == (fingerprint, entry.stamp))
        if record is None or (record["settings"], record["size"]) != (fingerprint, entry.size):
            return False
        return bool(
            record["stamp"] == entry.stamp
            or (record["digest"] and record["digest"] == small_digest(storage, entry))
        )

    changed = {name for name in load.found if not is_unchanged(name)}
    if load.adds:
        waiting = {n for n, record in latest.items() if has_new_parent and record["rows_unmatched"]}
        # Rows leave a Delta table with their file, and the rest of their months must be read again.
        gone = [r for name, r in latest.items() if name not in load.found and r["source_version"]]
        months = {month_end(day) for record in gone for day in days_of(record)}
        waiting |= {n for n, r in latest.items() if months & {*map(month_end, days_of(r))}}
        return [name for name in load.found if name in changed or name in waiting]
    is_same = not changed and not has_new_parent and set(latest) == set(load.found)
    return [] if is_same else list(load.found)


def _check_files(load: Load, tables: Mapping[str, Load]) -> None:
    if not load.files:
        return
    terms = load.terms
    columns = {name for file in load.files for name in file.layout.names}
    for rule in terms.rules:
        if unknown := set(rule.columns) - columns - set(terms.input.table.names):
            raise FileRefusedError(
                f"{load.files[0].name} has no column {min(unknown)}, which "
                f"{terms.where}.expectations names. Send it, or correct the name."
            )
    required = {column.name for column in terms.input.table.columns if column.required}
    for rule in terms.rules_of(Refers):
        parent = tables[rule.table]
        if rule.column in required and not (parent.found or parent.is_stored):
            raise FileRefusedError(
                f"{load.files[0].name} refers to {rule.table}, which the bank has not sent. "
                f"Send {rule.table}.csv too, or set {parent.terms.where}.files."
            )
