"""Rules that take other rows to judge: repeated keys, unknown references and missing months.

Only key columns travel, compressed, in buckets that hold every row of a value.
"""

from __future__ import annotations

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from creditchecks import Refers, Unique, as_mask
from creditchecks._rules import as_coded
from creditlake.pipeline.ingest.parsing.line_sets import LineSet
from creditlake.pipeline.ingest.parsing.pieces import Checked, Mask
from creditlake.pipeline.ingest.terms import Terms

STORED, FORMER = -1, -2
"""In place of a piece: keys in the lake that will stay, and that the delivery will replace."""

StoredDays = Mapping[tuple[str, str], Sequence[dt.date]]
"""By bank and table: the dates of the stored rows that a delivery is added to."""

_EXAMPLES = 3
_PAYMENT = "_payment"  # a hash of the date and the amount
_SCATTER = np.int64(0x2545F4914F6CDD1D)


@dataclass(frozen=True)
class Keys:
    bank: str
    table: str
    column: str
    piece: int
    rows: pa.Table
    file: str = ""

    def in_buckets(self, count: int) -> Iterator[tuple[int, Keys]]:
        """`rows` is packed to travel, and `unpacked` undoes that."""
        from pandas.util import hash_array

        rows = self.rows
        if rows[self.column].null_count:
            rows = rows.filter(rows[self.column].is_valid())
        if not len(rows):
            return
        codes, distinct = _numbered(rows[self.column])
        text = distinct.cast(pa.string()).to_numpy(zero_copy_only=False)
        of_value = (hash_array(text, categorize=False) % np.uint64(count)).astype(np.uint16)
        # Each bucket takes along its own values alone, and only those that a row has.
        uses = np.bincount(codes, minlength=len(distinct))
        order = np.flatnonzero(uses)[np.argsort(of_value[uses > 0], kind="stable")]
        firsts = np.searchsorted(of_value[order], np.arange(count + 1))
        starts = np.concatenate([[0], np.cumsum(uses[order])])[firsts]
        renumbered = np.zeros(len(distinct), np.int32)
        renumbered[order] = np.arange(len(order)) - firsts[of_value[order]]
        rows = rows.drop_columns(self.column).append_column(self.column, [renumbered[codes]])
        rows = rows.combine_chunks().to_batches()[0]
        rows, distinct = rows.take(np.argsort(of_value[codes], kind="stable")), distinct.take(order)
        options, last = (
            pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False),
            rows.num_columns - 1,
        )
        for bucket in np.flatnonzero(np.diff(starts)):
            own = rows[starts[bucket] : starts[bucket + 1]]
            values = distinct[firsts[bucket] : firsts[bucket + 1]]
            coded = pa.DictionaryArray.from_arrays(own[last], values, safe=False)
            own, sink = own.set_column(last, self.column, coded), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, own.schema, options=options) as writer:
                writer.write(own)
            yield int(bucket), replace(self, rows=sink.getvalue().to_pybytes())

    def unpacked(self) -> Keys:
        options = pa.ipc.IpcReadOptions(use_threads=False)
        return replace(self, rows=pa.ipc.open_stream(self.rows, options=options).read_all())


def key_rows(checked: Checked, terms: Terms) -> pa.Table:
    rules, rows = terms.key_rules, checked.rows
    names = dict.fromkeys([*terms.matched_on, *(name for r in rules for name in r.columns)])
    columns = {name: rows[name] for name in (*names, "_line")} | {"_accepted": ~checked.held}
    columns |= {name: as_coded(rows, name) for name in terms.matched_on}
    if (source := terms.input).period and source.money and not source.table.key:
        amounts = rows[source.money[0]].fill_null(0.0).to_numpy().view(np.int64)
        days = rows[source.period].cast(pa.int32()).fill_null(0).to_numpy()
        columns[_PAYMENT] = amounts * _SCATTER + days
    return pa.table(columns | {rule.mark: rule.applies(rows) for rule in rules})


