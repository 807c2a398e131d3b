"""Each of a bank's sources as a frame, with a version by which it is known to be unchanged."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.engines.file_systems import Entry
from creditlake.errors import ConfigurationError, CreditlakeError, FileRefusedError
from creditlake.lake.declarations import Column, ColumnType
from creditlake.lake.frames import named
from creditlake.pipeline.ingest.checking.checked_rows import accepted_rows
from creditlake.pipeline.ingest.checking.delivery import (
    Delivery,
    Load,
    bank_folder,
    by_name,
    named_files,
)
from creditlake.pipeline.ingest.checking.examination import examine
from creditlake.pipeline.ingest.checking.measures import skipped_rows
from creditlake.pipeline.ingest.parsing.pieces import origins
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.sources.files import small_digest
from creditlake.pipeline.ingest.sources.folders import Storage
from creditlake.pipeline.ingest.sources.headers import driver_name
from creditlake.pipeline.ingest.terms import digest, source_terms
from creditlake.runtime.run import Run


@dataclass(frozen=True)
class Opened:
    version: str
    """For people: a Delta version, a count of files, or a hash of the rows."""

    stamp: str
    rows: Callable[[], DataFrame]


def open_source(
    run: Run[Settings], storage: Storage, bank: str, name: str, held: ExitStack
) -> Opened:
    """`held` keeps a database's snapshot for as long as its rows may be read."""
    source, where = run.conf.banks[bank].sources[name], f"banks.{bank}.sources.{name}"
    if source.files:
        return _files(run, storage, bank, name)
    try:
        if source.database:
            from creditlake.pipeline.ingest.reshaping.database import database_rows

            return _by_content(run, held.enter_context(database_rows(run, source, where)), where)
        if source.table:
            return _in_catalog(run, source.table, where)
        return _by_content(run, _handed(run, bank, name, where), where)
    except CreditlakeError:
        raise
    except Exception as error:
        if run.lake.engine.is_own_failure(error):
            raise
        raise FileRefusedError(f"{where} cannot be read: {first_cause(error)}") from None


