"""Where each bank's files are, how to read them, and how many bad rows a delivery may hold."""

import codecs
import datetime as dt
import difflib
import re
import zoneinfo
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from creditlake.lake.declarations import declared_in
from creditlake.pipeline.ingest import tables as own_tables
from creditlake.pipeline.ingest.tables.history import FACILITIES, REJECTED_FACILITIES
from creditlake.pipeline.ingest.tables.provisions import ECONOMY
from creditlake.pipeline.ingest.tables.quality import DELIVERED_FILES
from creditlake.runtime.settings import RunSettings
from creditlake.settings import Location, Name, Section, Share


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


class DeliveryFormat(ValueFormat):
    """Set for a bank or a table."""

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


class SentTable(DeliveryFormat):
    files: Texts = ()
    sheet: str | None = None
    header: tuple[str, ...] = ()
    columns: dict[str, Annotated[SentColumn, BeforeValidator(_by_name)]] = {}
    ignore: Texts = ()
    expectations: tuple[OwnExpectation, ...] = ()
    allow_shrinking: bool = False


class Bank(DeliveryFormat):
    path: Location
    tables: dict[str, SentTable] = {}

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
        files = [file for bank in banks for table in bank.tables.values() for file in table.files]
        return [*super().locations(), *(bank.path for bank in banks), *files]
