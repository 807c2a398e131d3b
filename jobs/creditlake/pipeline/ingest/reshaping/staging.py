"""Queries' rows, and others that only an engine can give, as Parquet files under the lake."""

from __future__ import annotations

import json
import re
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from creditlake.engines.file_systems import Entry
from creditlake.errors import CreditlakeError, FileRefusedError
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.sources.entries import SOURCE_FILE, SOURCE_LINE, Unstaged
from creditlake.pipeline.ingest.sources.folders import Storage, is_hidden
from creditlake.pipeline.ingest.terms import Terms, digest
from creditlake.runtime.run import Run

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from creditlake.pipeline.ingest.reshaping.frames import Opened
    from creditlake.pipeline.ingest.reshaping.queries import Query

_FOLDER = "_staging"
# Under these a value that cannot be converted is an error, and a day is the same everywhere.
_STRICT = {"spark.sql.ansi.enabled": "true", "spark.sql.session.timeZone": "UTC"}


class Staging(ExitStack):
    """Its files last while it is open. Those of a killed run go when the next one opens it."""

    def __init__(self, run: Run[Settings]) -> None:
        super().__init__()
        self._run = run
        self._sources: dict[tuple[str, str], Opened] = {}
        self.storage = Storage(run.lake.engine, self._stage)
        self._clear()
        self.callback(self._clear)

    def queried(self, terms: Terms) -> Unstaged:
        from creditlake.pipeline.ingest.reshaping.queries import read_query

        query = read_query(str(terms.query), self._run.conf.banks[terms.bank].sources, terms.where)
        sources = {name: self._source(terms.bank, name) for name in query.sources}
        stamps = [source.stamp for source in sources.values()]
        return Unstaged(
            location=f"query of {', '.join(sources) or terms.name}",
            is_folder=False,
            size=0,
            stamp=digest(stamps, query.is_changing and self._run.run_id),
            modified=0,
            version=json.dumps({name: source.version for name, source in sources.items()}),
            rows=lambda: self._answer(query, sources, terms),
            reason=lambda error: _why_not(error, sources, terms),
        )

    def _source(self, bank: str, name: str) -> Opened:
        from creditlake.pipeline.ingest.reshaping.frames import open_source

        if (bank, name) not in self._sources:
            self._sources[bank, name] = open_source(self._run, self.storage, bank, name, self)
        return self._sources[bank, name]

    def _answer(self, query: Query, sources: dict[str, Opened], terms: Terms) -> DataFrame:
        from creditlake.lake.frames import named

        spark, views = self._run.spark, []
        for name, source in sources.items():
            view = f"creditlake_{uuid.uuid4().hex}"
            source.rows().createTempView(view)
            self.callback(spark.catalog.dropTempView, view)
            views.append(f"`{name}` AS (SELECT * FROM {view})")
        if query.lenient:
            message = (
                f"{terms.name}: its query uses {', '.join(query.lenient)}, so a value that cannot "
                "be converted becomes blank. Name the values that stand for none, as with nullif."
            )
            self._run.warn("lenient_query", message, terms.bank)

        def asked(text: str) -> DataFrame:
            rows = spark.sql(
                f"{'WITH ' * bool(views)}{', '.join(views)} SELECT * FROM (\n{text}\n) q"
            )
            if len(set(rows.columns)) < len(rows.columns):
                twice = max(rows.columns, key=rows.columns.count)
                raise FileRefusedError(f"{terms.where}.query gives {twice} twice. Rename one.")
            return rows

        rows = asked(query.text)
        with suppress(Exception):  # as where its first source is no file
            rows = asked(query.traced) if query.traced else rows
        # Sail names a CASE's type after its first branch, though a later one may have decimals.
        numbers = {c.name for c in terms.input.table.columns if c.type in ("double", "long")}
        casts = {
            name: named(name).cast("double" if name in numbers else "string")
            for name, kind in rows.dtypes
            if re.fullmatch("tinyint|smallint|int|bigint|decimal.*|void", kind)
            and name != SOURCE_LINE
        }
        return rows.select(*(casts.get(name, named(name)).alias(name) for name in rows.columns))

    def _stage(self, entry: Unstaged) -> list[Entry]:
        lake = self._run.lake
        folder = f"{lake.root.rstrip('/')}/{_FOLDER}/{uuid.uuid4().hex}"
        try:
            with self._run.progress.doing(f"reading {entry.name}"), self._strictly():
                lake.write_parquet(entry.rows(), folder)
        except CreditlakeError:
            raise
        except Exception as error:
            if lake.engine.is_own_failure(error):
                raise
            raise FileRefusedError(entry.reason(error)) from None
        found = self.storage.children(Entry(folder, True, 0, "", 0))
        return [file for file in found if not is_hidden(file)]

    @contextmanager
    def _strictly(self) -> Iterator[None]:
        conf = self._run.spark.conf
        with ExitStack() as undo:
            for key, value in _STRICT.items():
                if (before := conf.get(key)) != value:
                    conf.set(key, value)
                    undo.callback(conf.set, key, str(before))
            yield

    def _clear(self) -> None:
        self._run.lake.files.clear(_FOLDER)


def _why_not(error: Exception, sources: dict[str, Opened], terms: Terms) -> str:
    from creditlake.pipeline.ingest.reshaping.frames import first_cause

    cause = first_cause(error)
    quoted = re.search(r"(?i)(?:value|string|text) '(.*?)'(?: |$)", cause)
    places = [_place_of(quoted[1], *each) for each in sources.items()] if quoted else []
    if found := next(filter(None, places), None):
        return (
            f"{terms.where}.query cannot convert '{quoted and quoted[1]}', which is in {found}. "
            "Correct it, or have the query say what it stands for, as with nullif or CASE."
        )
    hint = " A text file's values are text: CAST them." if "Utf8" in cause else ""
    return f"{terms.where}.query failed: {cause}{hint} Correct the query or its sources."


def _place_of(value: str, name: str, source: Opened) -> str | None:
    """An engine names the value that it cannot convert, but not its column."""
    from pyspark.sql import functions as F

    from creditlake.lake.frames import named

    rows = source.rows()
    texts = [n for n, kind in rows.dtypes if kind == "string" and n != SOURCE_FILE]
    counts = rows.agg(F.count("*"), *(F.count_if(named(n) == value) for n in texts)).collect()[0]
    if not (columns := [n for n, count in zip(texts, counts[1:], strict=True) if count]):
        return None
    place = f"the column {' or '.join(columns)} of {name}"
    if SOURCE_LINE not in rows.columns:
        return place
    holding = rows.where(named(columns[0]) == value).select(SOURCE_FILE, SOURCE_LINE)
    file, line = holding.orderBy(SOURCE_FILE, SOURCE_LINE).limit(1).collect()[0]
    return f"{place}, as in {file} line {line}"
