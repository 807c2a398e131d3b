"""Loans and collateral as the `valuation` job's kernels get them, without Spark."""

import datetime as dt

import pandas as pd

from creditlake.pipeline.ingest.tables.valuation import COLLATERAL, LOANS
from creditlake.pipeline.valuation.loans import value_loans
from creditlake.pipeline.valuation.market import Market
from creditlake.pipeline.valuation.properties import value_collateral
from creditlake.pipeline.valuation.settings import Valuation

TODAY = dt.date(2024, 12, 31)
LOAN = {
    "balance": 100.0,
    "maturity_date": "2026-12-31",
    "interest_rate": 0.04,
    "repayment": "bullet",
    "payments_per_year": 1,
}


def market(curves=None, issuers=None, regions=None, parameters=None, **settings):
    settings = Valuation.model_validate(settings if curves else {"discount_rate": 0.03} | settings)
    return Market(settings, TODAY, curves or {}, issuers or {}, regions or {}, parameters or {})


def typed(table, rows):
    """The rows with every column of the table, in the types that a UDF gets."""
    frame = pd.DataFrame(rows).reindex(columns=table.names).assign(bank_id="alpha")
    for column in table.columns:
        values = frame[column.name]
        if column.type == "string":
            frame[column.name] = values.astype(object).where(values.notna(), None)
        else:
            frame[column.name] = values.astype("datetime64[s]" if column.type == "date" else float)
    return frame


def valued_collateral(assets, given):
    return value_collateral({"alpha": given}, typed(COLLATERAL, assets))


def valued_loans(loans, assets, given, rejected=()):
    """`loans` has the terms that differ from `LOAN`, by id. The result is by method and id."""
    named = [{"collateral_id": f"P{number}"} | asset for number, asset in enumerate(assets)]
    others = valued_collateral(named, given).query("years.isna()").assign(rejected=None)
    marks = [{"bank_id": "alpha", "loan_id": id_, "rejected": table} for id_, table in rejected]
    others = pd.concat([others, pd.DataFrame(marks)], ignore_index=True) if marks else others
    sent = typed(LOANS, [LOAN | terms | {"loan_id": id_} for id_, terms in loans.items()])
    rows = value_loans({"alpha": given}, sent, others)
    return rows.set_index(["method", "loan_id"]).sort_index()
