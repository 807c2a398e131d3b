"""Rules on what the reader and the matching of keys have found out about a row."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditchecks._rules import EXAMPLES, Expectation, Mask, Rule, as_mask, unreadable


@dataclass(frozen=True)
class Readable(Rule):
    """What was sent can be read as `kind`: a number, a date."""

    kind: str

    @property
    def fault(self) -> str:
        return f"{self.column} is not {self.kind}"

    @property
    def mark(self) -> str:
        return unreadable(self.column)

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        return {"column": rows[self.mark]}

    def broken(self, rows: pa.Table) -> pa.Array:
        return rows[self.mark].is_valid()

    def expectation(self) -> Expectation:
        return "expect_column_values_to_be_null", {}


@dataclass(frozen=True)
class WellFormed(Readable):
    column: str = ""
    kind: str = ""

    @property
    def fault(self) -> str:
        return "the line has more or fewer fields than the header, or a quote that is not closed"

    @property
    def columns(self) -> tuple[str, ...]:
        return ()

    def applies(self, rows: pa.Table) -> Mask:
        return np.ones(rows.num_rows, dtype=np.bool_)


@dataclass(frozen=True)
class NoErrorValue(Readable):
    """No label or driver is what a failed formula leaves. Numbers and dates have their own rule."""

    column: str = ""
    kind: str = ""

    @property
    def fault(self) -> str:
        return "a cell holds a spreadsheet's error, such as #REF!"

    @property
    def mark(self) -> str:
        return unreadable("#")

    @property
    def columns(self) -> tuple[str, ...]:
        return ()


@dataclass(frozen=True)
class KeyRule(Rule):
    """A rule that takes other rows to judge. The job marks those that break it in `mark`."""

    @property
    def mark(self) -> str:
        return f"_broken:{self.reason}"

    def broken(self, rows: pa.Table) -> pa.Array:
        return rows[self.mark]


@dataclass(frozen=True)
class Unique(KeyRule):
    """No two rows of a bank agree on `column` and `others`. If any do, all of them break it."""

    others: tuple[str, ...] = ()

    @property
    def fault(self) -> str:
        return f"another row has the same {' and '.join(self.columns)}"

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, *self.others)

    def applies(self, rows: pa.Table) -> Mask:
        marks = [unreadable(name) for name in self.others if unreadable(name) in rows.column_names]
        readable = [as_mask(rows[mark].is_null()) for mark in marks]
        return np.asarray(np.all([super().applies(rows), *readable], axis=0))

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        first = rows[self.column].cast(pa.string())
        others = [rows[name].cast(pa.string()).fill_null("") for name in self.others]
        keys = pc.binary_join_element_wise(rows["bank_id"], first, *others, " | ")
        return {"column": pc.if_else(self.applies(rows), keys, None)}

    def witnesses(self, rows: pa.Table, failing: Mask) -> list[int]:
        """Those with the lowest keys, so that two parts of a delivery pick the same pair."""
        found = np.flatnonzero(failing)
        if len(found) > 2 * EXAMPLES:
            keys = rows.select(self.columns).take(found)
            order = pc.sort_indices(keys, [(name, "ascending") for name in self.columns])
            found = found[order[: 2 * EXAMPLES].to_numpy()]
        return list(found)

    def expectation(self) -> Expectation:
        return "expect_column_values_to_be_unique", {}


@dataclass(frozen=True)
class Refers(KeyRule):
    """`column` names an accepted row of the same bank's `table`, by `to` or by the same name."""

    table: str
    to: str | None = None

    @property
    def target(self) -> str:
        return self.to or self.column

    @property
    def fault(self) -> str:
        return f"{self.column} is not among the accepted {self.table}"

    def subject(self, rows: pa.Table) -> dict[str, pa.Array]:
        return {"column": pc.if_else(rows[self.mark], rows[self.column], None)}

    def expectation(self) -> Expectation:
        return "expect_column_values_to_be_null", {}
