"""Where each bank's files are, how to read them, and how many bad rows a delivery may hold."""

import codecs
import datetime as dt
import difflib
import re
import zoneinfo
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from creditlake.lake.declarations import declared_in
from creditlake.pipeline.ingest import tables as own_tables
from creditlake.pipeline.ingest.layouts import over_layout
from creditlake.pipeline.ingest.tables.history import FACILITIES, REJECTED_FACILITIES
from creditlake.pipeline.ingest.tables.provisions import ECONOMY
from creditlake.pipeline.ingest.tables.quality import DELIVERED_FILES
from creditlake.runtime.settings import RunSettings
from creditlake.settings import Location, Name, Section, Share, is_uri


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError as error:
        raise ValueError(f"'{name}' is no encoding. Use a name like utf-8 or cp1250.") from error


def _delimiter(given: str) -> str:
    delimiter = "\t" if given in ("tab", "\\t") else given
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise ValueError(f"{given!r} is no delimiter. Give one ASCII character, or `tab`.")
    return delimiter


def _date_format(pattern: str) -> str:
    if pattern in ("excel", "sas"):
        return pattern
    day = dt.datetime(2024, 11, 1)
    try:
        if dt.datetime.strptime(day.strftime(pattern), pattern) == day:
            return pattern
    except (ValueError, re.error):
        pass
    raise ValueError(f"'{pattern}' is no date format. Use one like %d/%m/%y, or excel, or sas.")


def _time_zone(name: str) -> str:
    if name not in zoneinfo.available_timezones():
        raise ValueError(f"'{name}' is no time zone. Use a name like Europe/Madrid.")
    return name


def _database(url: str) -> str:
    parts = urlsplit(url)
    if parts.password is not None or "password" in parts.query.lower():
        raise ValueError("a password must not stand here. Name its variable in password_env.")
    if parts.scheme not in ("postgresql", "postgres"):
        raise ValueError(
            "give a PostgreSQL URL, as in postgresql://risk@host/ledger. Reach another database "
            "as a `table` of Spark's catalog."
        )
    return url


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError("give the name of an environment variable, and not the password.")
    return name


def _is_relative(pattern: str) -> bool:
    return not (is_uri(pattern) or pattern.startswith(("/", "~")))


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _require_known(name: str, known: Iterable[str], what: str) -> None:
    if name not in known:
        nearest = difflib.get_close_matches(name, list(known), n=1, cutoff=0)[0]
        raise ValueError(f"unknown {what} '{name}': did you mean '{nearest}'?")


Texts = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class ValueFormat(Section):
    """Set for a bank, a table or a column; the narrowest holds. What is not set is found."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    date_format: Annotated[str, AfterValidator(_date_format)] | None = None
    time_zone: Annotated[str, AfterValidator(_time_zone)] | None = None
    empty_values: Texts | None = None


class FileFormat(ValueFormat):
    """Set for a bank, a table or a source."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None


class DeliveryFormat(ValueFormat):
    """Set for a bank or a table. The order of its keys goes into each stored file's fingerprint."""

    mode: Literal["replace", "add"] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    max_rejected: Share | None = None


class SentColumn(ValueFormat):
    source: str | None = Field(default=None, alias="from")
    value: str | None = None
    codes: dict[str, str | None] = {}
    scale: float = 1
    text: bool = False

    @model_validator(mode="after")
    def _coherent(self) -> "SentColumn":
        if self.source is not None and self.value is not None:
            raise ValueError("give `from` or `value`, not both.")
        if self.scale == 0:
            raise ValueError("a scale of 0 would erase the column. For percentages use 0.01.")
        return self


def _by_name(given: Any) -> Any:
    return {"from": given} if isinstance(given, str | int) else given


class OwnExpectation(Section):
    type: str = Field(pattern=r"^expect_\w+$")
    kwargs: dict[str, Any] = {}
    severity: Literal["reject", "warn"] = "reject"


class SentFiles(Section):
    files: Texts = ()
    sheet: str | None = None
    header: tuple[str, ...] = ()
    columns: dict[str, Annotated[SentColumn, BeforeValidator(_by_name)]] = {}
    ignore: Texts = ()
    records: str | None = None


class SentTable(SentFiles, DeliveryFormat):
    expectations: tuple[OwnExpectation, ...] = ()
    allow_shrinking: bool = False
    query: str | None = None

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.query and self.files:
            raise ValueError("give `files` or a `query`, not both. A query reads `sources`.")
        return self


class Source(SentFiles, FileFormat):
    table: Annotated[str, Field(pattern=r"^[^;\n]+$")] | None = None
    database: Annotated[str, AfterValidator(_database)] | None = None
    password_env: Annotated[str, AfterValidator(_variable)] | None = None
    frame: bool = False

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.files, self.table, self.frame))) != 1:
            raise ValueError("give one of `files`, a `table`, or a `database` with its `table`.")
        if (self.database and not self.table) or (self.password_env and not self.database):
            raise ValueError("`password_env` goes with a `database`, and that with a `table`.")
        of_files = [
            key for key in (SentFiles.model_fields | FileFormat.model_fields) if getattr(self, key)
        ]
        if of_files and not self.files:
            raise ValueError(f"`{of_files[0]}` is only for `files`. Set it for the table instead.")
        return self


class Bank(DeliveryFormat):
    path: Location | None = None
    layout: str | None = None
    sources: dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")], Source] = {}
    tables: dict[str, SentTable] = {}

    @model_validator(mode="before")
    @classmethod
    def _over_its_layout(cls, given: Any) -> Any:
        return over_layout(given) if isinstance(given, dict) and given.get("layout") else given

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.path is None and (not self.sources or any(map(_is_relative, self.patterns))):
            raise ValueError("path: this key is required. Add it.")
        return self

    @property
    def patterns(self) -> list[str]:
        named: list[SentFiles] = [*self.tables.values(), *self.sources.values()]
        return [pattern for each in named for pattern in each.files]

    @field_validator("tables")
    @classmethod
    def _known_names(cls, tables: dict[str, SentTable]) -> dict[str, SentTable]:
        inputs = {
            name: table
            for name, table in declared_in(own_tables).items()
            if table.kind == "input" and table not in (REJECTED_FACILITIES, DELIVERED_FILES)
        }
        for name, settings in tables.items():
            _require_known(name, inputs, "table")
            types = {column.name: column.type for column in inputs[name].columns}
            for column, given in settings.columns.items():
                keeps_drivers = inputs[name] in (FACILITIES, ECONOMY)
                is_driver = keeps_drivers and re.fullmatch(r"[a-z0-9]\w*", column)
                if not is_driver or column != column.lower() or column == "bank_id":
                    _require_known(column, types, f"column of {name}")
                if given.scale != 1 and types.get(column, "double") not in ("double", "long"):
                    raise ValueError(f"{name}.{column} is not a number, so it takes no scale.")
        return tables


class Quality(Section):
    max_rejected: Share = 0.01
    max_row_change: float = Field(default=0.5, gt=0)


class Settings(RunSettings):
    banks: dict[Name, Bank] = Field(min_length=1)
    quality: Quality = Quality()

    def locations(self) -> list[str]:
        banks = self.banks.values()
        sent = (place for bank in banks for place in (bank.path, *bank.patterns) if place)
        return [*super().locations(), *sent]