def first_cause(error: Exception) -> str:
    """An engine's error without its stack, or that of the UDF in which it arose."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [repr(error)]
    ours = [line.partition("FileRefusedError: ")[2] for line in lines]
    from_worker = (line for line in reversed(lines) if re.match(r"[\w.]*(Error|Exception)\b", line))
    first = next(from_worker, lines[-1]) if "Python worker" in lines[0] else lines[0]
    return next(filter(None, ours), first)[:600]


def _in_catalog(run: Run[Settings], table: str, where: str) -> Opened:
    if not run.lake.engine.has_catalog:
        raise ConfigurationError(
            f"{where} names a table of the session's catalog, and the embedded engine has none. "
            "Set spark.engine to apache, or name the table's folder in `files`."
        )
    history = None
    with suppress(Exception):  # only a Delta table has one
        history = run.spark.sql(f"DESCRIBE HISTORY {table} LIMIT 1").first()
    if history is None:
        return _by_content(run, run.spark.table(table), where)
    rows = _plainly(run.spark.read.option("versionAsOf", history["version"]).table(table), where)
    stamp = digest(table, history["version"], history["timestamp"].timestamp())
    return Opened(str(history["version"]), stamp, lambda: rows)


def _handed(run: Run[Settings], bank: str, name: str, where: str) -> DataFrame:
    if (frame := run.frames.get(bank, {}).get(name)) is None:
        raise ConfigurationError(f"{where} is a frame. Hand it to creditlake.run, in `frames`.")
    if not isinstance(frame, pd.DataFrame):
        return frame  # type: ignore[no-any-return]
    frame = frame.reset_index() if any(frame.index.names) else frame

    def column(values: Any) -> pa.Array:
        try:
            found = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # of mixed types, which the checks will judge
            found = pa.array(values.map(str, na_action="ignore"), from_pandas=True)
        if pa.types.is_dictionary(found.type):
            found = found.dictionary_decode()
        if pa.types.is_timestamp(found.type):  # its day is that of its own zone, not the session's
            return found.cast(pa.date32())
        is_plain = pa.types.is_floating(found.type) or pa.types.is_signed_integer(found.type)
        return found if is_plain or pa.types.is_decimal(found.type) else found.cast(pa.string())

    columns = [column(frame.iloc[:, place]) for place in range(frame.shape[1])]
    return run.spark.createDataFrame(pa.table(columns, names=list(map(str, frame.columns))))


def _by_content(run: Run[Settings], rows: DataFrame, where: str) -> Opened:
    """What has no version is read once, and known by a hash of its rows in any order."""
    rows = run.keep(_plainly(rows, where))
    texts = (F.coalesce(named(name).cast("string"), F.lit("\0")) for name in rows.columns)
    hashes = F.sum(F.xxhash64(*texts).cast("decimal(38,0)")).cast("string")
    count, total = rows.agg(F.count("*"), hashes).collect()[0]
    stamp = digest(rows.dtypes, count, total)
    return Opened(f"{count} rows, hash {stamp}", stamp, lambda: rows)


def _plainly(rows: DataFrame, where: str) -> DataFrame:
    names = [driver_name(name) or f"column_{n + 1}" for n, name in enumerate(rows.columns)]
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise FileRefusedError(f"Two columns of {where} go by the name {twice}. Rename one.")
    return rows.toDF(*names)


def _files(run: Run[Settings], storage: Storage, bank: str, name: str) -> Opened:
    terms, folder = source_terms(run.conf, bank, name), bank_folder(run.conf, bank, storage)
    found = by_name(named_files(storage, folder, terms, may_lack=False), folder)

    @cache
    def rows() -> DataFrame:
        load = Load(terms, False, [], found)
        load.open(storage, list(found))
        if columns := _typed_columns(load):
            load = Load(source_terms(run.conf, bank, name, columns), False, [], found)
            load.open(storage, list(found))
        _examine(run, storage, load)
        return run.keep(accepted_rows(run, [load], traced=True).frame().drop("bank_id"))

    versions = {getattr(entry, "version", None) for entry in found.values()} - {None}
    version = ", ".join(sorted(map(str, versions))) or f"files: {len(found)}"
    stamps = sorted((file, _stamp(storage, entry)) for file, entry in found.items())
    return Opened(version, digest(stamps, terms.fingerprint), rows)


def _stamp(storage: Storage, entry: Entry) -> str:
    """A small file that was only copied again is the same."""
    return (type(entry) is Entry and small_digest(storage, entry)) or entry.stamp


def _typed_columns(load: Load) -> tuple[Column, ...]:
    """Those that have one type in all the files, which only Parquet can say."""
    kinds: dict[str, set[ColumnType | None]] = {}
    for file in load.files:
        for name, place in file.layout.sources.items():
            if place < len(file.types) or not file.types:
                kinds.setdefault(name, set()).add(_kind(file.types[place]) if file.types else None)
    plain = {
        name: found for name, found in kinds.items() if name not in load.terms.settings.columns
    }
    agreed = {name: found.pop() for name, found in plain.items() if len(found) == 1}
    return tuple(Column(name, kind, "") for name, kind in agreed.items() if kind)


def _kind(sent: pa.DataType) -> ColumnType | None:
    if pa.types.is_decimal(sent) and sent.scale == 0:  # such as an account's number
        return "string"
    if pa.types.is_floating(sent) or pa.types.is_decimal(sent):
        return "double"
    if pa.types.is_date(sent) or pa.types.is_timestamp(sent):
        return "date"
    return "long" if pa.types.is_integer(sent) else "boolean" if sent == pa.bool_() else "string"


def _examine(run: Run[Settings], storage: Storage, load: Load) -> None:
    """Nobody can tell whose history a source's broken row belongs to, so one refuses it."""
    bank, where, own = load.terms.bank, load.terms.where, replace(run, refusals={})
    examine(own, storage, [Delivery(bank, {load.terms.name: load}, [])])
    for error in own.refusals.values():
        raise FileRefusedError(str(error).partition(" is refused. ")[2])
    for piece, tally in load.tallies.items():
        if tally.held:
            reason = tally.failures.most_common(1)[0][0]
            lines = [origins(rows, piece)[1][0] for rows in tally.held_rows or ()]
            raise FileRefusedError(
                f"In {piece.file.name}{f' line {lines[0]}' if lines else ''}, {reason}; "
                f"{load.held:,} rows of {where} are bad. Correct them, or in its `columns` give a "
                "column `text: true`."
            )
    remarks = [remark for file in load.files for remark in file.layout.remarks]
    told = {"assumed_format": load.assumptions, "workbook_layout": remarks}
    for code, notes in (told | {"rows_skipped": skipped_rows(load)}).items():
        if notes:
            run.warn(code, f"{load.terms.name}: {' '.join(list(dict.fromkeys(notes))[:5])}", bank)
