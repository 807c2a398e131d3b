"""The Great Expectations suite of each input table, and the gate that applies it.

A suite is a tuple of rules. Each rule is declared once, and gives both an expectation and the
filter that finds every row that breaks it.
"""

from creditchecks._own import rule_for
from creditchecks._rules import (
    Between,
    Convertible,
    Holds,
    InCurrency,
    Matches,
    NoneOf,
    NotBelow,
    OneOf,
    Required,
    Rule,
    Suite,
    as_mask,
    unreadable,
)
from creditchecks._structure import KeyRule, NoErrorValue, Readable, Refers, Unique, WellFormed

__all__ = [
    "Between",
    "Convertible",
    "Holds",
    "InCurrency",
    "KeyRule",
    "Matches",
    "NoErrorValue",
    "NoneOf",
    "NotBelow",
    "OneOf",
    "Readable",
    "Refers",
    "Required",
    "Rule",
    "Suite",
    "Unique",
    "WellFormed",
    "as_mask",
    "rule_for",
    "unreadable",
]
