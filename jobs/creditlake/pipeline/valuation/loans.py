"""The kernel that values loans: a row for each loan and method, with figures or with a reason."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from creditcore import high_rates
from creditlake.pipeline.valuation import cash_flows, closed_form, options
from creditlake.pipeline.valuation.book import Book, prepare
from creditlake.pipeline.valuation.market import Market
from creditlake.pipeline.valuation.rows import as_declared, refuse
from creditlake.pipeline.valuation.tables import LOAN_VALUES
from creditlake.runtime.udfs import stack

Screen = Callable[[pd.DataFrame, Book], None]
"""Sets `reason` or `not_applicable` for the loans that the method cannot value."""

Value = Callable[[pd.DataFrame, Book], dict[str, Any]]
"""The figures of loans that passed, and that share `defaulted` and `index_curve`."""

_METHODS: dict[str, tuple[Screen, Value]] = {
    "cash_flow": (cash_flows.screen, cash_flows.value),
    "closed_form": (closed_form.screen, closed_form.value),
    "longstaff_schwartz": (options.screen, options.by_simulation),
    "tree": (options.screen_for_tree, options.by_tree),
}
_TYPES: dict[str, str] = {"bank_id": "string"} | {c.name: c.type for c in LOAN_VALUES.columns}
_PAYMENTS_PER_CALL = 200_000


@high_rates()
def value_loans(
    markets: Mapping[str, Market], loans: pd.DataFrame, others: pd.DataFrame
) -> pd.DataFrame:
    parts = []
    for bank in sorted({*loans["bank_id"].unique(), *others["bank_id"].unique()}):
        sent, about = (rows[rows["bank_id"] == bank] for rows in (loans, others))
        book = prepare(sent, about, markets[bank])
        book.loans["bank_id"] = bank
        parts += [_by_method(book, method) for method in book.market.settings.methods]
    return as_declared(stack(parts), _TYPES)


def _by_method(book: Book, method: str) -> pd.DataFrame:
    screen, value = _METHODS[method]
    loans = book.loans.assign(method=method, not_applicable=None)
    screen(loans, book)
    # Of a loan in quarantine, not even the kind is known.
    applies = loans["not_applicable"].isna() | loans["balance"].isna()
    loans["reason"] = np.where(applies, loans["reason"], loans["not_applicable"])
    ready = loans[loans["reason"].isna()]
    parts = [part for alike in _batches(ready) for part in _guarded(value, alike, book)]
    found = pd.concat(parts) if parts else pd.DataFrame()
    found = found.reindex(loans.index, columns=found.columns.union(["value", "failure"]))
    refuse(loans, True, found.pop("failure"))
    # A yield is infinite where all is lost.
    found = found.where(np.isfinite(found))
    refuse(loans, found["value"].isna(), "Its terms give no finite value. Check their units.")
    loans["outcome"] = np.select(
        [~applies, loans["reason"].notna()], ["not_applicable", "failed"], "valued"
    )
    loans["notes"] = loans["notes"].where(applies)
    return loans[loans.columns.intersection(list(_TYPES))].join(found[loans["reason"].isna()])


def _batches(loans: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Loans of like length together, in batches whose schedules stay small."""
    payments = np.where(loans["defaulted"], 1, loans["years"] * loans["payments_per_year"] + 1)
    loans = loans.assign(payments=payments).sort_values("payments", ascending=False)
    for _, alike in loans.groupby(["defaulted", "index_curve"]):
        while len(alike):
            size = int(_PAYMENTS_PER_CALL / alike["payments"].iloc[0])
            yield alike.iloc[:size]
            alike = alike.iloc[size:]


def _guarded(value: Value, loans: pd.DataFrame, book: Book) -> Iterator[pd.DataFrame]:
    """Halves a batch that the core refuses, until the loan at fault stands alone."""
    try:
        yield pd.DataFrame(value(loans, book), loans.index)
    except ValueError as error:
        if len(loans) == 1:
            yield pd.DataFrame({"failure": str(error)}, loans.index)
            return
        for half in (loans.iloc[: len(loans) // 2], loans.iloc[len(loans) // 2 :]):
            yield from _guarded(value, half, book)
