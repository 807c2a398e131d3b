"""Rules that a row keeps or breaks by itself. A blank value breaks none but `Required`."""

from __future__ import annotations

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Expectation = tuple[str, dict[str, Any]]
EXAMPLES = 5
_MAX_CODES = 50


def as_mask(values: pa.Array) -> Mask:
    """Null counts as false."""
    chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    trues = sum(chunk.true_count for chunk in chunks)
    if trues in (0, len(values)):
        return np.full(len(values), trues > 0)
    return np.asarray(values.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def unreadable(column: str) -> str:
    """The column in which the reader leaves the text that it could not read for `column`."""
    return f"_unreadable:{column}"


def coded_name(column: str) -> str:
    """The column in which the reader may leave `column` again, as a dictionary of its values."""
    return f"_coded:{column}"


def as_coded(rows: pa.Table, column: str) -> pa.DictionaryArray:
    """Its dictionary has no value twice and no null, but may have values that no row has."""
    if coded_name(column) in rows.column_names:
        return rows[coded_name(column)].combine_chunks()
    return rows[column].combine_chunks().dictionary_encode()


@dataclass(frozen=True)
class Rule(ABC):
    """A row that breaks a `reject` rule goes to quarantine; `warn` only reports it.

    `hint` is added to the reason. `when=("outcome", ("cured",))` confines the rule to those rows.
    """

    column: str
    _: KW_ONLY
    severity: Literal["reject", "warn"] = "reject"
    hint: str = ""
    when: tuple[str, tuple[str, ...]] | None = None

    @property
    @abstractmethod
    def fault(self) -> str:
        """What is wrong with a row that breaks the rule."""

    @abstractmethod
    def broken(self, rows: pa.Table) -> pa.Array:
        """The filter: true for each row that the expectation would find unexpected."""

    @abstractmethod
    def expectation(self) -> Expectation:
        """The expectation's type, and its arguments other than the columns."""

    @property
    def reason(self) -> str:
        where = f" where {self.when[0]} is {' or '.join(self.when[1])}" if self.when else ""
        return f"{self.fault}{where}" + (f" ({self.hint})" if self.hint else "")

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        """The values that the expectation judges, by its argument."""
        return {"column": rows[self.column]}

    def applies(self, rows: pa.Table) -> Mask:
        """A line that did not split into the right fields has no values worth judging."""
        sound = as_mask(rows[unreadable("")].is_null())
        if self.when is None:
            return sound
        column, values = self.when
        return sound & as_mask(pc.is_in(rows[column].cast(pa.string()), pa.array(values)))

    def failing(self, rows: pa.Table) -> Mask:
        broken = as_mask(self.broken(rows))
        return broken & self.applies(rows) if broken.any() else broken

    def witnesses(self, rows: pa.Table, failing: Mask) -> list[int]:
        """A few rows on which the expectation has the same verdict as on them all."""
        return list(np.flatnonzero(failing)[:EXAMPLES])


Suite = tuple[Rule, ...]


@dataclass(frozen=True)
class Required(Rule):
    @property
    def fault(self) -> str:
        return f"{self.column} is blank"

    def applies(self, rows: pa.Table) -> Mask:
        if unreadable(self.column) not in rows.column_names:
            return super().applies(rows)
        return super().applies(rows) & as_mask(rows[unreadable(self.column)].is_null())

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        return {"column": rows[self.column].cast(pa.string())}

    def broken(self, rows: pa.Table) -> pa.Array:
        return rows[self.column].is_null()

    def expectation(self) -> Expectation:
        return "expect_column_values_to_not_be_null", {}


def _comparable(values: pa.Array) -> pa.Array:
    """Numbers: a date as 20240131, and a driver's text as its number, or else infinity."""
    if pa.types.is_date(values.type):
        year, month = pc.multiply(pc.year(values), 10_000), pc.multiply(pc.month(values), 100)
        return pc.add(pc.add(year, month), pc.day(values))
    if pa.types.is_string(values.type):
        values = pc.replace_substring_regex(values, r"^(\d{4})-(\d\d)-(\d\d)$", r"\1\2\3")
        is_number = pc.match_substring_regex(values, r"^-?\d+(\.\d+)?(e[-+]?\d+)?$")
        return pc.if_else(is_number, values, "inf").cast(pa.float64())
    return values


@dataclass(frozen=True)
class Between(Rule):
    """`above` and `below` leave the bound itself out."""

    lowest: float | dt.date | None = None
    highest: float | dt.date | None = None
    above: bool = False
    below: bool = False

    @property
    def fault(self) -> str:
        def shown(bound: float | dt.date) -> str:
            return str(bound) if isinstance(bound, dt.date) else f"{bound:.12g}"

        sides = []
        if self.lowest is not None:
            sides.append(f"{'not above' if self.above else 'below'} {shown(self.lowest)}")
        if self.highest is not None:
            sides.append(f"{'not below' if self.below else 'above'} {shown(self.highest)}")
        return f"{self.column} is {' or '.join(sides)}"

    @property
    def _bounds(self) -> tuple[float, float]:
        def number(bound: float | dt.date | None, otherwise: float) -> float:
            if isinstance(bound, dt.date):
                return bound.year * 10_000.0 + bound.month * 100 + bound.day
            return otherwise if bound is None else float(bound)

        return number(self.lowest, -1e308), number(self.highest, 1e308)

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        return {"column": _comparable(rows[self.column])}

    def broken(self, rows: pa.Table) -> pa.Array:
        values = rows[self.column]
        if not pa.types.is_string(values.type):  # if the extremes keep the rule, all rows do
            extremes = pa.array(pc.min_max(values).values(), values.type)
            if not self._outside(extremes).true_count:
                return pa.repeat(False, len(values))
        return self._outside(values)

    def _outside(self, given: pa.Array) -> pa.Array:
        values, (lowest, highest) = _comparable(given), self._bounds
        low = (pc.less_equal if self.above else pc.less)(values, lowest)
        return pc.or_(low, (pc.greater_equal if self.below else pc.greater)(values, highest))

    def expectation(self) -> Expectation:
        lowest, highest = self._bounds
        return "expect_column_values_to_be_between", {
            "min_value": None if self.lowest is None else lowest,
            "max_value": 1e308 if self.highest is None else highest,
            "strict_min": self.above,
            "strict_max": self.below,
        }

    def witnesses(self, rows: pa.Table, failing: Mask) -> list[int]:
        values = rows[self.column]
        extremes = [pc.index(values, end).as_py() for end in pc.min_max(values).values()]
        return super().witnesses(rows, failing) + [row for row in extremes if row >= 0]


@dataclass(frozen=True)
class _Listed(Rule):
    values: tuple[str, ...] = ()

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        return {"column": rows[self.column].cast(pa.string())}

    def _is_listed(self, rows: pa.Table) -> pa.Array:
        """Null for a blank."""
        coded = as_coded(rows, self.column)
        listed = pc.is_in(coded.dictionary.cast(pa.string()), pa.array(self.values, pa.string()))
        return listed.take(coded.indices)

    def witnesses(self, rows: pa.Table, failing: Mask) -> list[int]:
        coded = as_coded(rows, self.column)
        codes = coded.indices.fill_null(-1).to_numpy()
        some = range(-1, min(len(coded.dictionary), _MAX_CODES))
        firsts = [int(np.argmax(codes == code)) for code in some] if len(codes) else []
        return [*super().witnesses(rows, failing), *firsts]


@dataclass(frozen=True)
class OneOf(_Listed):
    """A column of codes. The reader gives a code sent in any case or spacing this spelling."""

    @property
    def fault(self) -> str:
        return f"{self.column} is not {'one of ' * (len(self.values) > 1)}{', '.join(self.values)}"

    def broken(self, rows: pa.Table) -> pa.Array:
        return pc.invert(self._is_listed(rows))

    def expectation(self) -> Expectation:
        return "expect_column_values_to_be_in_set", {"value_set": list(self.values)}


@dataclass(frozen=True)
class InCurrency(OneOf):
    """`OneOf` the configured currency, which the job fills in."""


@dataclass(frozen=True)
class Convertible(InCurrency):
    """The same, or one of those with exchange rates, which the job lists after it."""

    @property
    def fault(self) -> str:
        others = ", and has no exchange_rates" * (len(self.values) > 1)
        return f"{self.column} is not {', '.join(self.values[:1])}{others}"


@dataclass(frozen=True)
class NoneOf(_Listed):
    @property
    def fault(self) -> str:
        return f"{self.column} is {' or '.join(self.values)}"

    def broken(self, rows: pa.Table) -> pa.Array:
        return self._is_listed(rows)

    def expectation(self) -> Expectation:
        return "expect_column_values_to_not_be_in_set", {"value_set": list(self.values)}


@dataclass(frozen=True)
class Matches(Rule):
    regex: str

    @property
    def fault(self) -> str:
        return f"{self.column} does not match {self.regex}"

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        return {"column": rows[self.column].cast(pa.string())}

    def broken(self, rows: pa.Table) -> pa.Array:
        # By pandas, whose dialect of regular expressions is the expectation's.
        values = self.subject(rows)["column"]
        distinct = pc.unique(values).drop_null().to_pandas()
        wrong = distinct[distinct.str.count(self.regex) == 0]
        return pc.is_in(values, pa.array(wrong, pa.string()))

    def expectation(self) -> Expectation:
        return "expect_column_values_to_match_regex", {"regex": self.regex}


@dataclass(frozen=True)
class NotBelow(Rule):
    """`column` is at least `other`, or with `or_equal=False` beyond it: numbers or dates."""

    other: str
    or_equal: bool = True

    @property
    def fault(self) -> str:
        return f"{self.column} is {'less than' if self.or_equal else 'not beyond'} {self.other}"

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, self.other)

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        sides = {"column_A": self.column, "column_B": self.other}
        return {side: _comparable(rows[column]) for side, column in sides.items()}

    def broken(self, rows: pa.Table) -> pa.Array:
        return (pc.less if self.or_equal else pc.less_equal)(*self.subject(rows).values())

    def expectation(self) -> Expectation:
        return "expect_column_pair_values_a_to_be_greater_than_b", {
            "or_equal": self.or_equal,
            "ignore_row_if": "either_value_is_missing",
        }


@dataclass(frozen=True)
class Holds(Rule):
    """Any other rule across columns: `test` gives true or null for each good row of a table."""

    test: Callable[[pa.Table], pa.Array]
    otherwise: str

    @property
    def fault(self) -> str:
        return self.otherwise

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        return {"column": self.test(rows).cast(pa.int8())}

    def broken(self, rows: pa.Table) -> pa.Array:
        return pc.invert(self.test(rows))

    def expectation(self) -> Expectation:
        return "expect_column_values_to_be_in_set", {"value_set": [1]}
