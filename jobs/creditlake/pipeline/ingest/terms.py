"""The terms on which one bank sends one table: its settings and the rules in force."""

from __future__ import annotations

import hashlib
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from creditchecks import (
    Convertible,
    InCurrency,
    KeyRule,
    NoErrorValue,
    Readable,
    Refers,
    Required,
    Rule,
    Unique,
    WellFormed,
    rule_for,
)
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import Column, Table
from creditlake.pipeline.ingest.inputs import INPUTS, Input
from creditlake.pipeline.ingest.settings import (
    DeliveryFormat,
    FileFormat,
    OwnExpectation,
    SentColumn,
    SentFiles,
    SentTable,
    Settings,
    ValueFormat,
)

Kind = TypeVar("Kind", bound=Rule)
_READ_AS = {
    "double": "a number",
    "long": "a whole number",
    "date": "a date",
    "timestamp": "a date",
    "boolean": "yes or no",
}


def plain_name(text: str) -> str:
    """Lower case, with one underscore for each run of anything but letters and digits."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\W_]+", "_", folded).strip("_")


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Terms:
    bank: str
    input: Input
    settings: SentTable
    currency: str
    rules: tuple[Rule, ...]
    table_expectations: tuple[OwnExpectation, ...]
    referred_to: tuple[str, ...]
    """The columns that other tables refer to."""

    section: str = "tables"
    _columns: dict[str, SentColumn] = field(default_factory=dict, compare=False, repr=False)

    @property
    def name(self) -> str:
        return self.input.table.name

    @property
    def where(self) -> str:
        """The place of these settings in the configuration."""
        return f"banks.{self.bank}.{self.section}.{self.name}"

    @property
    def query(self) -> str | None:
        return self.settings.query

    @property
    def adds(self) -> bool:
        return self.settings.mode == "add" and bool(self.input.period or self.input.table.key)

    @property
    def fingerprint(self) -> str:
        settings = self.settings.model_dump_json(exclude={"files"}, exclude_defaults=True)
        # Release 0.1.0 lacked this rule. Files that were added one by one may overlap, and must
        # not be read again together for its sake.
        rules = [rule for rule in self.rules if not (self.adds and isinstance(rule, NoErrorValue))]
        # It lacked this column too, which it read as a risk driver.
        rules = [
            r for r in rules if not (isinstance(r, Readable) and r.column == "counterparty_id")
        ]
        # The same goes for a new currency. Files that replace a table are read again for it.
        rules = [_filled(rule, self.currency, ()) for rule in rules]
        others = () if self.adds else self.other_currencies
        return digest(settings, self.currency, [rule.reason for rule in rules], *others)

    @property
    def other_currencies(self) -> tuple[str, ...]:
        return tuple(code for rule in self.rules_of(Convertible) for code in rule.values[1:])

    @property
    def parents(self) -> set[str]:
        return {rule.table for rule in self.rules_of(Refers)}

    @property
    def key_rules(self) -> list[KeyRule]:
        return [rule for rule in self.rules if isinstance(rule, KeyRule)]

    @property
    def matched_on(self) -> list[str]:
        """The columns by which rows must meet for the rules on keys."""
        return sorted({*self.referred_to, *(rule.column for rule in self.key_rules)})

    def rules_of(self, kind: type[Kind]) -> list[Kind]:
        return [rule for rule in self.rules if isinstance(rule, kind)]

    def column(self, name: str) -> SentColumn:
        if name not in self._columns:
            self._columns[name] = self._column(name)
        return self._columns[name]

    def _column(self, name: str) -> SentColumn:
        own = self.settings.columns.get(name) or SentColumn.model_validate({})
        inherited = _inherited(own, self.settings, ValueFormat)
        if name not in self.input.table.names:  # it would take a driver's numbers for dates
            inherited.pop("date_format", None)
        return own.model_copy(update=inherited)


def terms_of(conf: Settings, bank: str, sent: Input, currencies: Iterable[str] = ()) -> Terms:
    """`currencies` are those that have exchange rates."""
    name = sent.table.name
    settings = conf.banks[bank].tables.get(name, SentTable())
    sources = conf.banks[bank].sources
    if name in sources and not (settings.query or settings.files):
        settings = settings.model_copy(update={"query": f"SELECT * FROM {name}"})
    inherited = _inherited(settings, conf.banks[bank], DeliveryFormat)
    if settings.query and any(source.files for source in sources.values()):
        # The bank's ways of writing were followed when the sources were read.
        inherited |= {key: getattr(settings, key) for key in ("date_order", "date_format")}
        inherited["decimal"] = settings.decimal or "."
    settings = settings.model_copy(update=inherited)
    if settings.max_rejected is None:
        settings = settings.model_copy(update={"max_rejected": conf.quality.max_rejected})
    rules = [
        _filled(rule, conf.currency, currencies)
        for rule in (*_declared_rules(sent, conf.currency), *sent.suite)
    ]
    whole = []
    for own in settings.expectations:
        try:
            rule = rule_for(own.type, own.kwargs, own.severity)
            unknown = set(rule.columns if rule else ()) - set(sent.table.names[1:])
            if unknown and not sent.keeps_drivers:
                raise ValueError(f"{name} has no column '{min(unknown)}'")
        except ValueError as error:
            raise refused_expectation(f"banks.{bank}.tables.{name}", own, error) from error
        if rule is None:
            whole.append(own)
        else:
            rules.append(rule)
    references = [rule for other in INPUTS for rule in other.suite if isinstance(rule, Refers)]
    targets = sorted({rule.target for rule in references if rule.table == name})
    once = {rule.reason: rule for rule in rules if rule.severity == "reject"}
    once |= {rule.reason: rule for rule in rules if rule.reason not in once}
    return Terms(bank, sent, settings, conf.currency, (*once.values(),), (*whole,), (*targets,))


def source_terms(conf: Settings, bank: str, name: str, columns: tuple[Column, ...] = ()) -> Terms:
    """Those of the files that a query reads, whose columns are text unless among `columns`."""
    own = conf.banks[bank].sources[name]
    given = {key: getattr(own, key) for key in SentFiles.model_fields | FileFormat.model_fields}
    settings = SentTable().model_copy(update=given | _inherited(own, conf.banks[bank], FileFormat))
    sent = Input(Table(name, "input", "", columns), (), keeps_drivers=True)
    rules = tuple(_declared_rules(sent, conf.currency))
    return Terms(bank, sent, settings, conf.currency, rules, (), (), "sources")


def refused_expectation(where: str, own: OwnExpectation, error: Exception) -> ConfigurationError:
    return ConfigurationError(f"{where}.expectations: {own.type} is refused: {error}. Correct it.")


def _filled(rule: Rule, own: str, currencies: Iterable[str]) -> Rule:
    if isinstance(rule, Convertible):
        return replace(rule, values=(own, *sorted({*map(str.upper, currencies)} - {own.upper()})))
    return replace(rule, values=(own,)) if isinstance(rule, InCurrency) else rule


def _inherited(own: ValueFormat, wider: ValueFormat, kind: type[ValueFormat]) -> dict[str, Any]:
    return {key: getattr(wider, key) for key in kind.model_fields if getattr(own, key) is None}


def _declared_rules(sent: Input, currency: str) -> list[Rule]:
    """Types, required values and the key, as the table declares them."""
    rules: list[Rule] = [WellFormed(), NoErrorValue()]
    for column in sent.table.columns:
        if column.name in sent.money:
            rules.append(Readable(column.name, f"an amount in {currency}"))
        elif column.type != "string":
            rules.append(Readable(column.name, _READ_AS[column.type]))
        elif column.name.endswith("_id"):
            rules.append(Readable(column.name, "intact", hint="a spreadsheet has rounded it"))
        if column.required:
            rules.append(Required(column.name))
    if key := sent.table.key:
        hint = "any day stands for its month" if set(key) & set(sent.month_end) else ""
        rules.append(Unique(key[0], key[1:], hint=hint))
    return rules
