"""What the driver learns of a piece: counts, sums, a few witnesses, and its bad rows if few."""

from __future__ import annotations

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditchecks import unreadable
from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest.checking.keys import Keys, key_rows
from creditlake.pipeline.ingest.parsing.pieces import Checked, Piece, PieceReader
from creditlake.pipeline.ingest.parsing.styles import Styles
from creditlake.pipeline.ingest.sources.delimited import SplitInsideQuotes
from creditlake.pipeline.ingest.terms import Terms

_KEY_ROWS = 1_000_000
_MAX_LABELS = 2_000
_MAX_WITNESSES = 200


@dataclass
class Tally:
    piece: int
    styles: Styles
    encodings: set[str]
    lines: int = 0
    sent: int = 0
    held: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    """The rows that broke each rule, by its reason."""

    amounts: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Sent, accepted and quarantined."""

    sums: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """Of each column of money over the rows sent; NaN if a row's amount could not be read."""

    totals: dict[str, float] = field(default_factory=dict)
    """What a row at the file's foot says that they add up to."""

    skipped: list[str] = field(default_factory=list)
    days: Counter[dt.date] = field(default_factory=Counter)
    labels: set[tuple[str, str]] = field(default_factory=set)
    witnesses: pa.Table | None = None
    held_rows: list[pa.Table] | None = field(default_factory=list)
    refusal: str | None = None
    must_join: bool = False

    def add(self, checked: Checked, piece: Piece, most_held: int) -> None:
        rows, terms = checked.rows, piece.file.terms
        held = int(np.count_nonzero(checked.held))
        self.sent, self.held = self.sent + rows.num_rows, self.held + held
        self.failures.update(
            {rule.reason: int(np.count_nonzero(mask)) for rule, mask in checked.failing.items()}
        )
        if terms.input.money:
            amounts = rows[terms.input.money[0]].fill_null(0.0).to_numpy()
            parts = (
                (amounts[~checked.held], amounts[checked.held]) if held else (amounts, amounts[:0])
            )
            sums = (part.sum() for part in (amounts, *parts))
            self.amounts = tuple(float(a + b) for a, b in zip(self.amounts, sums, strict=True))
        for name in terms.input.money if piece.file.form in ("text", "workbook") else ():
            is_whole = all(rows[unreadable(n)].null_count == len(rows) for n in ("", name))
            self.sums[name] += (pc.sum(rows[name]).as_py() or 0) if is_whole else math.nan
        if period := terms.input.period:
            days = rows[period].filter(~checked.held) if held else rows[period]
            self.days.update({d["values"]: d["counts"] for d in pc.value_counts(days).to_pylist()})
        for column in terms.input.labels if len(self.labels) < _MAX_LABELS else ():
            labels = pc.unique(rows[column].filter(~checked.held)).drop_null()[:_MAX_LABELS]
            self.labels |= {(column, label) for label in labels.to_pylist()}
        if self.held > most_held:
            self.held_rows = None
        elif held and self.held_rows is not None:
            self.held_rows.append(checked.held_rows(piece.file))
        places = {n for r, mask in checked.failing.items() for n in r.witnesses(rows, mask)}
        plain = [field.name for field in rows.schema if not pa.types.is_dictionary(field.type)]
        found = rows.select(plain).take(np.array(sorted(places | {0})))
        if self.witnesses is not None:
            found = pa.concat_tables([self.witnesses, found]).combine_chunks()
        self.witnesses = found if len(found) < _MAX_WITNESSES else fewest_witnesses(found, terms)


def fewest_witnesses(rows: pa.Table, terms: Terms) -> pa.Table:
    places = {n for rule in terms.rules for n in rule.witnesses(rows, rule.failing(rows))}
    return rows.take(np.array(sorted(places | {0})))


def scan(
    number: int, piece: Piece, content: bytes | None, most_held: int, with_keys: bool
) -> Iterator[Tally | Keys]:
    """The piece's keys, for matching with those of other pieces, and then its tally."""
    reader, terms = PieceReader(piece, content), piece.file.terms
    tally = Tally(number, reader.styles, reader.encodings)
    waiting: list[pa.Table] = []

    def keys() -> Iterator[Keys]:
        if waiting:
            rows = pa.concat_tables(waiting)
            waiting.clear()
            for column in terms.matched_on:
                yield Keys(terms.bank, terms.name, column, number, rows, piece.file.name)

    try:
        for checked in reader:
            tally.add(checked, piece, most_held)
            if with_keys:
                waiting.append(key_rows(checked, terms))
            if sum(map(len, waiting)) >= _KEY_ROWS:
                yield from keys()
        yield from keys()
    except SplitInsideQuotes:
        tally.must_join = True
    except FileRefusedError as refusal:
        tally.refusal = str(refusal)
    tally.lines, tally.totals, tally.skipped = reader.lines, reader.totals, reader.margins.notes
    yield tally
