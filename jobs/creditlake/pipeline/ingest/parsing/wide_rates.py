"""Exchange rates with a column a currency, as the ECB publishes them, made a row a rate."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditlake.engines.file_systems import Entry
from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.inputs import Input
from creditlake.pipeline.ingest.parsing.pieces import Piece, PieceReader
from creditlake.pipeline.ingest.parsing.values import EMPTY_VALUES, PADDING
from creditlake.pipeline.ingest.sources.delimited import Batch
from creditlake.pipeline.ingest.sources.entries import SOURCE_FILE, SOURCE_LINE
from creditlake.pipeline.ingest.sources.files import SentFile, open_entry, refusing
from creditlake.pipeline.ingest.sources.folders import Storage
from creditlake.pipeline.ingest.sources.headers import Layout
from creditlake.pipeline.ingest.terms import Terms

_LONG = ("date", "currency", "rate")
_OF_THE_ECB = {"USD", "JPY", "CZK", "DKK", "GBP", "HUF", "PLN", "RON", "SEK", "CHF", "ISK", "NOK"}


def open_rates(storage: Storage, entry: Entry, name: str, terms: Terms) -> list[SentFile]:
    try:
        return open_entry(storage, entry, name, terms)
    except FileRefusedError as refusal:
        try:
            files = open_entry(storage, entry, name, _of_dates_alone(terms))
        except FileRefusedError:
            raise refusal from None
        if not all(map(_is_wide, files)):
            raise
    return [_as_long(storage, file, terms) for file in files]


def on_driver(storage: Storage, file: SentFile) -> PieceReader:
    """Rates do not grow with the book."""
    content = None if file.cells else storage.read(file.entry, 0, file.entry.size)
    return PieceReader(Piece(file), content)


def _of_dates_alone(terms: Terms) -> Terms:
    table, given = terms.input.table, terms.settings.columns
    dated = Input(replace(table, columns=table.columns[:1], key=()), (), keeps_drivers=True)
    columns = {name: given[name] for name in given if name == "date"}
    settings = terms.settings.model_copy(update={"columns": columns})
    return replace(terms, input=dated, settings=settings, rules=(), _columns={})


def _currencies(file: SentFile) -> dict[str, int]:
    """The place of each."""
    return {n.upper(): at for n, at in file.layout.sources.items() if re.fullmatch("[a-z]{3}", n)}


def _is_wide(file: SentFile) -> bool:
    """Most of the columns beside the date are named like currencies."""
    return "date" in file.layout.sources and 2 * len(_currencies(file)) >= len(file.layout.sources)


def _as_long(storage: Storage, file: SentFile, terms: Terms) -> SentFile:
    places = _currencies(file)
    if set(places) >= _OF_THE_ECB and "EUR" not in (*places, terms.currency.upper()):
        raise FileRefusedError(
            f"{file.name} is laid out like the ECB's, whose rates are for one euro, and the lake's "
            f"currency is {terms.currency}. Send the units of each currency for one "
            f"{terms.currency}, the euro among them."
        )
    given = terms.column("rate").empty_values
    empty = pa.array(["", *(text.lower() for text in (EMPTY_VALUES if given is None else given))])
    with refusing(file.name, terms):
        parts = [
            _quotes(batch, file.layout.sources["date"], code, at, empty, is_first=not number)
            for batch in on_driver(storage, file).batches()
            for number, (code, at) in enumerate(places.items())
        ]
    if not parts:
        raise FileRefusedError(f"{file.name} has a header and no rate. Send it again.")
    if len({part["rate"].type for part in parts}) > 1:
        parts = [part.set_column(2, "rate", part["rate"].cast(pa.string())) for part in parts]
    rows = pa.concat_tables(parts).sort_by("line")
    date, currency, rate, line, malformed = (column.combine_chunks() for column in rows.columns)
    # Each rate has a number of its own for the rules on keys, and is traced to its line.
    numbers = np.arange(1, len(rows) + 1, dtype=np.int64)
    cells = Batch([date, currency, rate, pa.repeat(file.name, len(rows)), line], numbers, malformed)
    sources = {name: at for at, name in enumerate(_LONG)}
    read = {file.layout.sources["date"], *places.values()}
    others = [file.layout.headers[at] for at in file.layout.sources.values() if at not in read]
    layout = Layout(
        (*_LONG, SOURCE_FILE, SOURCE_LINE), sources, {}, (*file.layout.ignored, *others)
    )
    weight = len(rows) * limits.BYTES_PER_ROW
    long = SentFile(terms, file.entry, file.name, "wide", layout, weight, cells=cells)
    return replace(long, digest=file.digest, version=file.version, is_staged=True)


def _quotes(
    batch: Batch, dated: int, code: str, at: int, empty: pa.Array, is_first: bool
) -> pa.Table:
    """One currency's. An empty cell is a day without a quote, and a broken line counts once."""
    rates = batch.columns[at]
    text = pc.utf8_lower(pc.utf8_trim(rates.cast(pa.string()).fill_null(""), PADDING))
    is_kept = pc.if_else(batch.malformed.is_valid(), is_first, pc.invert(pc.is_in(text, empty)))
    columns = [batch.columns[dated], pa.repeat(code, len(rates)), rates, batch.lines]
    return pa.table([*columns, batch.malformed], [*_LONG, "line", "malformed"]).filter(is_kept)
