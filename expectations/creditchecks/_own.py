"""A bank's own expectations as rules, for the kinds that can send a row to quarantine."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Any, Literal

from creditchecks._rules import Between, Matches, NoneOf, NotBelow, OneOf, Required, Rule
from creditchecks._structure import Unique


def _bound(value: Any) -> float | dt.date | None:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        return dt.date.fromisoformat(value)
    return None if value is None else float(value)


def _between(given: dict[str, Any], **common: Any) -> Rule:
    lowest, highest = (_bound(given.pop(name, None)) for name in ("min_value", "max_value"))
    if lowest is None and highest is None:
        raise KeyError("min_value or max_value")
    above, below = (bool(given.pop(name, False)) for name in ("strict_min", "strict_max"))
    return Between(given.pop("column"), lowest, highest, above, below, **common)


def _texts(values: Any) -> tuple[str, ...]:
    if not isinstance(values, list | tuple) or not values:
        raise ValueError(f"{values!r} is not a list with something in it")
    return tuple(str(v).removesuffix(".0") if isinstance(v, float) else str(v) for v in values)


def _compound(given: dict[str, Any], **common: Any) -> Rule:
    first, *others = _texts(given.pop("column_list"))
    return Unique(first, tuple(others), **common)


_KINDS: dict[str, Any] = {
    "expect_column_values_to_be_between": _between,
    "expect_compound_columns_to_be_unique": _compound,
    "expect_column_values_to_be_unique": lambda g, **c: Unique(g.pop("column"), **c),
    "expect_column_values_to_not_be_null": lambda g, **c: Required(g.pop("column"), **c),
    "expect_column_values_to_be_in_set": lambda g, **c: OneOf(
        g.pop("column"), _texts(g.pop("value_set")), **c
    ),
    "expect_column_values_to_not_be_in_set": lambda g, **c: NoneOf(
        g.pop("column"), _texts(g.pop("value_set")), **c
    ),
    "expect_column_values_to_match_regex": lambda g, **c: Matches(
        g.pop("column"), re.compile(g.pop("regex")).pattern, **c
    ),
    "expect_column_pair_values_a_to_be_greater_than_b": lambda g, **c: NotBelow(
        g.pop("column_A"), g.pop("column_B"), bool(g.pop("or_equal", False)), **c
    ),
}


def rule_for(
    kind: str, arguments: Mapping[str, Any], severity: Literal["reject", "warn"]
) -> Rule | None:
    """The rule, or None for an expectation that can only judge the table as a whole.

    That is any other kind, and one with an argument such as `mostly`.
    """
    if kind not in _KINDS:
        return None
    given = dict(arguments)
    try:
        rule: Rule = _KINDS[kind](given, severity=severity, hint="the bank's own expectation")
    except KeyError as error:
        raise ValueError(f"it needs {error.args[0]}") from error
    except (TypeError, re.error) as error:
        raise ValueError(str(error)) from error
    return None if given else rule