@dataclass
class Matches:
    faults: list[tuple[int, str, LineSet]] = field(default_factory=list)
    """A piece, the mark of a rule, and the lines that break it."""

    gaps: dict[tuple[str, str], tuple[int, list[str]]] = field(default_factory=dict)
    """By bank and table: the facilities that skip a month, and a few of them."""

    echoes: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By bank and table: the payments that another file has too."""

    dropped: set[tuple[str, str]] = field(default_factory=set)
    """The tables whose delivery lacks a key that the lake holds."""


def match(
    bucket: Iterable[Keys], terms_of: Mapping[tuple[str, str], Terms], stored_days: StoredDays
) -> Matches:
    """`terms_of` lists a table after those that it refers to."""
    parts: defaultdict[tuple[str, str, str], list[Keys]] = defaultdict(list)
    for keys in bucket:
        parts[keys.bank, keys.table, keys.column].append(keys)
    known = defaultdict(list)
    for place, found in parts.items():
        known[place] = [keys.rows[keys.column] for keys in found if keys.piece == STORED]
    matches = Matches()
    for (bank, table), terms in terms_of.items():
        for column in terms.matched_on:
            found = parts.get((bank, table, column), [])
            sent = _Sent([keys for keys in found if keys.piece >= 0], column)
            for former in (keys.rows[column] for keys in found if keys.piece == FORMER):
                former = former.cast(former.type.value_type)
                if not pc.all(pc.is_in(former, sent.distinct.cast(former.type))).as_py():
                    matches.dropped.add((bank, table))
            if not sent.count:
                continue
            accepted = as_mask(sent.rows["_accepted"])
            for rule in (r for r in terms.key_rules if r.column == column):
                if isinstance(rule, Refers):
                    broken = sent.unknown(known[bank, rule.table, rule.target])
                    broken &= as_mask(sent.rows[rule.mark])
                else:
                    assert isinstance(rule, Unique)
                    broken = sent.repeated(rule)
                matches.faults += sent.by_piece(broken, rule.mark)
                accepted = accepted & ~broken if rule.severity == "reject" else accepted
            if column in terms.referred_to:
                known[bank, table, column].append(
                    pa.chunked_array([sent.distinct.take(sent.codes[accepted])])
                )
            if terms.input.is_panel and column == terms.input.table.key[0]:
                stored = stored_days.get((bank, table), ())
                matches.gaps[bank, table] = sent.gaps(str(terms.input.period), stored)
            if _PAYMENT in sent.rows.column_names and column == terms.input.table.names[1]:
                matches.echoes[bank, table] = sent.echoes()
    return matches


class _Sent:
    """One bucket's rows of a table, with each value of the matched column as a number."""

    def __init__(self, parts: list[Keys], column: str) -> None:
        tables = [keys.rows for keys in parts]
        self.count = sum(map(len, tables))
        self.distinct = pa.array([], pa.string())
        if self.count:
            self.rows = pa.concat_tables(tables)
            self.pieces = np.repeat([keys.piece for keys in parts], [len(t) for t in tables])
            self.files = {keys.piece: keys.file for keys in parts}
            self.codes, self.distinct = _numbered(self.rows[column])

    def unknown(self, known: list[pa.ChunkedArray]) -> Mask:
        kind = self.distinct.type
        values = pa.chunked_array([c.cast(kind) for part in known for c in part.chunks], kind)
        return ~as_mask(pc.is_in(self.distinct, values))[self.codes]

    def repeated(self, rule: Unique) -> Mask:
        keys, applies = self.codes, as_mask(self.rows[rule.mark])
        for number, name in enumerate(rule.others):
            codes, distinct = _numbered(self.rows[name])
            keys = np.unique(keys, return_inverse=True)[1] if number else keys
            keys = keys * len(distinct) + codes
        ordered = _sorted(keys[applies])
        twice = ordered[1:][ordered[1:] == ordered[:-1]]
        return np.isin(keys, twice) & applies

    def gaps(self, period: str, stored: Sequence[dt.date]) -> tuple[int, list[str]]:
        codes, days = _numbered(self.rows[period])
        months = days.to_numpy(zero_copy_only=False).astype("datetime64[M]").astype(np.int64)
        is_day = as_mask(days.is_valid())
        if not is_day.any():
            return 0, []
        if stored:  # the months that stay between a late correction and a new month are no gap
            held = np.array(stored, "datetime64[M]").astype(np.int64)
            staying = np.setdiff1d(held, months[np.flatnonzero(np.bincount(codes))])
            months -= np.searchsorted(staying, months)
        months = np.where(is_day, months - months[is_day].min(), 0)
        span = int(months.max()) + 1
        ordered = _sorted((self.codes * span + months[codes])[is_day[codes]])
        jumps = np.flatnonzero(np.diff(ordered) > 1)
        before, after = ordered[jumps] // span, ordered[jumps + 1] // span
        skipping = np.unique(before[before == after])
        return len(skipping), sorted(self.distinct.take(skipping).to_pylist())[:_EXAMPLES]

    def echoes(self) -> int:
        if len(set(self.files.values())) < 2:
            return 0
        file_of = np.zeros(max(self.files) + 1, dtype=np.int64)
        file_of[list(self.files)] = np.unique(list(self.files.values()), return_inverse=True)[1]
        payments = self.rows[_PAYMENT].to_numpy() * _SCATTER + self.codes
        order = np.argsort(payments, kind="stable")
        is_same = np.diff(payments[order]) == 0
        return int((is_same & (np.diff(file_of[self.pieces[order]]) != 0)).sum())

    def by_piece(self, broken: Mask, mark: str) -> list[tuple[int, str, LineSet]]:
        if not broken.any():
            return []
        pieces, lines = self.pieces[broken], self.rows["_line"].filter(broken).to_numpy()
        return [(int(n), mark, LineSet.of(lines[pieces == n])) for n in np.unique(pieces)]


def _sorted(keys: NDArray[np.int64]) -> NDArray[np.integer]:
    """Narrow numbers sort twice as fast."""
    return np.sort(keys.astype(np.int32) if keys.max(initial=0) < 2**31 else keys)


def _numbered(values: pa.ChunkedArray) -> tuple[NDArray[np.int64], pa.Array]:
    """A number for each row, and the value of each number. A blank is a value."""
    if values.type == pa.date32() and not values.null_count:
        days = values.cast(pa.int32()).to_numpy()
        if (last := int(days.max())) - (first := int(days.min())) < len(days):
            every = pa.array(np.arange(first, last + 1, dtype=np.int32), pa.date32())
            return days.astype(np.int64) - first, every
    if not pa.types.is_dictionary(values.type):
        chunks = values.dictionary_encode("encode").chunks
    elif values.null_count:
        return _numbered(values.cast(values.type.value_type))
    else:
        chunks = values.unify_dictionaries().chunks
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
    return codes.astype(np.int64), chunks[-1].dictionary
